"""The one way by which a person's writes reach the ledger, so that an optional app can stand in it.

The admin and the API hold a `PersonalLedger`. Each of its methods in `METHODS` becomes a `Call`, which an installed
app may `oversee`: make it, or raise `Withheld`. Work of several steps is a `Write` too, and goes by `perform`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import wraps
from typing import IO, Any, NamedTuple

from . import conf, permissions
from .ledger import Ledger


class Write(NamedTuple):
    """`function` takes a ledger, and makes every change through it. It always `needs` these permissions."""

    function: Callable[..., Any]
    needs: Sequence[str] = ()


class Call(NamedTuple):
    """A write with its arguments. An argument that is a function only checks what the person may do."""

    name: str
    arguments: Mapping[str, Any]

    @property
    def write(self) -> Write:
        optional = conf.declared("writes", "WRITES")
        return WRITES.get(self.name) or next(found[self.name] for found in optional if self.name in found)

    def on(self, ledger: Ledger) -> Any:
        return self.write.function(ledger, **self.arguments)


class Withheld(Exception):
    """A call was not made, and waits for something. The edge catches this once its own transaction has ended."""

    def in_admin(self, screen: Any) -> tuple[str, str]:
        """What to tell the person, and the address to go to."""
        raise NotImplementedError

    def in_api(self, resource: Any) -> Any:
        raise NotImplementedError


class PersonalLedger(Ledger):
    """The ledger in the hands of `user`. Without one it is as any other."""

    def __init__(
        self, using: str | None = None, *, scope: str = "", actor: object = "", user: Any = None
    ) -> None:
        super().__init__(using, scope=scope, actor=actor)
        self.user = user
        self.as_customer = False
        """Whether only `pay_as_customer` lets the user in."""
        self.vet: Callable[[Any], None] = lambda result: None
        """Sees each result before it stands or is withheld, and may raise. Set it only within a transaction."""

    def perform(self, name: str, /, **arguments: Any) -> Any:
        call = Call(name, arguments)
        for oversee in conf.declared("gate", "oversee") if self.user is not None else ():
            return oversee(self, call)
        return self.make(call)

    def make(self, call: Call, ledger: Ledger | None = None) -> Any:
        """For an overseer that lets the call through."""
        result = call.on(ledger or Ledger(self._using, scope=self.scope, actor=self.actor))
        self.vet(result)
        return result


def _import_entries(ledger: Ledger, file: IO[bytes], **options: Any) -> Any:
    from .files import ImportOptions, importer
    from .files.posting.stored import KEY_SCOPE

    importing = copy(ledger)
    importing.scope = KEY_SCOPE
    file.seek(0)
    return importer.import_into(importing, file, ImportOptions(**options))


def _import_chart(ledger: Ledger, file: IO[bytes], **options: Any) -> Any:
    from .files import chart_of_accounts

    file.seek(0)
    return chart_of_accounts.import_into(ledger, file, **options)


def _commit_each(ledger: Ledger, intents: Any, key: str | None = None) -> Any:
    """`key` is the one that the intents' own were derived from. Only an overseer has a use for it."""
    return ledger.commit_each(intents)


def _method(name: str) -> Callable[..., Any]:
    return lambda ledger, **arguments: getattr(ledger, name)(**arguments)


METHODS: dict[str, Sequence[str]] = {
    **dict.fromkeys(("commit", "commit_many", "commit_each", "hold", "reserve"), (permissions.POST,)),
    **dict.fromkeys(("reverse", "refund"), (permissions.REVERSE,)),
    "correct": (permissions.POST, permissions.REVERSE),
    **dict.fromkeys(("capture", "void", "finalize", "release"), (permissions.SETTLE,)),
    **dict.fromkeys(("retry_saga", "resume_saga"), (permissions.MANAGE_SAGAS,)),
    **dict.fromkeys(("mark_closing", "unmark_closing"), (permissions.POST,)),
    "create_account": (permissions.MANAGE_ACCOUNTS,),
    "update_account": (),
    "unfreeze": (permissions.FREEZE,),
    "reopen_period": (permissions.REOPEN_PERIOD,),
}
"""Whatever takes a key, moves or reserves value, or loosens a restraint."""

WRITES = {
    **{name: Write(_method(name), needs) for name, needs in METHODS.items()},
    "commit_each": Write(_commit_each, METHODS["commit_each"]),
    "import_entries": Write(_import_entries, (permissions.POST,)),
    "import_chart": Write(_import_chart, (permissions.MANAGE_ACCOUNTS,)),
}


def _performed(name: str) -> Callable[..., Any]:
    method = getattr(Ledger, name)
    _self, *parameters = inspect.signature(method).parameters

    @wraps(method)
    def perform(ledger: PersonalLedger, *given: Any, **named: Any) -> Any:
        return ledger.perform(name, **dict(zip(parameters, given, strict=False)), **named)

    return perform


for _name in METHODS:
    setattr(PersonalLedger, _name, _performed(_name))
