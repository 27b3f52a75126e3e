"""Performing a command for a user: permitted, watched, and overseen."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from typing import Any, Concatenate, NamedTuple, NoReturn, ParamSpec, TypeVar, overload

from django.db import transaction

from .. import conf, permissions
from ..core.details import NO_DETAILS
from ..core.effects import Effect, Movement, Posted
from ..core.envelope import Kind, Line
from ..core.state import Directory
from ..ledger import Ledger
from ..ledger.sagas.saga_commits import require_no_transaction
from ..store import store_for
from ..store.watches import Watch
from . import needs, registry
from .commands import Call, UnregisteredWrite

P = ParamSpec("P")
R = TypeVar("R")


class Done(NamedTuple):
    """A replay has a result, and no effects."""

    result: Any
    effects: Sequence[Effect] = ()


class Requirement(NamedTuple):
    """One of an overseer's rules that applies to a write, by its number and in words."""

    number: int
    approvers: int
    description: str


class Rehearsal(NamedTuple):
    """What a write would do, and what it would have to wait for."""

    effects: Sequence[Effect]
    waits_for: Sequence[Requirement] = ()


class Overseer(NamedTuple):
    oversee: Callable[["Person", Call], Done]
    """Has the person `make` the call, or raises `Held`."""
    foresee: Callable[["Person", Collection[str], Mapping[str, Fraction]], list[Requirement]]
    """What a write on these accounts would have to wait for, given its debits in whole units of each asset."""


class Held(Exception):
    """A call was not made, and waits. Being raised, it undoes any transaction of the edge's on its way out."""

    @property
    def requirements(self) -> list[Requirement]:
        """The rules that it waits under."""
        raise NotImplementedError

    def stored(self) -> Any:
        """Keep the call, and give the overseer's record of it. The edge asks once its own transaction has ended."""
        raise NotImplementedError


class _Rehearsed(Exception):
    """Undoes a write that was only tried."""


class Person:
    """A user at the ledger, for one request. They write only by `perform`, and through `ledger` they read."""

    as_customer = False
    """True if the user may do this only by `pay_as_customer`, so that the limits on customers apply."""
    vet_result: Callable[[Any], None] | None = None
    """Sees each result before it stands or is held, and may raise. Set it only within a transaction."""
    effects: Sequence[Effect] = ()
    """The effects of their latest write."""

    def __init__(self, user: Any, ledger: Ledger) -> None:
        self.user, self.ledger = user, ledger

    @overload
    def perform(
        self, write: Callable[Concatenate[Ledger, P], R], /, *given: P.args, **named: P.kwargs
    ) -> R: ...
    @overload
    def perform(self, write: Callable[P, R], /, *given: P.args, **named: P.kwargs) -> R: ...
    def perform(self, write: Any, /, *given: Any, **named: Any) -> Any:
        """Call a command's function, on their ledger if it takes one. It raises `Held` if the write has to wait."""
        call = self._call(write, given, named)
        result, self.effects = self._oversee(call)
        return call.finish(result)

    def rehearse(self, write: Callable[..., Any], /, *given: Any, **named: Any) -> Rehearsal:
        """Make the write as `perform` would, and undo it. So it meets every refusal. No saga's step is run."""
        call, store = self._call(write, given, named), store_for(self.ledger.using)
        self.effects = ()

        def work() -> NoReturn:
            self._oversee(call)
            raise _Rehearsed

        try:
            store.write(work)
        except Held as held:
            return Rehearsal(self.effects, held.requirements)
        except _Rehearsed:
            return Rehearsal(self.effects)

    def _call(self, write: Any, given: Sequence[Any], named: dict[str, Any]) -> Call:
        command = registry.command_of(write)
        subject = self.ledger if command.takes_ledger else getattr(write, "__self__", None)
        arguments = (
            dict(zip(command.parameters, (subject, *given) if subject else given, strict=False)) | named
        )
        call = Call(command, arguments.pop(command.parameters[0]), arguments)
        if command.then and not command.nests:
            require_no_transaction(store_for(self.ledger.using), "carrying on a saga")
        return call

    def _oversee(self, call: Call) -> Done:
        overseers = conf.declared("gate", "OVERSEER")
        return overseers[0].oversee(self, call) if overseers else self.make(call)

    def make(self, call: Call, *, whole: bool = False) -> Done:
        """Make the write now, as an overseer does. With `whole`, even a long command lists every transfer."""
        command, store = call.command, store_for(self.ledger.using)
        self.require([permissions.PAY_AS_CUSTOMER] if self.as_customer else command.needs)

        def keeps(effect: Effect) -> bool:
            needs.require_for(effect, self.user, self.ledger)
            return whole or not (command.long and isinstance(effect, Posted))

        watch = Watch(
            store.connection, _unregistered if command.exempt else self._vet(call), keeps, self.as_customer
        )
        with store.watching(watch):
            result = command.function(call.subject, **call.arguments)
        if self.vet_result:
            self.vet_result(result)
        self.effects = watch.effects
        return Done(result, self.effects)

    def require(self, needed: Sequence[str]) -> None:
        needs.require(self.user, needed)

    def require_floors(self, lines: Sequence[Line]) -> Directory:
        """Refuse these lines as `perform` would: those of a preview, or a debit that may not come to pass."""
        store, codes = store_for(self.ledger.using), {line.account for line in lines}
        store.catalogue.forget(codes)
        directory = store.run(lambda: store.catalogue.look_up(codes, {line.asset for line in lines}))
        self._vet(None)(Movement(Kind.PAYMENT, lines, NO_DETAILS, directory))
        return directory

    def preview(self, lines: Sequence[Line]) -> list[Requirement]:
        """What posting these lines would have to wait for, unless they may not post them at all."""
        assets, debits = self.require_floors(lines).assets, defaultdict[str, Fraction](Fraction)
        for line in lines:
            debits[assets[line.asset].code] += Fraction(
                max(-line.amount, 0), 10 ** assets[line.asset].decimals
            )
        return self.foresee({line.account for line in lines}, debits)

    def foresee(self, accounts: Collection[str], debits: Mapping[str, Fraction]) -> list[Requirement]:
        return [
            rule for one in conf.declared("gate", "OVERSEER") for rule in one.foresee(self, accounts, debits)
        ]

    @contextmanager
    def rehearsing(self) -> Iterator[set[str]]:
        """Around a dry run that really writes, and is undone. It gives the accounts on which value moved."""
        store, accounts = store_for(self.ledger.using), set[str]()
        watch = Watch(
            store.connection,
            lambda moved: accounts.update(line.account for line in moved.lines),
            lambda _: False,
        )
        with store.watching(watch), self.ledger.transaction():
            yield accounts
            transaction.set_rollback(True, store.alias)

    def _vet(self, call: Call | None) -> Callable[[Movement], None]:
        """The check that each movement of value must pass. `call` is None for a preview."""
        debits = bool(needs.missing(self.user, [permissions.DEBIT_WITHOUT_FLOOR]))
        added = [vet_of(store_for(self.ledger.using), call) for vet_of in conf.declared("vetting", "VET")]

        def vet(movement: Movement) -> None:
            needs.require_floors(movement, debits=debits, credits=self.as_customer)
            for each in added:
                each(movement)

        return vet


def refusing_writes(using: str | None) -> AbstractContextManager[None]:
    """Around a screen or a route, so that a write which someone forgot to register cannot skip its overseer."""
    store = store_for(using)
    return store.watching(Watch(store.connection, keeps=_unregistered))


def _unregistered(made: Effect | Movement) -> NoReturn:
    what = made.envelope.kind if isinstance(made, Posted) else made.kind
    raise UnregisteredWrite(f"a person's {what} must go by Person.perform, as a command that allows it")
