"""A saga in money: what each step is to move, what it has posted, and where that leaves the accounts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.db import DatabaseError
from django.db.models import Q
from django.utils.connection import ConnectionDoesNotExist
from django.utils.html import format_html
from django.utils.translation import gettext as _

from ...core.keys import SAGA_SCOPE, key_digest, step_key
from ...core.names import fold
from ...ledger.sagas.steps import is_ledger_step
from ...models import Account, AmountSum, Asset, JournalLine, Saga, SagaStep, Transfer
from ...store import keys, store_for
from ..journal.relations import who_and_why
from ..widgets import cells, figures
from ..widgets.cells import Cell, Column, Table
from ..widgets.screens import Screen

_MOST_TOLD = 6


class Money:
    def __init__(self, screen: Screen, saga: Saga, steps: Sequence[SagaStep]) -> None:
        self._screen, self._home, self._steps = screen, store_for(screen.using).alias, steps
        moving = [step for step in steps if is_ledger_step(step.name)]
        codes = {fold(step.input[side]) for step in moving for side in ("from", "to")}
        self._accounts = {row.folded: row for row in screen.rows(Account).filter(folded__in=codes)}
        self._assets: dict[tuple[str, str], Asset] = {}
        for alias in {self._home, *map(self._alias_of, moving)}:
            # Another ledger that is out of reach may be the very reason that the saga has stopped.
            with suppress(DatabaseError, ConnectionDoesNotExist):
                self._assets |= {(alias, fold(asset.code)): asset for asset in Asset.objects.using(alias)}
        self._posted = self._posted_by(saga)
        self._later = self._undoing([id for ids in self._posted.values() for id in ids])

    def movement(self, step: SagaStep) -> Cell:
        """What the step is to do. Of a host's own step, only the name says that."""
        if not is_ledger_step(step.name):
            return cells.text(step.name, "strong")
        given, alias = step.input, self._alias_of(step)
        if asset := self._assets.get((alias, fold(given["asset"]))):
            amount = figures.coded(int(given["amount"]), asset)
        else:
            amount = _("%(amount)s of the smallest units of %(asset)s") % given
        source, target = (self._account(given[side], alias) for side in ("from", "to"))
        words = _("{amount} from {source} to {target}")
        shown = format_html(words, amount=cells.text(amount, "strong"), source=source, target=target)
        return Cell(shown, note="" if alias == self._home else _("On the ledger %s") % alias)

    def transfers(self, step: SagaStep) -> Iterator[Cell]:
        """What it posted, and each reversal or refund of that."""
        for id in self._posted[step.position]:
            yield self._screen.links.transfer(self._later[id])
            for other in self._later.values():
                if id in (other.reverses_id, other.refund_of_id):
                    words = _("Reversed on %s") if other.reverses_id else _("Refunded on %s")
                    link = cells.text(words % figures.written_time(other.recorded_at))
                    url = self._screen.links.url("transfer_change", other.id)
                    yield link.to(url).noting(who_and_why(other))

    def is_reversed(self, step: SagaStep) -> bool:
        undone = {transfer.reverses_id for transfer in self._later.values()}
        return bool(self._posted[step.position]) and undone.issuperset(self._posted[step.position])

    def _moved(self) -> list[tuple[Account, Asset, int]]:
        """What the saga's transfers, their reversals and their refunds come to."""
        rows, seqs = self._screen.rows, [transfer.seq for transfer in self._later.values()]
        sums = rows(JournalLine).filter(transfer__in=seqs).order_by().values_list("account", "asset")
        moved = sorted((amount, *ids) for *ids, amount in sums.annotate(net=AmountSum("amount")) if amount)
        accounts = rows(Account).in_bulk([account for _amount, account, _asset in moved])
        assets = {asset.id: asset for (alias, _code), asset in self._assets.items() if alias == self._home}
        return [(accounts[account], assets[asset], amount) for amount, account, asset in moved]

    def in_words(self) -> str:
        parts = [
            (_("%(account)s has given %(amount)s") if amount < 0 else _("%(account)s has got %(amount)s"))
            % {"account": account.code, "amount": figures.coded(abs(amount), asset)}
            for account, asset, amount in self._moved()
        ]
        if parts:
            return _("In this ledger, %s.") % ", ".join(
                parts[:_MOST_TOLD] + ["…"] * (len(parts) > _MOST_TOLD)
            )
        return _("All that it moved in this ledger has gone back.") if self._later else ""

    def whereabouts(self) -> Table:
        columns = [
            Column(_("Account"), "wide"),
            Column(_("Has given"), "figure"),
            Column(_("Has got"), "figure"),
        ]
        table = Table([*columns, Column(_("Asset"), "unit")], title=_("Where the money is now"))
        table.empty = _("All that it moved has gone back.") if self._later else _("It has moved no money.")
        for account, asset, amount in self._moved():
            table.add(
                self._screen.links.named_account(account), *cells.sides(amount, asset), cells.text(asset.code)
            )
        if any(not is_ledger_step(step.name) or self._alias_of(step) != self._home for step in self._steps):
            table.mark = cells.text(_("In this ledger. A step may also have acted elsewhere."), "note")
        return table

    def _alias_of(self, step: SagaStep) -> str:
        return str(step.input["using"] or self._home)

    def _account(self, code: str, alias: str) -> Cell:
        account = self._accounts.get(fold(code)) if alias == self._home else None
        return self._screen.links.account(account) if account else cells.code(code)

    def _posted_by(self, saga: Saga) -> dict[int, list[str]]:
        """By the steps' keys, which also finds a host's step, and one whose answer was lost."""
        steps = {key_digest(SAGA_SCOPE, step_key(saga.token, s.position)): s.position for s in self._steps}
        posted = defaultdict(list)
        for digest, (_fingerprint, made) in keys.find(store_for(self._home), list(steps)).items():
            posted[steps[digest]] = list(filter(None, made.get("transfers") or [made.get("transfer")]))
        return posted

    def _undoing(self, ids: list[str]) -> dict[str, Transfer]:
        """These transfers, and all that reverses or refunds them, or reverses that."""
        rows = self._screen.rows(Transfer).select_related("reverses").order_by("seq")
        found = rows.in_bulk(ids)
        while later := rows.filter(Q(reverses__in=ids) | Q(refund_of__in=ids)).in_bulk():
            found, ids = found | later, list(later)
        return found
