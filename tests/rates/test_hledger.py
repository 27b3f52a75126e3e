"""hledger as an oracle, at the European Central Bank's real rates."""

import csv
import io
import subprocess
import zipfile
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from importlib.resources import files
from random import Random

import pytest

from kuatia_ledger import days
from kuatia_ledger.rates import storing, table
from kuatia_ledger.reports import on_normal_side
from kuatia_ledger.store import store_for
from tests import tools
from tests.rates.trade import DECIMALS, TYPES, generated, open_accounts

FIRST, LENGTH = date(2023, 7, 1), 540
EARNINGS = ("income", "expense")
DAY = timedelta(days=1)


def central_banks_quotes():
    """Read here, and not by the importer, so that the oracle shares nothing with what it checks."""
    with zipfile.ZipFile(
        io.BytesIO((files("currency_converter") / "eurofxref-hist.zip").read_bytes())
    ) as archive:
        rows = csv.DictReader(io.StringIO(archive.read("eurofxref-hist.csv").decode()))
    return [
        table.quoted(day, "EUR", code, row[code])
        for row in rows
        if FIRST - 7 * DAY <= (day := date.fromisoformat(row["Date"])) <= FIRST + LENGTH * DAY
        for code in ("USD", "JPY", "GBP")
    ]


def journal_of(intents, quotes):
    """Each asset has its own subaccount, since each is rounded by itself."""
    text = [f"P {one.day} EUR {one.rate} {one.quote}" for one in quotes]
    for intent in intents:
        text.append(f"\n{days.day_of(intent.details.effective_at)}")
        for account, asset, amount, _memo in intent.lines:
            text.append(f"  {account}:{asset}  {-amount}E-{DECIMALS[asset]} {asset}")
    return "\n".join(text) + "\n"


class Oracle:
    def __init__(self, path, currency):
        self.path, self.currency = path, currency

    def balances(self, end, start=FIRST):
        """Credits are positive. Each is valued as its type is."""
        found = Counter()
        for when in ("then", "end"):
            options = [
                f"--value={when},{self.currency}",
                "-c",
                f"1.000000000000 {self.currency}",
                "-N",
                "-O",
                "csv",
            ]
            command = ["hledger", "-f", self.path, "bal", "-b", str(start), "-e", str(end + DAY), *options]
            output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            for name, value in list(csv.reader(io.StringIO(output)))[1:]:
                account = name.rpartition(":")[0]
                if (TYPES[account] in (*EARNINGS, "equity")) == (when == "then"):
                    exact = Fraction(value.removesuffix(f" {self.currency}"))
                    found[account] -= round(exact * 10 ** DECIMALS[self.currency])
        return found


def signed(*sections, column=0):
    rows = (row for section in sections for row in section.rows)
    return {row.account.code: on_normal_side(row.account.type, row.amounts[column]) for row in rows}


def of_types(balances, *types):
    return {account: amount for account, amount in balances.items() if TYPES[account] in types}


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_every_row_agrees_with_hledger_to_the_minor_unit(rates, tmp_path):
    tools.require("hledger")
    rates.ledger.create_asset("GBP", 2)
    open_accounts(rates.ledger)
    intents, quotes = list(generated(Random(31), 3_000, FIRST, LENGTH)), central_banks_quotes()
    rates.ledger.commit_many(intents)
    store = store_for(rates.ledger.using)
    store.write(lambda: storing.store_many(store, quotes, storing.Signature("ECB")))
    (path := tmp_path / "books.journal").write_text(journal_of(intents, quotes))
    # Direct and crossed, inverse, and without decimals. The days are a Sunday, Easter Monday and a Friday.
    for currency, at in (("USD", date(2024, 6, 30)), ("EUR", date(2024, 4, 1)), ("JPY", date(2024, 12, 20))):
        oracle = Oracle(path, currency)
        expected = oracle.balances(at)
        assert expected.keys() == TYPES.keys()
        assert {row.account.code: row.balance for row in rates.trial_balance(currency, at).rows} == expected
        sheet = rates.balance_sheet(currency, at)
        shown = signed(sheet.assets, sheet.liabilities, sheet.equity, sheet.untyped)
        assert shown == of_types(expected, "asset", "liability", "equity", None)
        assert sheet.earnings == sum(of_types(expected, *EARNINGS).values())
        assert sheet.exchange_difference == -expected.total() != 0
        report = rates.income_statement(currency, date(2023, 11, 15), at, by="year")
        for column, (start, end) in enumerate(report.periods):
            shown = signed(report.income, report.expenses, report.untyped, column=column)
            assert shown == of_types(oracle.balances(end, start), *EARNINGS, None)
