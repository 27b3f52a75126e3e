"""A command says all that anyone needs to know about a write before it is made. Its effects say the rest."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..ledger import Ledger


class UnregisteredWrite(RuntimeError):
    """A screen or a route wrote past `Person.perform`, where no overseer could see it. That is a bug."""


@dataclass(frozen=True)
class Command:
    """It always `needs` these permissions, and its effects can ask for more.

    An overseer may keep a call, to make it later. So unless the command is `exempt`, the first parameter of its
    `function` is the `Ledger` that it writes through, and the others take plain values, intents or rows.
    """

    function: Callable[..., Any]
    needs: Sequence[str] = ()
    title: Any = ""
    """What a person calls it."""
    exempt: bool = False
    """It never waits, because it loosens no restraint. It is refused if it moves or reserves value."""
    repeatable: bool = False
    """Two equal calls without a key are two writes, as two payments are and two reversals are not."""
    partial: bool = False
    """It gives a list, in which each part stands or is refused by itself."""
    long: bool = False
    """It can make any number of transfers, so its effects list them only for an overseer that asks."""
    about: Sequence[tuple[str, str]] = ()
    """The arguments for rows that it concerns though its effects do not name them, each with the kind of row."""
    then: Callable[[Ledger, Any], Any] | None = None
    """Carries on from the result once that has committed, in transactions of its own."""
    nests: bool = False
    """Whether `then` can also run within the caller's transaction, as an erasure can and a saga cannot."""

    @property
    def name(self) -> str:
        """It is stored with a call that waits, so a released one never changes."""
        return self.function.__name__

    @cached_property
    def parameters(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)

    @property
    def takes_ledger(self) -> bool:
        return self.parameters[0] == "ledger" or self.function.__qualname__.startswith("Ledger.")


def exempt(needs: Sequence[str], *functions: Callable[..., Any]) -> list[Command]:
    return [Command(function, needs, exempt=True) for function in functions]


class Call(NamedTuple):
    """`subject` is the function's first argument. Any other that is a function only checks what the person may do."""

    command: Command
    subject: Any
    arguments: Mapping[str, Any]

    def finish(self, result: Any) -> Any:
        return self.command.then(self.subject, result) if self.command.then else result
