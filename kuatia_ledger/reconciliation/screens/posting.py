"""Posting a line that the books lack, and the saved rules that suggest its account."""

from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...admin.widgets import cells, fields
from ...admin.widgets.cells import Column, Table
from ...core import limits
from ...models import JournalLine
from .. import commands
from ..models import PostingRule
from ..operations import posting
from ..permissions import RECONCILE
from .base import BankForm, ids_in

_COLUMNS = [
    Column(""),
    Column(_("Date"), "minor"),
    Column(_("Description"), "wide"),
    Column(_("Amount"), "figure"),
]


class PostForm(fields.LedgerForm):
    account = fields.AccountField(label=_("Account"), help_text=_("The other side, such as an expense."))
    description = forms.CharField(label=_("Description"), max_length=limits.DESCRIPTION, required=False)
    day = fields.DayField(label=_("Date"))
    phrase = forms.CharField(
        label=_("Suggest this account for lines that contain"),
        max_length=limits.CODE,
        required=False,
        help_text=_("Optional. It is saved as a rule."),
    )

    places = {"effective_at": "day", "payer": "account", "payee": "account", "contains": "phrase"}


class PostLine(BankForm):
    title = _("Post a bank line")
    form_class = PostForm
    submit = _("Post and match")

    def permitted(self) -> bool:
        return self.may(RECONCILE, permissions.POST)

    @cached_property
    def entries(self) -> list[JournalLine]:
        ids = ids_in(self.request.GET.getlist("journal_lines"))
        return list(self.context.journal().filter(id__in=ids).select_related("transfer__reverses"))

    def initial(self) -> dict[str, Any]:
        rule = posting.rule_for(self.line, self.bank.rules())
        return {
            "account": rule and rule.account.code,
            "description": self.line.description,
            "day": self.line.date,
        }

    def content(self) -> dict[str, Any]:
        table = Table(_COLUMNS)
        table.add(cells.text(_("At the bank")), *self.bank_line(self.line))
        for entry in self.entries:
            table.add(cells.text(_("In the books")), *self.book_line(entry))
        left = self.line.amount + sum(entry.amount for entry in self.entries)
        table.add(cells.text(_("To post")), cells.BLANK, cells.BLANK, self.money(left), style="total")
        return {"tables": [table]}

    def act(self, form: PostForm) -> HttpResponseBase:
        typed = form.cleaned_data
        details = {"journal_lines": self.entries, "description": typed["description"], "day": typed["day"]}
        details |= {"line": self.line, "account": typed["account"], "phrase": typed["phrase"]}
        self.perform(commands.post_line, self.bank.account, self.bank.asset, **details)
        return self.done(gettext("Posted to %s, and matched.") % typed["account"].code)


class RuleForm(fields.LedgerForm):
    phrase = forms.CharField(label=_("The description contains"), max_length=limits.CODE)
    account = fields.AccountField(label=_("Suggest the account"))


class Rules(BankForm):
    view = "rules"
    permission = permissions.VIEW
    template = "reconciliation/rules.html"
    form_class = RuleForm
    previews = False
    submit = _("Save the rule")

    def content(self) -> dict[str, Any]:
        table = Table([Column(_("The description contains"), "wide"), Column(_("Account")), Column("")])
        table.empty = _("A rule suggests the account for a line that the books lack, such as a fee.")
        for rule in self.bank.rules():
            delete = cells.text(_("Delete")).to(self.url("delete_rule", rule=rule.id))
            table.add(
                cells.text(rule.contains),
                self.links.account(rule.account),
                delete if self.may(RECONCILE) else cells.text(""),
            )
        return {"table": table}

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if not self.may(RECONCILE):
            raise PermissionDenied
        return super().post(request, **kwargs)

    def act(self, form: RuleForm) -> HttpResponseBase:
        self.perform(self.bank.save_rule, form.cleaned_data["phrase"], form.cleaned_data["account"])
        return self.done(gettext("The rule is saved."))

    def back(self) -> str:
        return self.url("rules")


class DeleteRule(BankForm):
    title = submit = _("Delete the rule")
    previews = False
    explanation = _("Nothing that was posted by it changes, and you can save it again.")

    @cached_property
    def rule(self) -> PostingRule:
        wanted = ids_in(self.request.GET.getlist("rule"))
        for rule in self.bank.rules():
            if rule.id in wanted:
                return rule
        raise Http404

    def content(self) -> dict[str, Any]:
        phrase, account = cells.text(self.rule.contains), self.links.account(self.rule.account)
        return {"facts": [(_("The description contains"), phrase), (_("Account"), account)]}

    def act(self, form: fields.LedgerForm) -> HttpResponseBase:
        words = gettext("The rule that suggested %(account)s for “%(phrase)s” is deleted.")
        words %= {"account": self.rule.account.code, "phrase": self.rule.contains}
        self.perform(self.bank.delete_rule, self.rule.id)
        return self.done(words)

    def back(self) -> str:
        return self.url("rules")
