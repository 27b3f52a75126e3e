"""What a caller can tell the importer that the file does not."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ..models import Account

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Stage = Literal["reading", "checking", "posting"]
Progress = Callable[[Stage, int, int | None], None]

MEGABYTE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """How to read a file and what to do with it. The defaults suit a clean file of either layout."""

    dry_run: bool = False
    """Check everything, funds included, and write nothing."""
    create_missing: bool = False
    """Create unknown accounts (as `SYSTEM`) and assets."""
    asset: str = ""
    """The asset of rows that name none."""
    date: datetime.date | None = None
    """The date of a file that has no date column."""
    decimals: Mapping[str, int] = field(default_factory=dict)
    """Decimals of the assets to create, by code."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's own header for a column, as in `{"date": "Booked"}`. An empty header leaves it unread."""
    decimal_mark: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str = ""
    sheet: str = ""
    book: str = ""
    """The book to post under."""
    repeat: str = ""
    """A label that makes the entries new again. The same label twice still posts once."""
    actor: str = ""
    may_debit: Callable[[Account], bool] | None = None
    """Asked about each account that the file debits. `False` makes those lines problems."""
    progress: Progress | None = None
    """Called now and then with the stage, how much of it is done, and its size where known."""
    max_bytes: int = 500 * MEGABYTE
    max_unpacked_bytes: int = 1_000 * MEGABYTE
    mark_closing: bool = False
    """Mark the entries that look like closing entries, which otherwise get a notice."""
    strict_codes: bool = False
    """Create no account whose code has an empty part, such as `Expenses:`."""
