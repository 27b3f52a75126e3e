"""What an import would do. It is made and then rolled back, so that the preview cannot differ from the real thing."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import NamedTuple, NoReturn, TypeVar

from ....core.errors import LedgerError
from ....models import Account, Asset
from ....store import Store
from ...errors import SignedOff, StatementDoesNotAddUp, UnreadableStatement, WrongStatement
from ...reading.results import Column, Doubt, Reading
from ...reading.statements import Layout
from ..balances import Gap
from ..context import Context, bank_account
from . import ownership, storing
from .storing import Choices

Result = TypeVar("Result")

SAMPLE = 50


class PreviewLine(NamedTuple):
    date: date
    amount: int
    description: str
    reference: str
    new: bool


@dataclass(kw_only=True)
class Preview:
    """What was understood of a file. Amounts are minor units, with money in positive."""

    format: str
    layout: Layout
    """The one that it was read with."""
    columns: list[Column]
    """Those of a table. One without a `role` was not read."""
    doubts: list[Doubt]
    refusal: LedgerError | None
    """What `import_file` would raise."""
    numbers: list[str]
    """How the file names this account, or where it is refused as another's, all of its accounts."""
    first_day: date | None = None
    last_day: date | None = None
    added: int = 0
    known: int = 0
    skipped: int = 0
    money_in: int = 0
    money_out: int = 0
    """Zero or negative."""
    opening: int | None = None
    closing: int | None = None
    gaps: list[Gap] = field(default_factory=list)
    lines: list[PreviewLine] = field(default_factory=list)
    """The first 50."""


class _Rehearsed(Exception):
    """Carries a result out of the transaction that it ends."""


def rehearse(store: Store, account: Account, asset: Asset, work: Callable[[Context], Result]) -> Result:
    """What the work gives, with all that it wrote undone."""

    def undone() -> NoReturn:
        raise _Rehearsed(work(Context(store, bank_account(store, account, asset, writing=True))))

    try:
        with store.watching(None):
            store.write(undone)
    except _Rehearsed as rehearsed:
        result: Result = rehearsed.args[0]
    return result


def preview(
    store: Store, account: Account, asset: Asset, reading: Reading, choices: Choices, layout: Layout
) -> Preview:
    shown = Preview(
        format=reading.format,
        layout=layout,
        columns=reading.columns,
        doubts=list(reading.doubts),
        refusal=None,
        numbers=sorted(ownership.numbers_of(reading.statements)),
    )
    try:
        reading.settled()
    except LedgerError as refusal:
        shown.refusal = refusal
    try:
        if reading.statements:
            rehearse(store, account, asset, lambda context: _try(context, shown, reading, choices))
    except (WrongStatement, UnreadableStatement, StatementDoesNotAddUp, SignedOff) as refusal:
        shown.refusal = shown.refusal or refusal
    return shown


def _try(context: Context, shown: Preview, reading: Reading, choices: Choices) -> None:
    """Fills the preview in as it goes, so that a refusal leaves what was known by then."""
    plan = storing.planned(context, reading.statements, choices)
    file, drafts = plan.file, plan.drafts
    shown.numbers, shown.skipped = file.account_numbers, file.skipped
    shown.first_day, shown.last_day = file.first_day, file.last_day
    amounts = [line.amount for draft in drafts for line in draft.lines]
    shown.money_in = sum(amount for amount in amounts if amount > 0)
    shown.money_out = sum(amounts) - shown.money_in
    shown.opening, shown.closing = plan.balances
    lines = (
        PreviewLine(*line[:4], new=not (draft.row.id or place in draft.found))
        for draft in drafts
        for place, line in enumerate(draft.lines)
    )
    shown.lines = list(islice(lines, SAMPLE))
    shown.added = sum(len(draft.lines) - len(draft.found) for draft in drafts if not draft.row.id)
    shown.known = file.known - shown.added
    done = storing.carry_out(context, plan, reading.doubts)
    shown.added, shown.known, shown.gaps, shown.doubts = done.added, done.known, done.gaps, list(done.doubts)
