"""What the model is made of: its records, its days and the tests that the host's rules make."""

from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Madrid")
ISSUANCE = "system:issuance"
BREAKAGE = "breakage"
"""Credit lapses to it. No move picks it, or a grant's account, at random."""
WITH_FLOOR = ("no_overdraft", "capped_overdraft")
NOMINAL = ("income", "expense", "equity")
WATCHED = ("ana", "luis", "shop")
"""The accounts that the host's rules are about."""
NOT_FREED = "expired funds should have been freed"
"""No refusal has this code, so unless something else is wrong too, the ledger is at fault."""


class Refused(Exception):
    def __init__(self, *codes, index=None):
        super().__init__(*sorted(codes))
        self.index = index


def require(condition, code):
    if not condition:
        raise Refused(code)


def instant(when):
    return when if isinstance(when, datetime) else datetime.combine(when, time(), ZONE).astimezone(UTC)


def last_instant(when):
    return when if isinstance(when, datetime) else instant(when + timedelta(1)) - timedelta(milliseconds=1)


def day_of(moment):
    return moment.astimezone(ZONE).date()


def is_unlucky(total):
    return total % 7 == 0


def is_improper(kind, lines, at, now):
    """A transfer on `eva` that is dated back, or a capture, a refund or a reversal of an unlucky sum."""
    if kind in ("capture", "refund", "reversal") and is_unlucky(sum(max(line[2], 0) for line in lines)):
        return True
    return kind != "reservation" and day_of(at) < day_of(now) and any(line[0] == "eva" for line in lines)


def nets(lines):
    sums = Counter()
    for account, asset, amount in lines:
        sums[account, asset] += amount
    return sums


class Account(NamedTuple):
    policy: str = "no_overdraft"
    type: str | None = None
    flags: int = 0
    floors: dict = {}
    ceilings: dict = {}
    frozen: bool = False
    closed: bool = False
    version: int = 1
    debits_only: bool = False


class Book(NamedTuple):
    assets: tuple = ()
    flags: int = 0
    accounts: tuple = ()


class Split(NamedTuple):
    """A draw or a fill. Each party is an account, the most for it and the balance at which it stops."""

    draws: bool
    parties: tuple
    other: str
    asset: str
    amount: int
    partial: bool


class Condition(NamedTuple):
    account: str
    asset: str
    available: bool
    least: int | None
    most: int | None


class Request(NamedTuple):
    """A transfer asked for. `owing` are the accounts on which it makes a negative posting outright.

    Until it is worked out, any of its `lines` may be a `Split`.
    """

    lines: tuple
    book: str | None = None
    when: date | datetime | None = None
    owing: tuple = ()
    only_if: tuple = ()


class Entry(NamedTuple):
    kind: str
    lines: tuple
    book: str | None
    at: datetime
    hold: int | None = None
    reverses: int | None = None
    refund_of: int | None = None
    shares: tuple = ()


class Hold(NamedTuple):
    payer: str
    asset: str
    remaining: int
    authority: str | None
    book: str | None
    deadline: datetime | None
    status: str = "open"


class Grant(NamedTuple):
    id: int
    wallet: str
    asset: str
    priority: int
    start: datetime | None
    deadline: datetime | None
    revoked: bool = False


class Reservation(NamedTuple):
    """`tied` is what left `available`. Which postings those are is the ledger's choice."""

    request: Request
    tied: dict
    deadline: datetime | None
    status: str = "reserved"
