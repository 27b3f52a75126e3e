from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from ...admin.extensions import Extension, Route, Subject, Tab
from ..models import BankAccount
from . import (
    bank_accounts,
    fees,
    importing,
    matches,
    posting,
    proof,
    searching,
    statements,
    tasks,
    withdrawing,
    workbench,
)

ROUTES: dict[type[Model], list[Route]] = {
    BankAccount: [
        Route("", "changelist", bank_accounts.BankAccountList),
        Route("add/", "add", importing.FirstImport),
        Route("<id>/change/", "change", workbench.Workbench),
        Route("<id>/import/", "import", importing.Import),
        Route("<id>/statements/", "statements", statements.StatementList),
        Route("<id>/imported/", "imported", statements.ImportPage),
        Route("<id>/withdraw-import/", "withdraw_import", withdrawing.WithdrawImport),
        Route("<id>/withdraw-line/", "withdraw_line", withdrawing.WithdrawLine),
        Route("<id>/restore-line/", "restore_line", withdrawing.RestoreLine),
        Route("<id>/find/", "find", searching.Find),
        Route("<id>/post/", "post", posting.PostLine),
        Route("<id>/fees/", "fees", fees.PostFees),
        Route("<id>/rules/", "rules", posting.Rules),
        Route("<id>/delete-rule/", "delete_rule", posting.DeleteRule),
        Route("<id>/matches/", "matches", matches.MatchList),
        Route("<id>/undo/", "undo", matches.Undo),
        Route("<id>/report/", "report", proof.ReportPage),
        Route("<id>/start/", "start", searching.Start),
        Route("<id>/sign-off/", "sign_off", proof.SignOffDay),
        Route("<id>/withdraw/", "withdraw", proof.Withdraw),
    ]
}

EXTENSION = Extension(
    ROUTES,
    Tab("reconciliation", _("Reconcile"), "reconciliation_bankaccount_changelist"),
    tasks=tasks.unmatched,
    checklist=tasks.not_signed_off,
    notices=tasks.before_giving_back,
    transfer_facts=tasks.matches_of,
    transfer_badges=tasks.badges,
    event_links={"reconciliation": Subject("bank_account", "reconciliation_bankaccount_change")},
    event_subjects={"reconciliation": _("Reconciliation")},
)
