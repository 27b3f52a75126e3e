"""Importing a file of rates: it is read whole, and then stored in one write."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import IO, get_args

from ..core.errors import InvalidValue
from ..files.options import MEGABYTE, DateOrder, DecimalMark, ImportOptions
from ..files.problems import Log, Unreadable
from ..store import Store
from . import reading, storing
from .errors import UnreadableRates
from .storing import Signature, Stored
from .table import pair_of

File = IO[bytes] | bytes | str | os.PathLike[str]

MOST_BYTES = 20 * MEGABYTE


@dataclass(frozen=True)
class RatesImported:
    """What became of a file's rates. Only those that were `added` or `corrected` have been stored."""

    added: int
    corrected: int
    known: int
    """Were there already."""
    differing: int
    """Were left out, because another rate stands for their day."""
    closed: int
    """Were left out, because they would change a closed day."""
    lacking: list[str]
    """The currencies that were passed over."""
    first_day: date | None
    last_day: date | None
    newest: list[str]
    """Of each pair, the newest rate that was stored, in words."""
    notices: list[str]


def options_of(
    decimal_mark: DecimalMark | None, date_order: DateOrder | None, encoding: str, sheet: str
) -> ImportOptions:
    for name, given, kind in (
        ("decimal_mark", decimal_mark, DecimalMark),
        ("date_order", date_order, DateOrder),
    ):
        if given is not None and given not in get_args(kind):
            raise InvalidValue(f"{name} must be one of {get_args(kind)}", field=name)
    return ImportOptions(
        decimal_mark=decimal_mark,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
        max_bytes=MOST_BYTES,
        max_unpacked_bytes=5 * MOST_BYTES,
    )


def import_file(
    store: Store,
    file: File,
    options: ImportOptions,
    base: str,
    signature: Signature,
    *,
    correct: bool,
    dry_run: bool,
) -> RatesImported:
    log = Log()
    try:
        quotes = reading.read(_content(file), options, base, log)
    except Unreadable as fault:
        found = fault.problem
        words = f"line {found.line}: {found.cause}" if found.line else found.cause
        raise UnreadableRates(
            words, field=found.option or "file", problem=found.code, line=found.line
        ) from None
    stored = store.write(
        lambda: storing.store_many(store, quotes, signature, correct=correct, dry_run=dry_run)
    )
    new = sorted([*stored.added, *stored.corrected])
    return RatesImported(
        len(stored.added),
        len(stored.corrected),
        stored.known,
        len(stored.differing),
        len(stored.closed),
        stored.lacking,
        new[0].day if new else None,
        new[-1].day if new else None,
        [str(one) for _, one in sorted({pair_of(one): one for one in new}.items())],
        [*_left_out(stored), *map(str, log.notices.in_order())],
    )


def _content(file: File) -> bytes:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            return _content(opened)
    if not isinstance(content := file if isinstance(file, bytes) else file.read(MOST_BYTES + 1), bytes):
        raise InvalidValue("open the file in binary mode", field="file")
    if len(content) > MOST_BYTES:
        raise Unreadable("too_large", f"the file has over {MOST_BYTES:,} bytes; split it")
    return content


def _left_out(stored: Stored) -> Iterator[str]:
    if stored.lacking:
        yield f"passed over, since the ledger has no such asset: {', '.join(stored.lacking)}"
    if stored.differing:
        new, old = stored.differing[0]
        yield f"{len(stored.differing):,} left out for differing from what stands, such as {new}, where there is {old}"
    if stored.closed:
        yield f"{len(stored.closed):,} left out for changing a closed day, such as {stored.closed[0]}"
