"""The list of accounts, and the suggestions behind every field that takes one."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Case, F, Q, QuerySet, When
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.utils.html import format_html
from django.utils.translation import gettext, pgettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from ... import permissions, reports
from ...core.accounts import CLOSED, FROZEN
from ...core.names import fold
from ...files import TableFormat
from ...models import Account
from ...reports.searches import every_word
from .. import folds
from ..widgets import cells, fields, labels, paging
from ..widgets.cells import Cell, Column, Row
from ..widgets.links import name_beyond_code
from ..widgets.screens import Link, ListScreen, Screen, download

_STATUS_BITS = {"open": 0, "frozen": FROZEN, "closed": CLOSED}
SUGGESTIONS = 12
VIEWS = {"account_changelist": _("List"), "account_chart": _("Chart of accounts")}


def with_status(accounts: QuerySet[Account], status: str) -> QuerySet[Account]:
    return accounts.alias(status=F("flags").bitand(FROZEN | CLOSED)).filter(status=_STATUS_BITS[status])


def matching(accounts: QuerySet[Account], words: str) -> QuerySet[Account]:
    accounts = folds.without(accounts, unless_in=words)
    for word in words.split():
        accounts = accounts.filter(Q(folded__contains=fold(word)) | every_word(word, "name"))
    return accounts


def status_of(account: Account) -> Cell:
    if account.closed:
        return cells.badge(gettext("Closed"))
    if account.debits_only:
        return cells.badge(labels.DEBITS_FROZEN, "info")
    return cells.badge(gettext("Frozen"), "info") if account.frozen else Cell("", pgettext("status", "Open"))


def type_of(account: Account) -> Cell:
    return cells.text(labels.TYPES.get(account.type or ""))


def exported(account: Account) -> list[Cell]:
    """The cells that open an account's row in a download: its code, name and type."""
    return [cells.text(account.code), cells.text(account.name), type_of(account)]


def opening(screen: Screen) -> list[Link]:
    url, needed = screen.links.url, permissions.MANAGE_ACCOUNTS
    return [
        *screen.offer(needed, _("Import a chart"), url("account_import")),
        *screen.offer(needed, _("New account"), url("account_add"), "primary"),
    ]


class AccountFilters(fields.Filters):
    q = fields.search(_("Code or name"))
    type = fields.choice(_("Type"), labels.TYPES | {"none": _("Without a type")})
    status = fields.choice(
        _("Status"), {"open": pgettext_lazy("status", "Open"), "frozen": _("Frozen"), "closed": _("Closed")}
    )
    policy = fields.choice(_("Policy"), labels.POLICIES)
    flag = fields.choice(_("Flag"), {})
    book = fields.BookField(blank=_("All"))

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        flag: Any = self.fields["flag"]
        flag.choices = [*flag.choices, *labels.named_flags().items()]
        self.hide_unless(len(flag.choices) > 1, "flag")


class AccountList(ListScreen[Account]):
    template = "accounts.html"
    tab = "accounts"
    views = VIEWS
    title = _("Accounts")
    filters = AccountFilters
    order = "folded"
    empty = _("No account matches.")
    columns = (
        Column("", "pick"),
        Column(_("Account"), "wide"),
        Column(_("Type"), "minor"),
        Column(_("Policy"), "minor"),
        Column(_("Reserved"), "figure minor"),
        Column(_("Balance"), "figure"),
        Column(_("Asset"), "unit"),
    )

    def content(self) -> dict[str, Any]:
        url = self.links.url
        return {
            "actions": opening(self),
            "bulk": [
                *self.offer(permissions.FREEZE, _("Freeze"), url("account_freeze")),
                *self.offer(permissions.FREEZE, _("Unfreeze"), url("account_unfreeze")),
                *self.offer(permissions.CLOSE, pgettext("account", "Close"), url("account_close"), "danger"),
            ],
        }

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Account]:
        accounts = matching(self.rows(Account), filters["q"])
        accounts = accounts.filter(**{name: filters[name] for name in ("policy", "book") if filters[name]})
        if filters["type"]:
            accounts = accounts.filter(type=None if filters["type"] == "none" else filters["type"])
        if filters["flag"]:
            accounts = accounts.alias(flag=F("flags").bitand(int(filters["flag"]))).exclude(flag=0)
        return with_status(accounts, filters["status"]) if filters["status"] else accounts

    def listed(self, page: list[Account]) -> list[Row]:
        balances, rows = reports.current_balances(page, using=self.ledger.using), []
        picking = self.may(permissions.FREEZE) or self.may(permissions.CLOSE)
        for account in page:
            held = [(asset, funds) for asset, funds in balances[account.id].items() if any(funds)]
            reserved = (cells.money(f.reserved, asset) if f.reserved else cells.SPACE for asset, f in held)
            row = [
                _checkbox(account) if picking else cells.BLANK,
                cells.beside(self.links.named_account(account), status_of(account)),
                type_of(account),
                cells.text(labels.POLICIES[account.policy]),
                cells.stack(reserved),
                cells.stack(cells.balance(funds.total, asset) for asset, funds in held),
                cells.stack(cells.text(asset.code) for asset, _funds in held),
            ]
            rows.append(Row(row))
        return rows

    def download(self, rows: QuerySet[Account], format: TableFormat) -> HttpResponseBase:
        titles = [_("Account"), _("Name"), _("Type"), _("Policy"), _("Status")]
        titles += [_("Asset"), _("Balance"), _("Available"), _("Reserved")]
        return download(map(Column, titles), self._rows(rows), format, "accounts")

    def _rows(self, rows: QuerySet[Account]) -> Iterator[list[Cell]]:
        for page in paging.every_page(rows, self.order):
            balances = reports.current_balances(page, using=self.ledger.using)
            for account in page:
                about = [*exported(account), cells.text(labels.POLICIES[account.policy]), status_of(account)]
                for asset, funds in balances[account.id].items():
                    amounts = (
                        cells.balance(amount, asset, account.type)
                        for amount in (funds.total, funds.available)
                    )
                    yield [*about, cells.text(asset.code), *amounts, cells.money(funds.reserved, asset)]
                if not balances[account.id]:
                    yield [*about, *[cells.BLANK] * 4]


def _checkbox(account: Account) -> Cell:
    label = gettext("Select %s") % account.code
    return Cell(
        format_html('<input type="checkbox" name="id" value="{}" aria-label="{}">', account.id, label)
    )


class Suggestions(Screen):
    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        words = request.GET.get("q", "").replace("\0", "")[:100]
        rank = Case(When(folded=fold(words), then=0), When(folded__startswith=fold(words), then=1), default=2)
        found = matching(self.rows(Account), words).order_by(rank, "folded")[:SUGGESTIONS]
        listed = [
            {
                "code": account.code,
                "name": name_beyond_code(account),
                "note": str(status_of(account).shown or type_of(account).shown),
            }
            for account in found
        ]
        return JsonResponse({"accounts": listed})
