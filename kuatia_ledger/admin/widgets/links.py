"""Addresses on one admin site, and the cells that lead to them."""

from datetime import date
from urllib.parse import urlencode

from django.contrib.admin import AdminSite
from django.urls import reverse
from django.utils.translation import gettext as _

from ...core.envelope import Kind
from ...models import Account, Asset, Book, Hold, Saga, Transfer
from . import cells, figures, labels
from .cells import Cell

_ID = "--id--"


class Links:
    def __init__(self, site: AdminSite) -> None:
        self._site = site
        self._paths: dict[str, str] = {}
        self._parameters: dict[tuple[str, object], str] = {}

    def url(self, name: str, id: object = None, /, **query: object) -> str:
        """The screen named `kuatia_ledger_<name>`. Parameters that are None are left out."""
        if name not in self._paths:
            arguments = [] if id is None else [_ID]
            self._paths[name] = reverse(
                f"admin:kuatia_ledger_{name}", args=arguments, current_app=self._site.name
            )
        path = self._paths[name].replace(_ID, str(id))
        given = [self._parameter(key, value) for key, value in query.items() if value is not None]
        return f"{path}?{'&'.join(filter(None, given))}" if given else path

    def _parameter(self, key: str, value: object) -> str:
        """A report's links share most of their parameters."""
        if not isinstance(value, str | date):
            return urlencode({key: value}, doseq=True)
        if (key, value) not in self._parameters:
            self._parameters[key, value] = urlencode({key: value})
        return self._parameters[key, value]

    def overview(self) -> str:
        return reverse("admin:app_list", args=["kuatia_ledger"], current_app=self._site.name)

    def journal(self, **query: object) -> str:
        return self.url("transfer_changelist", **query)

    def statement(self, account: Account | str, asset: Asset, start: date | None, end: date | None) -> str:
        return self.url("account_statement", account=str(account), asset=asset.code, start=start, end=end)

    def account(self, account: Account | None) -> Cell:
        """By its code, and by its name too where the code is a mere number."""
        if account is None:
            return cells.BLANK
        numbered = account.name and not any(map(str.isalpha, account.code))
        shown = Cell(f"{account.code} {account.name}", account.code) if numbered else cells.code(account.code)
        return shown.to(self.url("account_change", account.id))

    def named_account(self, account: Account) -> Cell:
        coded = cells.code(account.code).to(self.url("account_change", account.id))
        return coded.noting(name_beyond_code(account))

    def transfer(self, transfer: Transfer | None) -> Cell:
        """A transfer by its description."""
        if transfer is None:
            return cells.BLANK
        return Cell(title_of(transfer), transfer.description, self.url("transfer_change", transfer.id))

    def hold(self, hold: Hold | None) -> Cell:
        return cells.text(hold_title(hold)).to(self.url("hold_change", hold.id)) if hold else cells.BLANK

    def saga(self, saga: Saga | None) -> Cell:
        return cells.text(str(saga)).to(self.url("saga_change", saga.id)) if saga else cells.BLANK

    def book(self, book: Book | None) -> Cell:
        return cells.text(book.name).to(self.url("book_change", book.id)) if book else cells.BLANK


def name_beyond_code(account: Account) -> str:
    """The account's name, unless its code already ends with it."""
    return "" if account.name.casefold() == account.code.rpartition(":")[2].casefold() else account.name


def hold_title(hold: Hold) -> str:
    return hold.description or _("Hold %s") % hold


def dated_title(transfer: Transfer) -> str:
    return f"{title_of(transfer)} · {figures.written_day(transfer.effective_at)}"


def title_of(transfer: Transfer) -> str:
    """A list loads `reverses` with its transfers, or this would take a query for each reversal."""
    if transfer.description:
        return transfer.description
    if transfer.reverses and transfer.reverses.description:
        return _("Reversal of %s") % transfer.reverses.description
    if transfer.reason:
        return transfer.reason
    kind = _("Transfer") if transfer.kind == Kind.PAYMENT else labels.KINDS[transfer.kind]
    return f"{kind} {transfer}"
