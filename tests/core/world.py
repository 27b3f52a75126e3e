"""A few accounts and assets for the core alone. Amounts are minor units, and in USD unless another asset is named."""

from datetime import UTC, datetime

from kuatia_ledger import Balance, Flags, Line, Policy, PostingId, TransferBuilder
from kuatia_ledger.core.accounts import AccountState, BookState, debits_only_mark
from kuatia_ledger.core.assets import AssetState
from kuatia_ledger.core.envelope import Kind
from kuatia_ledger.core.resolve import draft, resolve
from kuatia_ledger.core.reversal import Original
from kuatia_ledger.core.state import Directory, PostingState, State

NOW = datetime(2026, 6, 1, tzinfo=UTC)
OPEN_FROM = datetime(2026, 1, 1, tzinfo=UTC)
ID = "ab" * 32
USD, EUR, RICE = AssetState(1, "USD", 2), AssetState(2, "EUR", 2), AssetState(3, "RICE", 0, unit=7)
ASSETS = {asset.code: asset for asset in (USD, EUR, RICE)}
_SETTINGS = {
    "ana": {},
    "luis": {},
    "shop": {},
    "card": {"policy": Policy.CAPPED_OVERDRAFT, "floors": {"USD": -50}},
    "loan": {"policy": Policy.UNCAPPED_OVERDRAFT},
    "bank": {"policy": Policy.EXTERNAL},
    "jar": {"ceilings": {"USD": 30}},
    "frozen": {"flags": Flags.FROZEN},
    "paused": {"flags": Flags.FROZEN | debits_only_mark(1)},
    "gone": {"flags": Flags.CLOSED},
}
ACCOUNTS = {
    code: AccountState(id, code, hash=f"{id:064x}", **settings)
    for id, (code, settings) in enumerate(_SETTINGS.items(), 1)
}
SALES = BookState(1, "sales", frozenset({"USD"}), 0, frozenset({"ana", "luis"}))
DIRECTORY = Directory(
    ACCOUNTS | {"ANA": ACCOUNTS["ana"]}, ASSETS | {"usd": USD}, {"sales": SALES, "SALES": SALES}, OPEN_FROM
)


def having(**amounts):
    """Each account has these postings. They are numbered from 0, across all the accounts."""
    owned = [(code, amount) for code, listed in amounts.items() for amount in listed]
    postings = [PostingState(*ids(n), code, "USD", amount, n + 1) for n, (code, amount) in enumerate(owned)]
    totals = {(code, "USD"): sum(amounts.get(code, ())) for code in ACCOUNTS}
    return State(DIRECTORY, NOW, postings, {at: Balance(total, total) for at, total in totals.items()})


def ids(*numbers):
    return tuple(PostingId(ID, number) for number in numbers)


def usd(**values):
    return {(code, "USD"): value for code, value in values.items()}


def lines(asset="USD", **amounts):
    return tuple(Line(code, asset, amount) for code, amount in amounts.items())


def pay(payer, payee, amount, asset="USD"):
    return TransferBuilder().pay(payer, payee, asset, amount)


def drafted(builder, **details):
    return draft(builder.build(**details), DIRECTORY)


def resolved(builder, state, **details):
    return resolve(drafted(builder, **details), state, scope="s", nonce=b"n")


def original(*entries, kind=Kind.PAYMENT, **rest):
    return Original(ID, kind, NOW, entries, **rest)
