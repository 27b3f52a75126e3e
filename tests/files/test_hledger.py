"""hledger, an independent tool, reads the export and finds the same balances."""

import csv
import os
import subprocess
from datetime import date, timedelta
from decimal import Decimal
from urllib.parse import unquote

import pytest

from kuatia_ledger import Policy, TransferBuilder, days
from kuatia_ledger.files import export_journal
from kuatia_ledger.models import Asset, Transfer
from tests import tools


@pytest.fixture
def audit(ledger):
    """hledger's balances of the export at the end of a day, debit positive."""
    tools.require("hledger")

    def audit(day):
        journal = b"".join(export_journal(Transfer.objects.using(ledger.using), "hledger"))
        report = (
            f"balance --strict --flat --no-total --layout=bare --output-format=csv --end={day + timedelta(1)}"
        )
        command = ["hledger", "--file=-", *report.split()]
        done = subprocess.run(
            command, input=journal, capture_output=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
        )
        assert done.returncode == 0, done.stderr.decode()
        _, *rows = csv.reader(done.stdout.decode().splitlines())
        return {
            (unquote(account), unquote(asset.strip('"'))): Decimal(amount) for account, asset, amount in rows
        }

    return audit


def signed(trial_balance):
    return {
        (account.removeprefix("'"), asset): Decimal(debit) if debit else Decimal(credit).copy_negate()
        for account, asset, debit, credit in trial_balance
    }


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_hledger_agrees_with_the_demo_in_every_asset(ledger, audit, trial_balance):
    from project import demo

    demo.load(ledger)
    for day in (days.today() - timedelta(45), days.today()):
        balances = audit(day)
        assert balances == signed(trial_balance(day))
    used = Asset.objects.using(ledger.using).filter(lines__isnull=False)
    assert {asset for _, asset in balances} == set(used.values_list("code", flat=True)) != set()


def test_hledger_agrees_whatever_the_names_and_texts_hold(ledger, audit, trial_balance):
    accounts = [
        "(a)",
        "[a]",
        "* a",
        "!a",
        "#a",
        ";a",
        "a; b",
        "a b",
        "a  b",
        "a\u00a0c",
        "a %20b",
        "50%bc",
        "a:",
        "ñ:x",
    ]
    assets = {"$": 2, "A1": 0, 'q";': 3, "ETH": 18, "₲": 0, "E": 3, "AUTO": 2}
    ledger.create_account("source", policy=Policy.SYSTEM)
    for code, decimals in assets.items():
        ledger.create_asset(code, decimals=decimals)
    builder = TransferBuilder()
    for number, account in enumerate(accounts):
        ledger.create_account(account)
        for asset in assets:
            amount = 10**21 + 1 if asset == "ETH" else 1000 + number
            builder.pay("source", account, asset, amount, memo="date:2030-01-01, [2030/1/1]\n  a  1 date2:x")
    for reference in ("", "a) ;b"):
        text = "(open ; x\n    source  5 ETH"
        ledger.commit(builder.build(description=text, reference=reference, effective_at=date(2024, 1, 31)))
    assert audit(date(2024, 1, 30)) == {}
    assert audit(date(2024, 1, 31)) == signed(trial_balance("2024-01-31"))


@pytest.mark.on("sqlite")
def test_only_a_date_tag_is_altered_in_a_memo(ledger, load):
    load("date,from,to,amount,asset,description,memo\n2024-01-15,a,b,5,USD,Rent,update: due date:2030-01-01")
    journal = b"".join(export_journal(Transfer.objects.all(), "hledger"))
    assert b"; update: due date -2030-01-01\n" in journal
