from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from rest_framework.decorators import action
from rest_framework.request import Request

from ... import days, reports
from ...core.accounts import AccountType
from ...core.state import unknown_account
from ...files import report_tables, table_response
from ...models import Account
from ...reports.search_totals import GROUPINGS
from ...reports.spans import COMPARISONS, STEPS
from ..plumbing.fields import Choice, Day, Moment, QueryTruth, Text
from ..plumbing.filters import starting_with
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import limit_field
from . import report_shapes as shapes
from . import statements
from .statements import FormatQuery

_FILES = ("csv", "xlsx")


class _Query(FormatQuery):
    code_prefix = Text(required=False, help_text="Only accounts whose code starts with this.")


class _AtQuery(_Query):
    at = Moment(required=False, help_text="A time, or the end of a day; by default now.")


class TrialBalanceQuery(_AtQuery):
    year_only = QueryTruth(
        required=False,
        help_text="Income and expenses for the fiscal year alone, the rest as retained earnings.",
    )


class BalanceSheetQuery(_AtQuery):
    compare = Choice(
        COMPARISONS, required=False, help_text="With the end of the month before, or a year earlier."
    )


class _PeriodQuery(FormatQuery):
    start = Day(required=False, help_text="By default the first day of the fiscal year of `end`.")
    end = Day(required=False, help_text="By default today.")
    by = Choice(tuple(STEPS), required=False, help_text="Sets these side by side.")


class IncomeStatementQuery(_PeriodQuery, _Query):
    compare = Choice(COMPARISONS, required=False, help_text="With the period just before, or a year earlier.")


class CashFlowQuery(_PeriodQuery):
    account = Text(help_text="The code of the account or the branch that holds the cash.")


class JournalTotalsQuery(_Query):
    search = Text(
        required=False, help_text="Words that the description, the reference or the memo must have."
    )
    account = Text(required=False, help_text="Only lines on this account, or in the branch under it.")
    type = Choice(AccountType, required=False, help_text="Only lines on accounts of this type.")
    asset = Text(required=False, help_text="An asset's code.")
    start = Moment(required=False, help_text="From this time, or the start of this day.")
    end = Moment(required=False, help_text="Through this time, or the end of this day.")
    closing_entries = QueryTruth(required=False, help_text="False leaves marked closing entries out.")
    by = Choice(GROUPINGS, required=False, help_text="Months come in order, and the others largest first.")
    limit = limit_field()


class BranchStatementQuery(statements.StatementQuery):
    account = Text(help_text="The code of the branch, which need not be an account itself.")


class Reports(Resource):
    noun = "report"

    @action(["GET"], detail=False, url_path="trial-balance")
    @Operation(shapes.TrialBalancesSerializer, query=TrialBalanceQuery, files=_FILES)
    def trial_balance(self, request: Request) -> HttpResponseBase:
        """Read every account's balance as a debit or a credit, for each asset."""
        at, year_only = self.query.get("at"), self.query.get("year_only", False)
        options = self._covering() | {"year_only": year_only}
        if self._wants_file:
            return self._download(report_tables.trial_balance(at, **options))
        trials = reports.trial_balance(at, **options)
        retained = {
            trial.asset.code: trial.asset.format(trial.retained_earnings) for trial in trials if year_only
        }
        return self.reply({"at": at, "results": trials, "retained_earnings": retained})

    @action(["GET"], detail=False, url_path="balance-sheet")
    @Operation(shapes.BalanceSheetsSerializer, query=BalanceSheetQuery, files=_FILES)
    def balance_sheet(self, request: Request) -> HttpResponseBase:
        """Read the balance sheet of each asset."""
        at, options = self.query.get("at"), self._covering("compare")
        if self._wants_file:
            return self._download(report_tables.balance_sheet(at, **options))
        return self.reply(
            {"at": at, "results": [*map(shapes.balance_sheet, reports.balance_sheet(at, **options))]}
        )

    @action(["GET"], detail=False, url_path="income-statement")
    @Operation(shapes.IncomeStatementsSerializer, query=IncomeStatementQuery, files=_FILES)
    def income_statement(self, request: Request) -> HttpResponseBase:
        """Read the income statement of each asset."""
        (start, end), options = self._period(), self._covering("by", "compare")
        if self._wants_file:
            return self._download(report_tables.income_statement(start, end, **options))
        found = reports.income_statement(start, end, **options)
        results = [shapes.income_statement(report, confined=self.caller.confined) for report in found]
        return self.reply({"start": start, "end": end, "results": results})

    @action(["GET"], detail=False, url_path="cash-flow")
    @Operation(shapes.CashFlowsSerializer, query=CashFlowQuery, files=_FILES, ledger_wide=True)
    def cash_flow(self, request: Request) -> HttpResponseBase:
        """Read opening cash, money in and out by the other account, and closing cash, for each asset."""
        (start, end), using = self._period(), self.caller.using
        asked = start, end, self._branch(self.caller.accounts()), self.query.get("by")
        if self._wants_file:
            return self._download(report_tables.cash_flow(*asked, using=using))
        results = [*map(shapes.cash_flow, reports.cash_flow(*asked, using=using))]
        return self.reply({"start": start, "end": end, "results": results})

    @action(["GET"], detail=False, url_path="journal-totals")
    @Operation(shapes.JournalTotalsSerializer, query=JournalTotalsQuery, files=_FILES)
    def journal_totals(self, request: Request) -> HttpResponseBase:
        """Add up the debits and the credits of every line that matches, for each asset. A file has every group."""
        options = self._covering("start", "end", "asset", "closing_entries", "by")
        if "account" in self.query:
            options["accounts"] = self._branch(options["accounts"])
        if "type" in self.query:
            options["accounts"] = options["accounts"].filter(type=self.query["type"])
        if not options["accounts"].query.has_filters():
            options["accounts"] = None
        limit = None if self._wants_file else self.query["limit"]
        totals = reports.journal_totals(self.query.get("search", ""), limit=limit, **options)
        if self._wants_file:
            return self._download(report_tables.journal_totals(totals, self.query.get("by")))
        return self.reply({"results": [*map(shapes.journal_total, totals)]})

    @action(["GET"], detail=False)
    @Operation(statements.StatementSerializer, query=BranchStatementQuery, files=_FILES, ledger_wide=True)
    def statement(self, request: Request) -> HttpResponseBase:
        """Read the lines of a whole branch of the chart, with one running balance."""
        if self._wants_file:
            return statements.download(self.query["account"], self.query, self.caller.using)
        return self.respond(
            statements.page(self.query["account"], self.query, request, self.caller, branch=True)
        )

    def shown(self, rows: Sequence[Any]) -> list[Any]:
        partial = self.caller.confined or "code_prefix" in self.query
        return super().shown([row | {"partial": partial} for row in rows])

    @property
    def _wants_file(self) -> bool:
        return bool(self.query["format"] != "json")

    def _period(self) -> tuple[date, date]:
        end = self.query.get("end") or days.today()
        return self.query.get("start") or days.start_of_year(end), end

    def _covering(self, *passed_on: str) -> dict[str, Any]:
        accounts = self.caller.accounts()
        if "code_prefix" in self.query:
            accounts = starting_with(accounts, self.query["code_prefix"])
        given = {name: self.query[name] for name in passed_on if name in self.query}
        return given | {"accounts": accounts, "using": self.caller.using}

    def _branch(self, accounts: Any) -> QuerySet[Account]:
        under: QuerySet[Account] = accounts.under(self.query["account"])
        if not under.exists():
            refusal = unknown_account(self.query["account"])
            refusal.field = "account"
            raise refusal
        return under

    def _download(self, table: report_tables.Table) -> HttpResponseBase:
        return table_response(*table, self.query["format"], name=self.action.replace("_", "-"))
