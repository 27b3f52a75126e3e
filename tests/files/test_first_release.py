"""What release 1.0 imported is never posted again, however differently its rows are read today."""

import json
from datetime import date
from pathlib import Path

import pytest

from kuatia_ledger import Ledger, Policy, TransferBuilder
from kuatia_ledger.models import Account, Transfer
from tests.files import samples

RECORD = json.loads(Path(__file__).with_name("first_release.json").read_text())
FILES = samples.IMPORTED_BY_FIRST_RELEASE


@pytest.fixture
def imported(ledger, load, xlsx):
    """Posts what release 1.0 made of a file. Returns a function that imports it, or another, today."""

    def imported(name):
        lines = [line for transfer in RECORD[name] for line in transfer["lines"]]
        for account in {line[0] for line in lines}:
            ledger.create_account(account, policy=Policy.SYSTEM)
        for asset in {line[1] for line in lines}:
            ledger.create_asset(asset, decimals=2)
        for transfer in RECORD[name]:
            builder = TransferBuilder()
            for account, asset, amount, memo in transfer["lines"]:
                (builder.debit if amount > 0 else builder.credit)(account, asset, abs(amount), memo=memo)
            day = date.fromisoformat(transfer["day"])
            intent = builder.build(key=transfer["key"], description=transfer["description"], effective_at=day)
            Ledger(using=ledger.using, scope="import").commit(intent)
        same, options = FILES[name]
        same = xlsx(Sheet=same) if isinstance(same, list) else same
        return lambda file=same, **other: load(file, **{"asset": "USD"} | options | other)

    return imported


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize("name", [name for name in FILES if not name.startswith("side")])
def test_the_same_file_imports_as_nothing_new(ledger, imported, name):
    again, accounts = imported(name), Account.objects.using(ledger.using)
    before = accounts.count()
    for result in (again(), again(create_missing=False)):
        assert (result.problems, result.new, result.already_there > 0) == ((), 0, True)
    assert (Transfer.objects.using(ledger.using).count(), accounts.count()) == (len(RECORD[name]), before)


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(
    "name", ["fec", "fec under a label", "fec by names", "firefly", "side", "side under a label"]
)
def test_where_no_key_can_tell_the_import_stops_and_names_the_transfer(imported, name):
    problems = imported(name)(columns={}).problems
    assert set(codes(problems)) == {"maybe_imported"}
    assert str(Transfer.objects.earliest("seq")) in problems[0].cause


@pytest.mark.on("sqlite")
def test_new_entries_beside_the_old_ones_post_once(imported, balances):
    again = imported("quickbooks")
    longer = samples.QUICKBOOKS + samples.INVOICE.replace(",88,", ",89,")
    assert [(result.posted, result.already_there) for result in (again(longer), again(longer))] == [
        (1, 3),
        (0, 4),
    ]
    assert balances()["Sales"] == "-600.00"


def test_part_of_a_transfer_that_ran_entries_together_stops_until_the_advice_is_followed(imported, balances):
    again, other = imported("quickbooks"), samples.EXPENSE.replace("12.00", "1.00")
    (problem,) = again(samples.QUICKBOOKS_HEADER + samples.EXPENSE + other).problems
    assert (problem.code, problem.line) == ("maybe_imported", 2)
    assert again(samples.QUICKBOOKS_HEADER + other).posted == 1
    assert again(samples.QUICKBOOKS_HEADER + samples.EXPENSE, repeat="a second box").posted == 1
    assert balances()["Supplies"] == "95.00"


@pytest.mark.on("sqlite")
def test_part_of_such_a_transfer_is_found_in_a_file_of_no_known_program(imported):
    file = "entry,date,account,amount\n7,2025-02-21,c,6\n7,,d,-6\n"
    assert codes(imported("key")(file).problems) == ["maybe_imported"]


@pytest.mark.on("sqlite")
def test_misread_accounts_get_a_notice_whose_advice_corrects_them(ledger, imported, balances):
    again = imported("hledger")
    wrong = Transfer.objects.latest("seq")
    (notice,) = [notice for notice in again().notices if notice.code == "misread_before"]
    assert str(wrong) in notice.cause
    ledger.reverse(wrong.id)
    again(samples.HLEDGER_HEADER + "".join(samples.HLEDGER.splitlines(True)[3:]), repeat="corrected")
    assert balances() == {"assets:bank": "750.00", "assets:bank:roof": "150.00", "income:job": "-900.00"}


@pytest.mark.on("sqlite")
def test_a_void_row_that_it_posted_is_pointed_out(imported):
    assert "void_but_posted" in codes(imported("statuses")().notices)


@pytest.mark.on("sqlite")
def test_a_reversal_that_it_exported_without_a_description_is_known_with_one(imported):
    result = imported("export")(samples.EXPORT.format("ab" * 32, "Reversal of Rent"))
    assert (result.problems, result.new, result.already_there) == ((), 0, 1)


@pytest.mark.on("sqlite")
def test_an_edited_entry_under_its_old_key_is_still_a_conflict(imported):
    assert "idempotency_conflict" in codes(imported("key")(samples.KEYED.replace("5,", "7,")).problems)
