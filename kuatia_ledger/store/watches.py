"""Watching a write, to learn its effects from the write itself instead of reading them back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from django.db.backends.base.base import BaseDatabaseWrapper

from ..core.effects import Effect, Movement


class Watch:
    """`vet` sees each movement that the ledger would allow, under its locks and before it is written, and may raise.

    It sends no statement, and may see a movement again when the transaction is retried. Effects that `keeps` turns
    down are forgotten at once, so that a long import can be watched in flat memory.
    The write is `by_customer` if the host's rules must also hear whom its escrows and captures pay.
    """

    def __init__(
        self,
        connection: BaseDatabaseWrapper,
        vet: Callable[[Movement], None] = lambda movement: None,
        keeps: Callable[[Effect], bool] = lambda effect: True,
        by_customer: bool = False,
    ) -> None:
        self.vet, self._keeps, self._connection, self.by_customer = vet, keeps, connection, by_customer
        self._committed: list[Effect] = []

    @property
    def effects(self) -> list[Effect]:
        """In order: those that have committed, and those that the open transaction has not undone."""
        hooks = (hook for _savepoints, hook, _robust in self._connection.run_on_commit)
        pending = (hook for hook in hooks if isinstance(hook, _Noted) and hook.into is self._committed)
        return [*self._committed, *(hook.effect for hook in pending)]

    def note(self, effect: Effect) -> None:
        # As a commit hook, because Django drops those of any savepoint that is rolled back, whoever made it.
        if self._keeps(effect):
            self._connection.on_commit(_Noted(effect, self._committed))

    def adopt(self, effects: Iterable[Effect]) -> None:
        """Those of a write within this one, which another watch has vetted."""
        for effect in effects:
            self._connection.on_commit(_Noted(effect, self._committed))


@dataclass(frozen=True, slots=True)
class _Noted:
    effect: Effect
    into: list[Effect]

    def __call__(self) -> None:
        self.into.append(self.effect)
