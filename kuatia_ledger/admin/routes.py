"""Every screen's address. Lists and pages keep the admin's usual URL names, so that a host can link to them."""

from django.contrib.admin import AdminSite
from django.db.models import Model

from ..models import Account, Asset, Book, Erasure, Event, Hold, PeriodChange, Saga, Transfer
from . import assets, books, erasures, events, extensions, holds, periods
from .accounts import account_forms, account_list, account_pages, chart_import, chart_of_accounts, lifecycle
from .extensions import Route
from .journal import (
    closings,
    corrections,
    entries,
    imports,
    refunds,
    reversals,
    totals,
    transfer_list,
    transfers,
)
from .reports import cash_flows, financial, statements, trial_balances
from .sagas import interventions, saga_pages
from .sections import Section
from .widgets.form_screens import Posted

ROUTES: dict[type[Model], list[Route]] = {
    Account: [
        Route("", "changelist", account_list.AccountList),
        Route("add/", "add", account_forms.NewAccount),
        Route("chart/", "chart", chart_of_accounts.ChartOfAccounts),
        Route("import/", "import", chart_import.ImportChart),
        Route("export/", "export", chart_import.ExportChart),
        Route("suggestions/", "suggestions", account_list.Suggestions),
        Route("freeze/", "freeze", lifecycle.Freeze),
        Route("unfreeze/", "unfreeze", lifecycle.Unfreeze),
        Route("close/", "close", lifecycle.Close),
        Route("reports/trial-balance/", "trial_balance", trial_balances.TrialBalance),
        Route("reports/balance-sheet/", "balance_sheet", financial.BalanceSheet),
        Route("reports/income-statement/", "income_statement", financial.IncomeStatement),
        Route("reports/cash-flow/", "cash_flow", cash_flows.CashFlow),
        Route("reports/statement/", "statement", statements.StatementReport),
        Route("<id>/change/", "change", account_pages.AccountPage),
        Route("<id>/edit/", "edit", account_forms.EditAccount),
    ],
    Transfer: [
        Route("", "changelist", transfer_list.Journal),
        Route("add/", "add", entries.NewEntry),
        Route("totals/", "totals", totals.JournalTotals),
        Route("pay/", "pay", entries.NewPayment),
        Route("exchange/", "exchange", entries.NewExchange),
        Route("difference/", "difference", entries.Difference),
        Route("posted/", "posted", Posted),
        Route("import/", "import", imports.Import),
        Route("import/template/", "template", imports.Template),
        Route("<id>/change/", "change", transfers.TransferPage),
        Route("<id>/copy/", "copy", entries.Copy),
        Route("<id>/correct/", "correct", corrections.Correct),
        Route("<id>/mark-closing/", "mark_closing", closings.MarkClosing),
        Route("<id>/unmark-closing/", "unmark_closing", closings.UnmarkClosing),
        Route("<id>/refund/", "refund", refunds.Refund),
        Route("<id>/reverse/", "reverse", reversals.Reverse),
    ],
    Hold: [
        Route("", "changelist", holds.HoldList),
        Route("<id>/change/", "change", holds.HoldPage),
        Route("<id>/capture/", "capture", holds.Capture),
        Route("<id>/void/", "void", holds.Void),
    ],
    Saga: [
        Route("", "changelist", saga_pages.SagaList),
        Route("<id>/change/", "change", saga_pages.SagaPage),
        Route("<id>/retry/", "retry", interventions.Retry),
        Route("<id>/undo/", "undo", interventions.Undo),
        Route("<id>/resume/", "resume", interventions.Resume),
        Route("<id>/dismiss/", "dismiss", interventions.Dismiss),
    ],
    PeriodChange: [
        Route("", "changelist", periods.PeriodList),
        Route("close/", "close", periods.ClosePeriod),
        Route("reopen/", "reopen", periods.ReopenPeriod),
    ],
    Event: [Route("", "changelist", events.EventList), Route("<id>/change/", "change", events.EventPage)],
    Erasure: [
        Route("", "changelist", erasures.ErasureList),
        Route("erase/", "erase", erasures.Erase),
        Route("<id>/change/", "change", erasures.ErasurePage),
    ],
    Asset: [
        Route("", "changelist", assets.AssetList),
        Route("add/", "add", assets.NewAsset),
        Route("<id>/change/", "change", assets.AssetPage),
        Route("<id>/edit/", "edit", assets.EditAsset),
    ],
    Book: [
        Route("", "changelist", books.BookList),
        Route("add/", "add", books.NewBook),
        Route("<id>/change/", "change", books.BookPage),
        Route("<id>/edit/", "edit", books.EditBook),
    ],
}

# What a host's own `autocomplete_fields` search by.
SEARCH_FIELDS: dict[type[Model], list[str]] = {
    Account: ["code", "name"],
    Asset: ["code", "name"],
    Book: ["name"],
}


def register(site: AdminSite, *, using: str | None = None) -> None:
    """Add the back office to `site`. `using` is the ledger's database alias; by default the routers choose."""
    optional = {model: routes for app in extensions.installed() for model, routes in app.routes.items()}
    for model, routes in (ROUTES | optional).items():
        searched = SEARCH_FIELDS.get(model, [])
        site.register(
            model, Section, routes=routes, using=using, search_fields=searched, ordering=searched[:1]
        )
