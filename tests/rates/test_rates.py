from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kuatia_ledger import errors
from kuatia_ledger.models import Event
from kuatia_ledger.rates import storing, table
from kuatia_ledger.rates.errors import MissingRate
from kuatia_ledger.rates.models import Quote, RateChange
from kuatia_ledger.store import store_for
from tests.books import outcomes, race


def june(day):
    return date(2024, 6, day)


def store_many(rates, *quotes, **options):
    store = store_for(rates.ledger.using)
    given = [table.quoted(june(day), *rest.split()) for day, rest in quotes]
    return store.write(lambda: storing.store_many(store, given, storing.Signature("ECB"), **options))


def kinds():
    return list(Event.objects.filter(kind__startswith="rate.").order_by("id").values_list("kind", flat=True))


def test_a_rate_is_kept_as_quoted_and_never_inverted_with_rounding(rates):
    quote = rates.set("eur", "USD", "1.07050", june(28), source="ECB", actor="ana")
    assert (str(quote), quote.source, quote.actor) == ("1 EUR = 1.07050 USD on 2024-06-28", "ECB", "ana")
    rates.set("EUR", "JPY", Decimal("171.94"), june(28))
    assert rates.rate("USD", "EUR", june(28)) == Fraction(10000, 10705)
    assert rates.rate("USD", "JPY", june(30)) == Fraction("171.94") / Fraction("1.0705")
    assert rates.convert(100_00, "USD", "JPY", june(28)) == 16062
    assert rates.convert(64_230_00, "USD", "EUR", june(28)) == 60_000_00
    assert rates.convert(5, "USD", "USD", june(1)) == 5


def test_converting_rounds_half_to_even(rates):
    rates.set("EUR", "USD", "0.5")
    assert [rates.convert(cents, "EUR", "USD") for cents in (1, 3, 5, -1, -3)] == [0, 2, 2, 0, -2]


def test_a_missing_or_old_rate_is_an_error_that_names_the_pair_and_the_day(rates, settings):
    rates.set("EUR", "USD", "1.07", june(10))
    assert rates.rate("EUR", "USD", june(17)) == Fraction("1.07")
    for day in (9, 18):
        with pytest.raises(MissingRate, match=f"from EUR to USD for {june(day)}"):
            rates.rate("EUR", "USD", june(day))
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RATES_MAX_AGE_DAYS": 8}
    assert rates.rate("EUR", "USD", june(18)) == Fraction("1.07")


def test_the_newest_direction_wins_and_a_direct_rate_beats_a_pivot(rates):
    rates.set("USD", "JPY", "150", june(3))
    rates.set("JPY", "USD", "0.00625", june(4))
    store_many(rates, (10, "EUR USD 1.1"), (10, "EUR JPY 187"), (11, "CHF USD 1"), (9, "CHF JPY 180"))
    assert [rates.rate("USD", "JPY", june(day)) for day in (3, 11, 12)] == [150, 160, 170]
    assert [quote.base for quote in rates.look_up("USD", "JPY", june(12)).quotes] == ["EUR", "EUR"]


def test_a_correction_and_a_withdrawal_append_and_are_events(rates):
    rates.set("EUR", "USD", "1.06", june(2))
    first = rates.set("EUR", "USD", "1.7", june(3))
    assert rates.set("EUR", "USD", "1.70", june(3)) == first
    rates.set("USD", "EUR", "0.8", june(3), reason="A slip")
    assert rates.rate("EUR", "USD", june(3)) == Fraction(5, 4)
    assert Event.objects.latest("id").payload["previous"] == {"base": "EUR", "quote": "USD", "rate": "1.7"}
    rates.withdraw("EUR", "USD", june(3))
    assert rates.rate("EUR", "USD", june(3)) == Fraction("1.06")
    assert kinds() == ["rate.set", "rate.set", "rate.corrected", "rate.withdrawn"]
    assert Quote.objects.count() == 4
    with pytest.raises(errors.InvalidValue, match="no EUR/USD rate on 2024-06-04"):
        rates.withdraw("EUR", "USD", june(4))


@pytest.mark.on("sqlite")
def test_what_is_no_rate_is_refused(rates):
    for bad in (1.07, 1, "0", "0.00", "-1", "1,07", "1e3", "", "١", Decimal("NaN"), Decimal("1e999"), None):
        with pytest.raises(errors.InvalidValue):
            rates.set("EUR", "USD", bad)
    for base, quote, day in (
        ("EUR", "eur", None),
        ("E R", "USD", None),
        ("GBP", "CHF", None),
        ("EUR", "USD", "2024-06-03"),
        ("EUR", "USD", datetime.fromisoformat("2024-06-03T00:00Z")),
    ):
        with pytest.raises(errors.LedgerError):
            rates.set(base, quote, "1", day)
    assert not Quote.objects.exists()


def test_storing_many_again_adds_nothing_and_undoes_no_correction(rates):
    quotes = (3, "CHF USD 1.1"), (3, "CHF JPY 170"), (3, "CHF GBP 0.9"), (3, "SEK USD 0.1")
    stored = store_many(rates, *quotes)
    assert (len(stored.added), stored.lacking) == (2, ["GBP", "SEK"])
    rates.set("CHF", "USD", "1.2", june(3))
    again = store_many(rates, *quotes)
    assert (RateChange.objects.count(), again.known, len(again.differing)) == (2, 1, 1)
    assert len(store_many(rates, *quotes, correct=True).corrected) == 1
    assert kinds() == ["rate.imported", "rate.corrected", "rate.imported", "rate.corrected"]
    with pytest.raises(errors.InvalidValue, match="contradict"):
        store_many(rates, (4, "EUR USD 1.25"), (4, "USD EUR 0.81"))


def test_a_closed_day_can_get_a_rate_that_it_lacks_but_never_another(rates):
    store_many(rates, (7, "EUR USD 1.1"), (7, "EUR JPY 170"))
    rates.ledger.close_period(june(30))
    for change in (
        lambda: rates.set("EUR", "USD", "1.2", june(7)),
        lambda: rates.set("EUR", "USD", "1.2", june(8)),
        lambda: rates.set("USD", "JPY", "150", june(1)),
        lambda: rates.withdraw("EUR", "JPY", june(7)),
    ):
        with pytest.raises(errors.PeriodClosed):
            change()
    stored = store_many(rates, *((day, f"EUR USD 1.{day}") for day in (5, 13, 14, 15, 16)))
    assert [[one.day.day for one in part] for part in (stored.added, stored.closed)] == [
        [5, 15, 16],
        [13, 14],
    ]
    rates.ledger.reopen_period(None)
    assert rates.set("EUR", "USD", "1.2", june(8)).rate == "1.2"


CODES = "ABCD"
QUOTES = st.lists(
    st.builds(
        lambda day, codes, rate: table.Quoted(june(day), *codes[:2], rate),
        st.integers(1, 8),
        st.permutations(CODES),
        st.sampled_from(["2", "3", "0.5", table.WITHDRAWN]),
    ),
    max_size=10,
    unique_by=lambda one: (table.pair_of(one), one.day),
)


@settings(max_examples=300)
@given(QUOTES, QUOTES)
def test_no_quote_that_is_let_in_changes_a_rate_of_a_closed_day(old, new):
    before = table.Table(old, 2)
    barred = table.disturbing(before, new, june(6))
    after = before.with_also(one for one in new if one not in barred)
    for day in (june(1) + timedelta(days=n) for n in range(6)):
        for base in CODES:
            for quote in CODES:
                if was := before.find(base, quote, day):
                    assert (
                        after.rate(base, quote, day).value
                        == was.value
                        == 1 / before.rate(quote, base, day).value
                    )


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_of_two_rates_that_race_into_a_closed_day_one_stands(rates):
    rates.ledger.close_period(june(30))
    results = race(*(lambda rate=rate: rates.set("EUR", "USD", rate, june(3)) for rate in "123"))
    assert outcomes(results) == {"Quote": 1, "PeriodClosed": 2}
