"""Rates that are entered, corrected and withdrawn, and the balance sheet in one currency."""

from collections import Counter
from datetime import timedelta
from fractions import Fraction

from kuatia_ledger import errors
from kuatia_ledger.rates import Rates
from kuatia_ledger.rates.errors import MissingRate

from . import choices as pick
from .choices import DECIMALS, chance
from .values import NOMINAL, day_of

MAX_AGE = 7


def _in_dollars(quotes, asset, day):
    """Every quote is against the dollar, which is therefore the only pivot. None if there is no rate."""
    if asset == "USD":
        return Fraction(1)
    return next(filter(None, (quotes.get((asset, day - timedelta(age))) for age in range(MAX_AGE + 1))), None)


def change_rate(m):
    asset, day = m.random.choice(["RICE", "TOKEN"]), pick.day(m) - timedelta(m.random.choice((0, 5)))
    rate, inverse = f"{m.random.randrange(9)}.{m.random.randrange(1, 999)}", chance(m, 0.5)
    rates, pair, after = Rates(ledger=m.ledger), (asset, "USD")[:: -1 if inverse else 1], dict(m.quotes)
    withdrawing = (asset, day) in after and chance(m, 0.5)
    m.trace.append(f"rate {pair} {day} {None if withdrawing else rate}")
    if withdrawing:
        del after[asset, day]
    else:
        after[asset, day] = Fraction(rate) ** (-1 if inverse else 1)
    reached = (day + timedelta(age) for age in range(MAX_AGE + 1))
    disturbs = any(
        _in_dollars(m.quotes, asset, one) not in (None, _in_dollars(after, asset, one))
        for one in reached
        if m.model.closed_through and one <= m.model.closed_through
    )
    try:
        rates.withdraw(*pair, day) if withdrawing else rates.set(*pair, rate, day)
    except errors.PeriodClosed:
        assert disturbs
    else:
        assert not disturbs
        m.quotes = after


def read_in_one_currency(m):
    at, currency, left_out = pick.day(m), pick.asset(m), m.model.left_out()
    m.trace.append(f"read the balance sheet in {currency} at {at}")
    amounts, exact, lacking = Counter(), Counter(), False
    for number, entry in enumerate(m.model.journal):
        for code, asset, amount in entry.lines if number not in left_out and day_of(entry.at) <= at else ():
            amounts[code, asset, day_of(entry.at) if m.model.accounts[code].type in NOMINAL else at] += amount
    for (code, asset, day), amount in amounts.items():
        given, wanted = (_in_dollars(m.quotes, one, day) for one in (asset, currency))
        if asset == currency:
            exact[code, asset] += amount
        elif given and wanted:
            exact[code, asset] += amount * given / wanted * 10 ** DECIMALS[currency] / 10 ** DECIMALS[asset]
        else:
            lacking |= bool(amount)
    try:
        sheet = Rates(ledger=m.ledger).balance_sheet(currency, at, leave_out=())
    except MissingRate:
        assert lacking
        m.outcomes["convert", "missing_rate"] += 1
        return
    assert not lacking
    m.outcomes["convert", "done"] += 1
    values = Counter()
    for (code, _), value in exact.items():
        values[code] += round(value)
    shown = Counter(
        {
            row.account.code: (-1 if section is sheet.assets else 1) * row.amounts[0]
            for section in (sheet.assets, sheet.liabilities, sheet.equity, sheet.untyped)
            for row in section.rows
        }
    )
    earning = {code for code in values if m.model.accounts[code].type in ("income", "expense")}
    assert shown == Counter({code: value for code, value in values.items() if code not in earning})
    assert (sheet.earnings, sheet.exchange_difference) == (sum(map(values.get, earning)), -values.total())
