"""Holds and reservations that expire at an instant."""

from datetime import date, timedelta, timezone

import pytest

from kuatia_ledger import TransferBuilder, days, errors
from kuatia_ledger.core.keys import request_key
from kuatia_ledger.models import IdempotencyKey

PAYMENT = TransferBuilder().pay("ana", "shop", "USD", 1_00).build()


def hold(ledger, **terms):
    return ledger.hold("ana", "USD", 1_00, **terms)


def reservation(ledger, **terms):
    return ledger.reserve(PAYMENT, **terms)


def hold_in_a_block(ledger, key=None, **terms):
    with ledger.atomic(key=key) as tx:
        hold(tx, **terms)
    return tx.holds[0]


@pytest.fixture
def funded(books):
    books.deposit("ana", "10.00"), books.open("shop")
    return books.ledger


@pytest.mark.parametrize("place", [hold, reservation, hold_in_a_block])
def test_a_retry_with_the_same_deadline_replays_even_once_it_has_passed(funded, clock, place):
    end = days.now() + timedelta(hours=1)
    made = place(funded, expires_at=end, key="k")
    assert made.expires_at == end
    for minutes in (1, 60):
        clock(minutes=minutes)
        again = place(funded, expires_at=end.astimezone(timezone(timedelta(hours=-3))), key="k")
        assert (again.id, again.replayed) == (made.id, True)
    with pytest.raises(errors.IdempotencyConflict):
        place(funded, expires_at=end + timedelta(days=1), key="k")
    funded.upkeep()
    assert funded.balances("ana")["USD"].reserved == 0


@pytest.mark.parametrize("place", [hold, reservation, hold_in_a_block])
def test_a_deadline_is_one_future_instant_with_a_zone(books, funded, place):
    now, before = days.now(), books.rows()
    for wrong in (
        now,
        now + timedelta(days=40_000),
        date(2999, 1, 1),
        (now + timedelta(1)).replace(tzinfo=None),
        "soon",
    ):
        with pytest.raises(errors.InvalidDate) as refusal:
            place(funded, expires_at=wrong)
        assert refusal.value.field == "expires_at"
    with pytest.raises(errors.InvalidValue, match="not both"):
        place(funded, expires_at=now + timedelta(1), expires_in=timedelta(1))
    assert books.rows() == before


def test_a_lifetime_has_the_fingerprint_that_earlier_releases_stored(funded):
    hold(funded, expires_in=timedelta(seconds=2), key="k")
    key = request_key(
        "", "k", "hold", {"account": "ana", "asset": "usd", "amount": 100, "expires_in": 2_000_000}
    )
    assert IdempotencyKey.objects.get(digest=key.digest).fingerprint.hex == key.fingerprint
