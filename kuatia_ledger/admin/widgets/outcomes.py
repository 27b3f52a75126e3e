"""A write's effects as a person reads them: before it is made, and afterwards. Nothing here sees what was asked."""

from collections.abc import Iterator, Sequence

from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ... import reports
from ...core.effects import Changed, Effect, Posted
from ...core.envelope import Line, net
from ...core.state import Balance
from ...ledger import Ledger
from ...models import Account, Hold
from ...store.database import chunks
from . import cells, fields, figures, labels
from .cells import Column, Table
from .labels import Words
from .links import Links

# A message travels in a cookie, and has to be read at a glance.
MOST_TRANSFERS, _MOST_LINES = 2, 3


def lines_of(effects: Sequence[Effect]) -> list[Line]:
    return [line for one in effects if isinstance(one, Posted) for line in one.envelope.lines]


def balances(ledger: Ledger, links: Links, lines: Sequence[Line]) -> Table:
    """What these lines would do to each balance."""
    moved = {position: amount for position, amount in net(lines).items() if amount}
    rows = Account.objects.using(ledger.using)
    codes = list({code for code, _asset in moved})
    accounts = {row.code: row for part in chunks(codes) for row in rows.filter(code__in=part)}
    assets = {asset.code: asset for asset in fields.assets_of(ledger)}
    held = reports.current_balances(accounts.values(), using=ledger.using)
    titles = (_("Debit"), _("Credit"), _("Balance after"))
    columns = [Column(_("Account"), "wide"), Column(_("Balance now"), "figure minor")]
    columns += [*(Column(title, "figure") for title in titles), Column(_("Asset"), "unit")]
    table = Table(columns, empty=_("No balance changes."))
    for (code, asset_code), amount in moved.items():
        # The issuance account has no row until something is posted to it.
        account, asset = accounts.get(code), assets[asset_code]
        before = held[account.id].get(asset, Balance()).total if account else 0
        table.add(
            links.named_account(account) if account else cells.code(code),
            cells.balance(before, asset),
            *cells.sides(amount, asset),
            cells.balance(before + amount, asset),
            cells.text(asset.code),
        )
    return table


def foretold(ledger: Ledger, effects: Sequence[Effect]) -> list[str]:
    """What a write that was tried and undone does, besides its lines."""
    return list(_changes(ledger, effects, undone=True))


def told(ledger: Ledger, links: Links, opening: Words, effects: Sequence[Effect]) -> str:
    posted = [one for one in effects if isinstance(one, Posted) and one.envelope.lines]
    # An import says how many entries it has posted, and two of them would be a poor sample.
    listed = posted if len(posted) <= MOST_TRANSFERS else []
    sentences = [
        opening,
        *(_transfer(links, one) for one in listed),
        *_changes(ledger, effects, undone=False),
    ]
    return format_html_join(" ", "{}", ([sentence] for sentence in sentences))


def _transfer(links: Links, posted: Posted) -> str:
    sides = {side: ", ".join(_side(posted, sign)) for side, sign in (("debits", -1), ("credits", 1))}
    url = links.url("transfer_change", posted.id)
    return format_html('<a href="{}">{}</a>', url, _("Debited %(debits)s; credited %(credits)s.") % sides)


def _side(posted: Posted, sign: int) -> Iterator[str]:
    lines = [line for line in posted.envelope.lines if line.amount * sign > 0]
    for line in lines[:_MOST_LINES]:
        asset = posted.directory.asset(line.asset)
        yield f"{line.account} {figures.figure(abs(line.amount), asset.decimals)} {asset.code}"
    if (more := len(lines) - _MOST_LINES) > 0:
        yield ngettext("and %s more line", "and %s more lines", more) % more


def _changes(ledger: Ledger, effects: Sequence[Effect], *, undone: bool) -> Iterator[str]:
    for effect in effects:
        match effect:
            case Changed("hold.captured" | "hold.voided", facts):
                hold = Hold.objects.using(ledger.using).select_related("asset").get(id=facts["hold"])
                left = hold.amount - hold.captured - (int(facts.get("amount", 0)) if undone else 0)
                said = {"amount": figures.coded(left, hold.asset), "account": facts["account"]}
                if not facts.get("final", True):
                    yield _("Still on hold: %(amount)s.") % said
                # What is left of an escrow goes back by a transfer, which tells of itself.
                elif left and hold.authority_id is None:
                    yield _("Released to %(account)s: %(amount)s.") % said
            case Changed("account.created", _facts, [account]) if len(effects) == 1:
                type = labels.TYPES.get(account.type or "", _("Without a type"))
                settings = f"{type} · {labels.POLICIES[account.policy]}"
                yield f"{account.code}: {settings}" if undone else settings
