"""Every write that the ledger's own screens and routes can make, and with them those of the optional apps."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from itertools import chain
from typing import IO, Any

from django.utils.translation import gettext_lazy as _

from .. import conf
from .. import permissions as may
from ..core.details import json_object
from ..core.errors import LedgerError
from ..core.intent import Intent
from ..core.receipts import Receipt
from ..files import ImportOptions, ImportResult, chart_of_accounts, importer
from ..files.posting.stored import KEY_SCOPE
from ..ledger import Ledger
from ..ledger.erasure import runs as erasures
from ..ledger.sagas import controls
from ..ledger.sagas.runs import Run
from ..models import Erasure, Saga
from ..store import store_for
from .commands import Command, UnregisteredWrite, exempt

ERASING_SECONDS = 5


def commit_each(ledger: Ledger, intents: list[Intent], key: str | None = None) -> list[Receipt | LedgerError]:
    """`key` is the one that the intents' own were derived from. Only an overseer has a use for it."""
    return ledger.commit_each(intents)


def import_entries(ledger: Ledger, /, file: IO[bytes], **options: Any) -> ImportResult:
    importing = copy(ledger)
    importing.scope = KEY_SCOPE
    file.seek(0)
    return importer.import_into(importing, file, ImportOptions(**options))


def import_chart(ledger: Ledger, /, file: IO[bytes], **options: Any) -> chart_of_accounts.ChartResult:
    file.seek(0)
    return chart_of_accounts.import_into(ledger, file, **options)


def resume_saga(ledger: Ledger, saga: Saga | int, data: Mapping[str, Any] | None = None) -> Saga:
    """A saga commits as it goes, so a command only sets it going, and `then` drives it."""
    context, given = ledger._context(), json.loads(json_object(data, "data"))
    return context.store.write(lambda: controls.wake(context, saga, given, ""))


def retry_saga(ledger: Ledger, saga: Saga | int, *, compensate: bool = False) -> Saga:
    context = ledger._context()
    return context.store.write(lambda: controls.restart(context, saga, compensate, ""))


def _drive(ledger: Ledger, saga: Saga) -> Saga:
    # The steps are the host's, and need no permission of the person's.
    with (store := store_for(ledger.using)).watching(None):
        return Run(Ledger, store, saga).drive()


def erase(
    ledger: Ledger,
    accounts: Sequence[str] = (),
    transfers: Sequence[str] = (),
    actors: Sequence[str] = (),
    keep: Sequence[str] = (),
    reason: str = "",
    key: str | None = None,
) -> Erasure:
    """An erasure commits as it goes too. `then` works at it for a few seconds, and leaves any rest to upkeep."""
    context = ledger._context()
    wanted = context.store.run(lambda: erasures.asked(context.store, accounts, transfers, actors, keep))
    return erasures.start(context, wanted, reason, "", key)


def _carry_on(ledger: Ledger, erasure: Erasure) -> Erasure:
    deadline = time.monotonic() + ERASING_SECONDS
    return erasures.finish(store_for(ledger.using), erasure, lambda: time.monotonic() > deadline)


COMMANDS = [
    Command(Ledger.commit, [may.POST], _("Transfer"), repeatable=True),
    Command(Ledger.commit_many, [may.POST], _("Batch"), repeatable=True),
    Command(commit_each, [may.POST], _("Batch, each by itself"), repeatable=True, partial=True),
    Command(import_entries, [may.POST], _("Import"), long=True),
    Command(Ledger.reverse, [may.REVERSE], _("Reversal")),
    Command(Ledger.refund, [may.REVERSE], _("Refund"), repeatable=True),
    Command(Ledger.correct, [may.POST, may.REVERSE], _("Correction")),
    Command(Ledger.hold, [may.POST], _("Hold"), repeatable=True),
    Command(Ledger.capture, [may.SETTLE], _("Capture"), repeatable=True),
    Command(Ledger.reserve, [may.POST], _("Reservation"), repeatable=True),
    Command(retry_saga, [may.MANAGE_SAGAS], _("Carrying on a saga"), then=_drive),
    Command(resume_saga, [may.MANAGE_SAGAS], _("Resuming a saga"), then=_drive),
    Command(Ledger.create_account, [may.MANAGE_ACCOUNTS], _("New account")),
    Command(Ledger.update_account, [], _("Change of limits")),
    Command(import_chart, [may.MANAGE_ACCOUNTS], _("Import of a chart")),
    Command(erase, [may.ERASE], _("Erasure"), then=_carry_on, nests=True),
    Command(Ledger.unfreeze, [may.FREEZE], _("Unfreezing")),
    Command(Ledger.reopen_period, [may.REOPEN_PERIOD], _("Reopening a period")),
    Command(Ledger.mark_closing, [may.POST], _("Marking a closing entry")),
    Command(Ledger.unmark_closing, [may.POST], _("Removing a closing mark")),
    Command(
        Ledger.finalize, [may.SETTLE], _("Finalizing a reservation"), about=[("reservation", "reservation")]
    ),
    *exempt([may.SETTLE], Ledger.void, Ledger.release),
    *exempt([may.MANAGE_SAGAS], Ledger.dismiss_saga),
    *exempt([may.FREEZE], Ledger.freeze),
    *exempt([may.CLOSE], Ledger.close),
    *exempt([may.CLOSE_PERIOD], Ledger.close_period),
    *exempt([may.MANAGE_ASSETS_AND_BOOKS], Ledger.create_asset, Ledger.update_asset),
    *exempt([may.MANAGE_ASSETS_AND_BOOKS], Ledger.create_book, Ledger.update_book),
]


def command_of(function: Callable[..., Any]) -> Command:
    # By name, which a tracing tool keeps when it wraps a method.
    name = function.__module__, function.__qualname__
    for command in _every():
        if (command.function.__module__, command.function.__qualname__) == name:
            return command
    raise UnregisteredWrite(f"{function.__qualname__} is no registered command")


def named(name: str) -> Command | None:
    """The command of a call that was kept. There is none if its app has been removed."""
    return next((command for command in _every() if command.name == name and not command.exempt), None)


def _every() -> Iterator[Command]:
    yield from COMMANDS
    yield from chain(*conf.declared("commands", "COMMANDS"))
