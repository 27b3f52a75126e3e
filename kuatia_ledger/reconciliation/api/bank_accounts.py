import io
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from django.core.files import File
from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ... import permissions
from ...api.plumbing.fields import Day
from ...api.plumbing.operations import Operation, Resource, Shape
from ...api.plumbing.pages import NEWEST_FIRST, Order, limit_field
from ...store import store_for
from .. import commands
from ..facade import Reconciliation
from ..models import BankAccount
from ..operations import matching, positions
from ..operations.context import Context, with_sign_offs
from ..operations.imports import records
from ..permissions import RECONCILE
from ..reading.statements import Layout
from . import imports, shapes

_OLDEST_FIRST = Order("id")
_MOST_SUGGESTED_FOR = 100


class BankReportQuery(serializers.Serializer[Any]):
    at = Day(required=False, help_text="By default today.")
    limit = limit_field()


def _reads(reply: Shape, **options: Any) -> Operation:
    return Operation(reply, ledger_wide=True, **options)


def _writes(reply: Shape, body: Shape, **options: Any) -> Operation:
    return Operation(reply, (RECONCILE, permissions.VIEW), body, ledger_wide=True, **options)


class BankAccounts(Resource):
    noun = "bank-account"

    @_reads(shapes.BankAccountSerializer, paged=True)
    def list(self, request: Request) -> Response:
        """List the accounts that are reconciled."""
        return self.page(self._accounts(), _OLDEST_FIRST)

    @_writes(shapes.BankAccountSerializer, shapes.BankAccountRequest, status=201)
    def create(self, request: Request) -> Response:
        """Begin to reconcile an account in one asset. Doing so again gives the same one."""
        opened = self.caller.perform(Reconciliation(**self.body(), ledger=self.caller.ledger).open)
        return self.reply(self._accounts().get(id=opened.id))

    @_reads(shapes.BankAccountSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read one."""
        return self.reply(self._row)

    @action(["POST"], detail=True)
    @_writes(imports.BankPreviewSerializer, imports.BankImportRequest)
    def preview(self, request: Request, id: str) -> Response:
        """Show what importing a file would do. It stores nothing, and gives a refusal of the file in its reply."""
        return self.reply(self._bank.preview(**self._upload()))

    @action(["POST"], detail=True)
    @_writes(imports.BankImportSerializer, imports.BankImportRequest)
    def statements(self, request: Request, id: str) -> Response:
        """Import a file. It posts nothing, and adds only the lines that are new."""
        return self.reply(self.caller.perform(self._bank.import_file, **self._upload()))

    @action(["GET"], detail=True, url_path="imports", url_name="imports")
    @_reads(imports.BankImportRecordSerializer, paged=True)
    def list_imports(self, request: Request, id: str) -> Response:
        """List the imports, newest first. Those that were taken back have a `withdrawal`."""
        listed: Any = records.listed(self._context)
        return self.listing(imports.NewestFirst().page(listed, self.query, request.build_absolute_uri()))

    @action(["POST"], detail=True, url_path="withdraw-import")
    @_writes(imports.BankWithdrawnSerializer, imports.BankWithdrawImportRequest)
    def withdraw_import(self, request: Request, id: str) -> Response:
        """Withdraw the lines that only this import had, and undo their matches. No transfer is reversed."""
        return self.reply(self.caller.perform(self._bank.withdraw_import, **self.body()))

    @action(["POST"], detail=True, url_path="withdraw-line")
    @_writes(imports.BankWithdrawnSerializer, imports.BankLineRequest)
    def withdraw_line(self, request: Request, id: str) -> Response:
        """Withdraw one line as a duplicate."""
        return self.reply(self.caller.perform(self._bank.withdraw_line, **self.body()))

    @action(["POST"], detail=True, url_path="restore-line")
    @_writes(shapes.BankLineSerializer, imports.BankLineRequest)
    def restore_line(self, request: Request, id: str) -> Response:
        """Let a line count again that was withdrawn as a duplicate."""
        return self.reply(self.caller.perform(self._bank.restore_line, **self.body()))

    @action(["POST"], detail=True)
    @_writes(shapes.BankPositionSerializer, shapes.BankStartRequest)
    def start(self, request: Request, id: str) -> Response:
        """Record the opening position, by default the first statement's."""
        bank = self._bank
        return self.reply(
            self.caller.perform(bank.start, **shapes.parsed(self.body(), "balance", bank.asset))
        )

    @action(["GET"], detail=True)
    @_reads(shapes.UnmatchedBankLineSerializer, query=shapes.UnmatchedQuery, paged=True)
    def unmatched(self, request: Request, id: str) -> Response:
        """List the statement lines that no match has, each with its suggestions, and at most 100 to a page."""
        lines = positions.lines_of(self._context).unmatched()
        page = _OLDEST_FIRST.page(
            lines,
            self.query | {"limit": min(self.query["limit"], _MOST_SUGGESTED_FOR)},
            request.build_absolute_uri(),
        )
        suggested = self._bank.suggestions(page.results, wider=self.query["wider"])
        results = [vars(row) | {"suggestions": suggested[row.id]} for row in page.results]
        return self.listing(page._replace(results=results))

    @action(["GET"], detail=True)
    @_reads(shapes.BankMatchSerializer, paged=True)
    def matches(self, request: Request, id: str) -> Response:
        """List the matches, newest first. Those that were undone have an `undone_at`."""
        return self.page(matching.matches(self._context), NEWEST_FIRST)

    @action(["POST"], detail=True, url_path="auto-match")
    @_writes(shapes.BankMatchCountSerializer, shapes.BankAutoMatchRequest)
    def auto_match(self, request: Request, id: str) -> Response:
        """Make the matches that are certain."""
        return self.reply({"matched": self.caller.perform(self._bank.auto_match, **self.body())})

    @action(["POST"], detail=True)
    @_writes(shapes.BankMatchSerializer, shapes.BankMatchRequest, status=201)
    def match(self, request: Request, id: str) -> Response:
        """Join statement lines and journal lines with equal sums. One list may be empty, if the other cancels out."""
        return self.reply(self.caller.perform(self._bank.match, **self.body()))

    @action(["POST"], detail=True)
    @_writes(shapes.BankMatchSerializer, shapes.BankUnmatchRequest)
    def unmatch(self, request: Request, id: str) -> Response:
        """Undo a match."""
        return self.reply(self.caller.perform(self._bank.unmatch, **self.body()))

    @action(["POST"], detail=True, url_path="post-line")
    @Operation(
        shapes.BankMatchSerializer, commands.post_line, shapes.BankPostRequest, ledger_wide=True, status=201
    )
    def post_line(self, request: Request, id: str) -> Response:
        """Post a line that the books lack, and match it.

        It needs no key: a line is posted once, and a second request gets `already_matched`.
        """
        bank, body = self._bank, self.body()
        made = self.caller.perform(commands.post_line, bank.account, bank.asset, **body)
        return self.reply(made)

    @action(["GET"], detail=True)
    @_reads(shapes.BankFeesSerializer, query=shapes.BankFeesQuery)
    def fees(self, request: Request, id: str) -> Response:
        """Show what posting the fees of a processor's payout would do."""
        return self.reply(self._bank.fees_of(**self.query))

    @action(["POST"], detail=True, url_path="post-fees")
    @Operation(
        shapes.BankMatchSerializer, commands.post_fees, shapes.BankFeesRequest, ledger_wide=True, status=201
    )
    def post_fees(self, request: Request, id: str) -> Response:
        """Match the charges of a payout to their sales, and post the fees that the books lack as one entry.

        It needs no key: the fees are posted once, and a second request gets `already_matched`.
        """
        bank, body = self._bank, self.body()
        made = self.caller.perform(commands.post_fees, bank.account, bank.asset, **body)
        return self.reply(made)

    @action(["GET"], detail=True)
    @_reads(shapes.BankReportSerializer, query=BankReportQuery)
    def report(self, request: Request, id: str) -> Response:
        """Go from the balance in the books to the balance on the statement."""
        return self.reply(self._bank.report(**self.query))

    @action(["POST"], detail=True, url_path="sign-off")
    @_writes(shapes.BankSignOffSerializer, shapes.BankSignOffRequest)
    def sign_off(self, request: Request, id: str) -> Response:
        """Sign off a day that reconciles."""
        return self.reply(self.caller.perform(self._bank.sign_off, **self.body()))

    @action(["POST"], detail=True, url_path="withdraw-sign-off")
    @_writes(shapes.BankSignOffSerializer, shapes.BankReasonRequest)
    def withdraw_sign_off(self, request: Request, id: str) -> Response:
        """Withdraw the latest sign-off.

        A second request withdraws the one before it, so read `signed_off_through` before you retry.
        """
        return self.reply(self.caller.perform(self._bank.withdraw_sign_off, **self.body()))

    def context(self, rows: Sequence[Any]) -> dict[str, Any]:
        return {"asset": self._row.asset} if "id" in self.kwargs else {}

    def _upload(self) -> dict[str, Any]:
        asset = self._row.asset
        body = shapes.parsed(self.body(), "closing", asset)
        file = File(io.BytesIO(body["file"]), body.pop("name", ""))
        return body | {"file": file, "layout": Layout(**body["layout"]) if "layout" in body else None}

    def _accounts(self) -> QuerySet[BankAccount]:
        return with_sign_offs(self.caller.rows(BankAccount))

    @cached_property
    def _row(self) -> BankAccount:
        return self.found(self._accounts())

    @property
    def _bank(self) -> Reconciliation:
        return Reconciliation(self._row.account, self._row.asset, ledger=self.caller.ledger)

    @property
    def _context(self) -> Context:
        return Context(store_for(self.caller.using), self._row)
