"""A request's effect as tables: each change in full, and the balances that it would give now."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.core.exceptions import BadRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.widgets import cells, labels, paging
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.labels import Words
from ...admin.widgets.screens import Screen
from ...core.reservations import when_of
from ...models import Account, Asset
from .. import balances, effects, reviews
from ..effects import Change, Effect

PAGE = 100
"""How many changes a page lists."""
MOST_BALANCES = 500

_KINDS: dict[str, Words] = {
    **labels.KINDS,
    "payment": _("Transfer"),
    effects.HOLD: _("Hold"),
    effects.RESERVATION: _("Reservation"),
    effects.SAGA: _("Saga"),
    effects.OPENING: _("New account"),
    effects.UPDATE: _("Change to an account"),
    effects.UNFREEZING: _("Unfreezing"),
    effects.REOPENING: _("Reopening"),
    effects.MARK: _("Closing mark"),
    effects.ERASURE: _("Erasure, which cannot be undone"),
    effects.ASSET: _("New asset"),
    effects.RATES: _("Exchange rates"),
}
_FACTS: dict[str, Words] = {
    "account": _("Account"),
    "asset": _("Asset"),
    "effective_at": _("Date"),
    "day": _("Date"),
    "reference": _("Reference"),
    "reason": _("Reason"),
    "book": _("Book"),
    "metadata": _("Metadata"),
    "user_data": _("User data"),
    "reverses": _("Reverses"),
    "refund_of": _("Refunds"),
    "transfer": _("Entry"),
    "closing": _("Marked as a closing entry"),
    "hold": _("Hold"),
    "escrow_of": _("Paid into escrow by"),
    "expires_in": _("Seconds until it expires"),
    "expires_at": _("Expires"),
    "frozen_in_version": _("Frozen in version"),
    "frozen_because": _("Frozen because"),
    "closed_through": _("Closed through"),
    "stays_closed_through": _("Stays closed through"),
    "saga": _("Saga"),
    "undoes": _("Undoes its steps"),
    "tries": _("Tries so far"),
    "data": _("Data"),
    effects.OPEN_ENDED: _("Steps whose amounts are unknown"),
    "accounts": _("Accounts"),
    "transfers": _("Transfers"),
    "actors": _("Actors"),
    "keep": _("Kept"),
    "name": _("Name"),
    "type": _("Type"),
    "policy": _("Policy"),
    "floors": _("Floors"),
    "ceilings": _("Ceilings"),
    "flags": _("Flags"),
    "rate": _("Rate"),
    "replaces": _("Replaces"),
    "withdrawn": _("Withdrawn"),
    "source": _("Source"),
    "first_day": _("First day"),
    "last_day": _("Last day"),
    "currencies": _("Currencies"),
    "added": _("New rates"),
    "corrected": _("Corrected rates"),
    "digest": _("Digest"),
}
_PAGES = {
    **dict.fromkeys(("reverses", "refund_of", "transfer"), "transfer_change"),
    "hold": "hold_change",
    "saga": "saga_change",
}
_BOUNDS: dict[str, Words] = {"equals": _("Exactly"), "at_least": _("At least"), "at_most": _("At most")}
_DATES = (
    "effective_at",
    "expires_at",
    "day",
    "first_day",
    "last_day",
    "closed_through",
    "stays_closed_through",
)


def _asset(effect: Effect, code: str) -> Asset:
    """It may exist only once the request is carried out."""
    return Asset(code=code, decimals=effect.decimals[code])


def _named(screen: Screen, code: str, row: Account | None) -> Cell:
    return screen.links.named_account(row) if row else cells.code(code)


def changes_table(screen: Screen, effect: Effect) -> Table:
    start = screen.request.GET.get("after") or "0"
    if not (start.isascii() and start.isdecimal() and len(start) < 10):
        raise BadRequest("after is not a place in this list")
    end = int(start) + PAGE
    page = effect._replace(changes=effect.changes[int(start) : end])
    columns = [Column(_("Account"), "wide"), Column(_("Debit"), "figure"), Column(_("Credit"), "figure")]
    columns = [*columns, Column(_("Asset"), "unit")] if page.lines else [Column(_("Change"), "wide")]
    pager = paging.pager(screen.request, end if end < len(effect.changes) else None)
    table = Table(columns, title=_("What it does"), pager=pager)
    accounts = balances.accounts_of(page, screen.ledger.using)
    for change in page.changes:
        title = " · ".join(filter(None, [str(_KINDS[change.kind]), change.facts.get("description")]))
        table.add(cells.stack([cells.text(title, "strong"), *_facts(screen, effect, change, accounts)]))
        for code, asset, amount, memo in change.lines:
            account = cells.stack([_named(screen, code, accounts.get(code)), cells.text(memo, "memo")])
            table.add(account, *cells.sides(amount, _asset(effect, asset)), cells.text(asset))
    return table


def _facts(screen: Screen, effect: Effect, change: Change, accounts: Mapping[str, Account]) -> Iterator[Cell]:
    facts = effect.written_facts(change)
    before, after = facts.pop("before", None), facts.pop("after", {})
    facts.pop("description", None)
    if change.lines and change.kind != effects.SAGA and "effective_at" not in facts:
        later = _("When it is finalized") if change.kind == effects.RESERVATION else _("The day of approval")
        yield _labelled("effective_at", cells.text(later))
    if change.kind == effects.REOPENING:
        facts.setdefault("stays_closed_through", None)
    for name, fact in facts.items():
        if name in _PAGES:
            yield _labelled(name, cells.text(fact[:19], "id").to(screen.links.url(_PAGES[name], fact)))
        else:
            yield _labelled(
                name, _named(screen, fact, accounts.get(fact)) if name == "account" else _value(name, fact)
            )
    for name, setting in after.items():
        was = [] if before is None else [_value(name, before[name]), cells.text("→")]
        yield _labelled(name, *was, _value(name, setting))


def _labelled(name: str, *shown: Cell) -> Cell:
    return cells.beside(cells.text(f"{_FACTS[name]}:", "note"), *shown)


def _value(name: str, fact: Any) -> Cell:
    if isinstance(fact, bool):
        return cells.text(_("Yes") if fact else _("No"))
    if not fact:
        return cells.text(_("None"))
    if name in _DATES:
        when = when_of(fact)
        timed = isinstance(when, datetime) and when != days.first_instant(days.day_of(when))
        return cells.time(when) if timed and isinstance(when, datetime) else cells.day(when)
    if name in ("floors", "ceilings"):
        return cells.text(", ".join(f"{amount} {code}" for code, amount in fact.items()))
    if name in ("policy", "type"):
        return cells.text((labels.POLICIES if name == "policy" else labels.TYPES)[fact])
    if isinstance(fact, dict):
        return cells.data(fact)
    if name == "flags":
        return cells.text(labels.flag_names(fact))
    return cells.text(", ".join(fact) if isinstance(fact, list) else str(fact))


def conditions_table(screen: Screen, asked: Sequence[reviews.Condition]) -> Table:
    bounds = (Column(title, "figure") for title in _BOUNDS.values())
    columns = [Column(_("Account"), "wide"), Column(_("Which")), *bounds, Column(_("Asset"), "unit")]
    table = Table(columns, title=_("Only if, when it is carried out"))
    for position, account, asset, available, expected in asked[:MOST_BALANCES]:
        which = cells.text(_("Available balance") if available else _("Balance"))
        table.add(
            screen.links.named_account(account),
            which if position is None else which.noting(gettext("Before transfer %s") % (position + 1)),
            *(
                cells.balance(expected[name], asset) if name in expected else cells.text("")
                for name in _BOUNDS
            ),
            cells.text(asset.code),
        )
    return _abridged(table, len(asked))


def balances_table(screen: Screen, effect: Effect) -> Table:
    titles = (
        (_("Available now"), "figure minor"),
        (_("Balance now"), "figure minor"),
        (_("Balance after"), "figure"),
    )
    columns = [
        Column(_("Account"), "wide"),
        *(Column(*title) for title in titles),
        Column(_("Asset"), "unit"),
    ]
    table, rows = (
        Table(columns, title=_("Balances, if it is carried out now")),
        balances.outlook(effect, screen.ledger.using),
    )
    for code, asset_code, row, now, after in rows[:MOST_BALANCES]:
        figures = (cells.balance(n, _asset(effect, asset_code)) for n in (now.available, now.total, after))
        table.add(_named(screen, code, row), *figures, cells.text(asset_code))
    return _abridged(table, len(rows))


def _abridged(table: Table, count: int) -> Table:
    if count > MOST_BALANCES:
        table.mark = cells.text(
            gettext("The first %(shown)s of %(all)s") % {"shown": MOST_BALANCES, "all": count}, "note"
        )
    return table
