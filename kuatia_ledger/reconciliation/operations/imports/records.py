"""The record of each import, and what the imports that stand have taught the account."""

import json
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from datetime import date, datetime
from typing import Any

from ....store.database import chunks
from ...errors import UnknownImport
from ...models import Cause, ImportedFile, ImportedStatement, Withdrawal
from ...reading.results import Doubt
from ...reading.statements import Layout
from ..balances import Gap
from ..context import Context, digest_of
from . import release_1_1, standing
from .spans import unpacked


@dataclass(frozen=True)
class Imported:
    """The result of an import: how many lines were `added`, and how many were `known` already.

    `skipped` counts the file's statements of other accounts.
    """

    added: int
    known: int
    skipped: int
    gaps: list[Gap]
    _: KW_ONLY
    id: int | None = field(default=None, compare=False)
    """Counted from 1 for each bank account. It is None where the very same file had been imported before."""
    bank_account: int | None = field(default=None, compare=False)
    name: str = field(default="", compare=False)
    first_day: date | None = field(default=None, compare=False)
    last_day: date | None = field(default=None, compare=False)
    actor: str = field(default="", compare=False)
    recorded_at: datetime | None = field(default=None, compare=False)
    withdrawal: Withdrawal | None = field(default=None, compare=False)
    doubts: Sequence[Doubt] = field(default=(), compare=False)
    """What was assumed or left out, and what looks wrong. Like `gaps`, only `import_file` gives them."""


def imported_of(file: ImportedFile, gaps: Sequence[Gap] = (), **more: Any) -> Imported:
    shared = {name: getattr(file, name) for name in ("name", "first_day", "last_day", "actor", "recorded_at")}
    own: dict[str, Any] = {"id": file.number, "bank_account": file.bank_account_id}
    return Imported(file.added, file.known, file.skipped, list(gaps), **shared | own | more)


def files(context: Context) -> list[ImportedFile]:
    """Every import, oldest first. One of release 1.1 has no `id` until `recorded` has stored it."""
    stored = list(context.rows(ImportedFile).order_by("number"))
    return [*stored, *release_1_1.unrecorded(context, stored)]


def recorded(context: Context) -> list[ImportedFile]:
    return [file if file.id else record(context, file) for file in files(context)]


def record(context: Context, file: ImportedFile) -> ImportedFile:
    context.emit("file_imported", **facts_of(context.store.insert(file)))
    return file


def withdrawals(context: Context) -> dict[int | None, Withdrawal]:
    """By the id of the import that each took back."""
    return {row.imported_id: row for row in context.rows(Withdrawal).filter(cause=Cause.IMPORT)}


def listed(context: Context) -> list[Imported]:
    """Withdrawn ones too, oldest first."""
    withdrawn = withdrawals(context)
    return [imported_of(file, withdrawal=withdrawn.get(file.id)) for file in files(context)]


def found(context: Context, among: Sequence[ImportedFile], ref: Imported | int) -> ImportedFile:
    if isinstance(ref, Imported) and ref.bank_account != context.bank.id:
        raise UnknownImport("the import is another bank account's", field="imported")
    number = ref.id if isinstance(ref, Imported) else ref
    if type(number) is not int or not 0 < number <= len(among):
        raise UnknownImport(f"the account has no import {number!r}", field="imported")
    return among[number - 1]


def lines_of(context: Context, file: ImportedFile) -> list[int]:
    """The ids of all the lines that the file had, in order."""
    rows = context.history(ImportedStatement)
    statements = [row for part in chunks(list(unpacked(file.statements))) for row in rows.filter(id__in=part)]
    return sorted(standing.brought_by(context, statements))


def remembered(layout: Layout) -> dict[str, Any]:
    """The layout as it is stored. Defaults are left out, so that an older release can read it if it knows the rest."""
    chosen = {each.name: getattr(layout, each.name) for each in fields(layout)} | {
        "columns": dict(layout.columns)
    }
    return {name: choice for name, choice in chosen.items() if choice}


def forget(context: Context, file: ImportedFile, others: Sequence[ImportedFile]) -> None:
    """Unlearn what only this import taught."""
    own = set(file.account_numbers).difference(*(each.account_numbers for each in others))
    context.store.change(
        context.bank, numbers=[number for number in context.bank.numbers if number not in own]
    )
    if file.layout is not None:
        layouts = [each.layout for each in others if each.layout is not None]
        context.store.change(context.bank, layout=layouts[-1] if layouts else {})


def facts_of(file: ImportedFile) -> dict[str, Any]:
    figures = (file.first_day, file.last_day, file.added, file.known, file.skipped, *file.account_numbers)
    return {
        "file": str(file.id),
        "import": str(file.number),
        "statements": file.statements,
        "figures": digest_of([figures, [json.dumps(file.layout, sort_keys=True)]]),
    }
