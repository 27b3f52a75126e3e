"""An account is for good, so a chart opens none for what only surrounds its rows."""

import io

import pytest

from kuatia_ledger.files import import_chart

pytestmark = pytest.mark.on("sqlite")

CHART = "code,name,type\n1000,Checking,asset\n"


def opened(text):
    result = import_chart(io.BytesIO(text.encode()))
    return [(each.code, each.line) for each in result.problems] or [
        each.account.code for each in result.changes
    ]


def test_fences_rules_and_a_repeated_header_are_left_out(ledger):
    assert opened(
        f"```csv\n{CHART}-----,-----,-----\ncode,name,type\nEquity:Owner drawings,,\ncash,,\n```"
    ) == [
        "1000",
        "Equity:Owner drawings",
        "cash",
    ]


@pytest.mark.parametrize(
    "remark", ["Printed on March 31, 2026", "Total,1", "Page 1 of 1", "Stand 31.03.2026", "Assets"]
)
def test_a_heading_or_a_footer_is_questioned_until_it_has_a_type(ledger, remark):
    assert opened(CHART + remark) == [("not_an_account", 3)]
    code = remark.partition(",")[0]
    assert opened(f"{CHART}{code},,asset") == ["1000", code]


def test_a_code_loses_the_point_that_a_spreadsheet_gave_it_unless_it_is_meant(ledger):
    ledger.create_account("3000.0")
    assert opened("code,name\n1000.0,Checking\n3000.0,Capital") == ["1000", "3000.0"]
    assert opened("code,name\n2000.0,Loans\n2000.1,Car") == ["2000.0", "2000.1"]
