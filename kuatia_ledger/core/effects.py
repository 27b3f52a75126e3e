"""What a write made, as values. Every write has an event, so these two kinds cover all that the ledger can do."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from .accounts import AccountState
from .details import Details
from .envelope import Envelope, Line
from .state import Directory


class Posted(NamedTuple):
    """A new transfer. `directory` has its accounts and assets, as they stood under its locks."""

    id: str
    envelope: Envelope
    effective_at: datetime
    recorded_at: datetime
    directory: Directory


class Changed(NamedTuple):
    """Any other change, with the `kind` and the payload of its event: `hold.created`, `account.frozen` and so on."""

    kind: str
    facts: Mapping[str, Any]
    versions: Sequence[AccountState] = ()
    """Of an account: as it was, unless it is new, and as it is."""


Effect = Posted | Changed


class Movement(NamedTuple):
    """Value that is about to move or be set aside. `kind` is a transfer's, or `hold` or `reservation`."""

    kind: str
    lines: Sequence[Line]
    details: Details
    directory: Directory
    prepaid: bool = False
    """Whether it only passes on an escrow, whose payer was debited when that was placed."""
    spending: Sequence[Line] | None = None
    """How it looks to a host's rule about spending. With None, such a rule is not asked."""
    settling: Sequence[Line] = ()
    """Its debits that were counted when its hold or reservation was placed."""
