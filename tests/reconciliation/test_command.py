from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from tests.reconciliation import samples

pytestmark = pytest.mark.on("postgresql")


def reconcile(*arguments):
    call_command("kuatia_reconcile", *map(str, arguments), stdout=(out := StringIO()))
    return [" ".join(line.split()) for line in out.getvalue().splitlines()]


def test_the_command_imports_matches_reports_and_signs_off(desk, tmp_path):
    desk.enter(2, "-30.00", reference="1042"), desk.enter(30, "-8.00", "Rent")
    (path := tmp_path / "january.ofx").write_text(samples.OFX)
    with pytest.raises(CommandError, match=r"100\.00 USD is unexplained"):
        reconcile("bank", path, "--at", "2026-01-31")
    desk.enter(0, "100.00")
    assert reconcile("bank", path, "--at", "2026-01-31", "--sign-off") == [
        "New lines: 0. Already there: 2. New matches: 0.",
        "bank in USD, on 2026-01-31",
        "Balance in the books 62.00",
        "Outstanding payments 8.00",
        "Outstanding receipts 0.00",
        "2026-01-30 Rent 8.00",
        "Unmatched bank lines 12.50",
        "2026-01-05 Refund <b> 12.50",
        "Unexplained 0.00",
        "Balance on the statement 82.50",
        "Signed off through 2026-01-31.",
    ]


def test_the_command_remembers_columns_and_explains_what_it_cannot_do(desk, tmp_path):
    (path := tmp_path / "a.csv").write_text("When,Amount\n02/01/2026,1.00")
    for arguments, words in (
        ([], "--asset"),
        ([tmp_path / "absent", "--asset", "USD"], "cannot be read"),
        ([path, "--asset", "USD"], "among: When, Amount"),
    ):
        with pytest.raises(CommandError, match=words):
            reconcile("bank", *arguments)
    reconcile("bank", path, "--asset", "USD", "--column", "date=When", "--date-order", "dmy")
    assert "Balance on the statement not stated" in reconcile("bank", path)
