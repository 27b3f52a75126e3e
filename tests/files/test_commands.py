import csv
import io

import openpyxl
import pytest
from django.core.management import CommandError, call_command

PAYMENTS = """\
date,from,to,amount,asset,description
2024-01-15,bank,wallet:ana,5.00,USD,January
2024-02-15,bank,wallets,6.00,USD,February
2024-03-15,bank,wallet:ana,7,JPY,March
"""


@pytest.fixture
def run(ledger):
    def run(*arguments):
        call_command(*map(str, arguments), database=ledger.using, stdout=(out := io.StringIO()))
        return out.getvalue()

    return run


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "payments.csv").write_text(PAYMENTS)
    return path


def test_the_import_says_what_it_did(run, file):
    assert run("kuatia_import", file, "--create-missing", "--dry-run").endswith("would post 3 entries.\n")
    assert run("kuatia_import", file, "--create-missing").splitlines() == [
        "Created 2 assets: USD, JPY",
        "Created 3 accounts: bank, wallet:ana, wallets",
        "Total: 7 JPY",
        "Total: 11.00 USD",
        "Posted 3 entries.",
    ]
    assert run("kuatia_import", file) == "Posted 0 entries; 3 already there.\n"


def test_the_import_fails_with_every_problem(run, file):
    with pytest.raises(
        CommandError, match=r"(?s)5 problems. Nothing was posted.\nline 2, .*\nline 4, .*'JPY'"
    ):
        run("kuatia_import", file)


def test_the_flags_reach_the_importer(run, file, journal):
    file.write_bytes("День;from;to;amount\n03/04/2024;a;b;1.000\n".encode("cp1251"))
    flags = (
        "--column date=День --asset PTS --decimals PTS=1 --decimal-mark , --date-order mdy --encoding cp1251"
    )
    run("kuatia_import", file, "--create-missing", *flags.split())
    assert journal()[0] == "2024-03-04  | a 1000.0 PTS"


@pytest.mark.parametrize(
    ("flags", "months"),
    [
        ("", {"January", "February", "March"}),
        ("--start 2024-02-15", {"February", "March"}),
        ("--end 2024-02-15", {"January", "February"}),
        ("--account WALLET", {"January", "March"}),
        ("--account wallet --asset usd", {"January"}),
    ],
)
def test_the_export_takes_whole_transfers_by_its_filters(run, load, flags, months):
    load(PAYMENTS)
    rows = list(csv.DictReader(run("kuatia_export", *flags.split()).splitlines()))
    assert ({row["description"] for row in rows}, len(rows)) == (months, 2 * len(months))


def test_the_outputs_name_gives_the_format(run, load, tmp_path):
    load(PAYMENTS)
    run("kuatia_export", "-o", tmp_path / "books.xlsx")
    run("kuatia_export", "-o", tmp_path / "books.journal")
    assert openpyxl.load_workbook(tmp_path / "books.xlsx").active.max_row == 7
    assert "2024-01-15 * January" in (tmp_path / "books.journal").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("kuatia_import no-such-file.csv", "cannot read no-such-file.csv"),
        ("kuatia_export --account nobody", "there is no account 'nobody'"),
        ("kuatia_export --book nothing", "there is no book 'nothing'"),
        ("kuatia_export --format xlsx", "name a file with --output"),
        ("kuatia_export --output no/such/folder.csv", "cannot write"),
    ],
)
def test_a_mistaken_argument_is_named(run, command, message):
    with pytest.raises(CommandError, match=message):
        run(*command.split())
