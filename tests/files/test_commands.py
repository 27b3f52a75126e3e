import csv
import io
import os
import subprocess
import sys

import openpyxl
import pytest
from django.core.management import CommandError, call_command

from kuatia_ledger.management.commands import kuatia_export
from tests.books import child_environment
from tests.files import samples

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


@pytest.mark.on("sqlite")
def test_the_import_names_the_layout_and_survives_a_terminal_without_accents(ledger, file):
    file.write_bytes(samples.FIREFLY.replace("Giro", "Zoë").encode())
    call_command(
        "kuatia_import", file, "--create-missing", stdout=(out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    )
    out.seek(0)
    first, *middle, last = out.read().splitlines()
    assert (first, last) == ("Recognised the layout of Firefly III.", "Posted 2 entries.")
    assert "Created 3 accounts: Zo\\xeb, Employer, Transit" in middle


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


@pytest.mark.on("sqlite")
def test_an_export_replaces_the_last_one_only_when_it_is_whole(run, tmp_path, monkeypatch):
    def disk_fills(*args, **options):
        yield b"half"
        raise OSError(28, "No space left on device")

    (path := tmp_path / "books.csv").write_text("last night's")
    path.chmod(0o600)
    with monkeypatch.context() as patch:
        patch.setattr(kuatia_export, "export_journal", disk_fills)
        with pytest.raises(CommandError, match="No space left"):
            run("kuatia_export", "-o", path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["last night's"]
    run("kuatia_export", "-o", path)
    assert (path.read_text("utf-8-sig"), path.stat().st_mode & 0o777) == (
        run("kuatia_export", "-o", "-").replace("\r", ""),
        0o600,
    )


@pytest.mark.on("postgresql")
def test_a_reader_that_leaves_early_causes_no_traceback(database):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "manage.py", "kuatia_export"]
    done = subprocess.run(command, env=child_environment(database), stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.on("postgresql")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("kuatia_import no-such-file.csv", "cannot read no-such-file.csv"),
        ("kuatia_export --account nobody", "there is no account 'nobody'"),
        ("kuatia_export --account=", "there is no account ''"),
        ("kuatia_export --asset=", "there is no asset ''"),
        ("kuatia_export --book=", "there is no book ''"),
        ("kuatia_upkeep --forever --interval=-1", "--interval must be more than 0"),
        ("kuatia_upkeep --forever --interval=inf", "--interval must be more than 0"),
        ("kuatia_export --book nothing", "there is no book 'nothing'"),
        ("kuatia_export --format xlsx", "name a file with --output"),
        ("kuatia_export --output no/such/folder.csv", "cannot write"),
    ],
)
def test_a_mistaken_argument_is_named(run, command, message):
    with pytest.raises(CommandError, match=message):
        run(*command.split())
