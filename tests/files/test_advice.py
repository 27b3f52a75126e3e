"""Whoever does what a problem or a notice advises gets the right books."""

import subprocess
from datetime import date
from typing import NamedTuple

import pytest

from kuatia_ledger.core import limits
from kuatia_ledger.files import export_journal
from kuatia_ledger.models import Transfer
from tests import tools
from tests.files import samples

pytestmark = pytest.mark.on("sqlite")

PAYMENTS = "date,from,to,amount\n"
PAYMENT = PAYMENTS + "2025-01-05,a,b,5\n"
JOURNAL = "entry,date,account,debit,credit\n1,2025-01-05,a,5,\n1,,b,,5\n"
SIDED = "date,account,amount,side\n2025-01-05,a,5,D\n,b,5,C\n"
FIVE = {"a": "5.00", "b": "-5.00"}
DATEV = {"1200": "235.10", "8200": "-250.00", "4930": "14.90"}
DATEV_REVERSED = {"1200": "264.90", "8200": "-250.00", "4930": "-14.90"}


class Case(NamedTuple):
    advice: str
    file: str
    edits: dict = {}
    options: dict = {}
    before: dict = {}
    books: dict = FIVE


def added(file, column, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(file.splitlines(), [column, *cells], strict=True))


def unread(column):
    return {"columns": {column: ""}}


CASES = [
    Case("or create it (--create-missing)", PAYMENT, {}, {"create_missing": True}, {"create_missing": False}),
    Case("name the file's asset", PAYMENT, {}, {"asset": "USD"}, {"asset": ""}),
    Case("name the asset, such as USD", PAYMENT.replace(",5", ",$5"), {}, {"asset": "USD"}, {"asset": ""}),
    Case("give its decimals as CODE=NUMBER", PAYMENT, {}, {"decimals": {"PTS": 2}}, {"asset": "PTS"}),
    Case("set the decimal mark", PAYMENT.replace(",5", ",5.000"), {}, {"decimal_mark": "."}),
    Case(
        "as set; write every amount",
        PAYMENT.replace(",5", ",5.0"),
        {"5.0": '"5,0"'},
        {},
        {"decimal_mark": ","},
    ),
    Case("set the date order", PAYMENT.replace("2025-01-05", "5/1/2025"), {}, {"date_order": "dmy"}),
    Case(
        "write every date",
        PAYMENT.replace("2025-01-05", "1/15/25"),
        {"1/15": "15/1"},
        {},
        {"date_order": "dmy"},
    ),
    Case("write it like 2026-01-31", PAYMENT.replace("2025-01-05", "Sunday"), {"Sunday": "2025-01-05"}),
    Case("write it like 14:30", added(PAYMENT, "time", "noon"), {"noon": "12:00"}),
    Case("give the date of its entries", "from,to,amount\na,b,5\n", {}, {"date": date(2025, 1, 5)}),
    Case("or map the column", PAYMENT.replace("date", "On"), {}, {"columns": {"date": "On"}}),
    Case("give no date", PAYMENT, {}, {"date": None}, {"date": date(2025, 1, 6)}),
    Case("unread with date=", PAYMENT, {}, unread("date"), {"date": date(2025, 1, 6)}),
    Case("Rename the columns", PAYMENT.replace("from", "Who"), {"Who": "from"}),
    Case("map them as COLUMN=HEADER", PAYMENT.replace("from", "Who"), {}, {"columns": {"from": "Who"}}),
    Case("with one of entry, date", PAYMENT, {}, {"columns": {"date": "date"}}, {"columns": {"day": "date"}}),
    Case("unread with account=", added(PAYMENT, "account", "x"), {}, unread("account")),
    Case("or from=", "date,account,amount,from,to\n2025-01-05,a,5,x,y\n,b,-5,x,y\n", {}, unread("from")),
    Case(
        "amount=HEADER",
        added(PAYMENT.replace("amount", "sum"), "value", 9),
        {},
        {"columns": {"amount": "sum"}},
    ),
    Case(
        "move the header up",
        "2025-01-05,a,b,2\n" + PAYMENTS + "2025-01-05,a,b,3\n",
        {PAYMENTS: "", "2025-01-05,a,b,2": PAYMENTS + "2025-01-05,a,b,2"},
    ),
    Case("try utf-8", PAYMENT, {}, {"encoding": "utf-8"}, {"encoding": "unicode"}),
    Case(
        "name the file's encoding",
        added(PAYMENT, "memo", "é"),
        {},
        {"encoding": "utf-8"},
        {"encoding": "ascii"},
    ),
    Case("close it", added(PAYMENT, "memo", '"Pipe'), {"Pipe": 'Pipe"'}),
    Case("quote any cell", added(PAYMENT, "memo", "Lee, A"), {"Lee, A": '"Lee, A"'}),
    Case("split it with the separator", PAYMENTS + "2025-01-05;a;b;5\n", {";": ","}),
    Case(
        "if so quote it",
        "date,from,to,amount,memo,ref\n2025-01-05,a,b,1,200.50,x\n",
        {"1,200.50": '"1,200.50"'},
        books={"a": "1200.50", "b": "-1200.50"},
    ),
    Case("write a number such as", PAYMENT.replace(",5", ",five"), {"five": "5"}),
    Case(
        "write it in full",
        PAYMENT.replace(",5", ",5E+02"),
        {"5E+02": "500"},
        books={"a": "500.00", "b": "-500.00"},
    ),
    Case("enter it again", added(PAYMENT, "key", "1.2E+15"), {"1.2E+15": "1200000000000007"}),
    Case(
        "one key of its own",
        added(PAYMENTS + "2025-01-05,a,b,2\n2025-01-05,a,b,3\n", "key", "k", "k"),
        {"3,k": "3,l"},
    ),
    Case("or delete this one", PAYMENT + "Total,,,6\n", {"Total,,,6\n": ""}),
    Case(
        "look for a missing row",
        PAYMENTS + "2025-01-05,a,b,2\nTotal,,,5\n",
        {"Total": "2025-01-05,a,b,3\nTotal"},
    ),
    Case("give each its own row", JOURNAL.replace("a,5,", "a,7,2"), {"a,7,2": "a,7,\n1,,a,,2"}),
    Case("mend it", added(JOURNAL, "amount", 5, 5), {",,5,5": ",,5,-5"}),
    Case("unread with amount=", added(JOURNAL, "amount", 5, 5), {}, unread("amount")),
    Case("write debit or credit", SIDED.replace(",C", ",out"), {"out": "credit"}),
    Case("leave the column unread with side=", added(PAYMENT, "side", "buy"), {}, unread("side")),
    Case("drop the sign, or", SIDED.replace("5,C", "-5,C"), {"-5,": "5,"}),
    Case("leave the side unread", SIDED.replace("5,C", "-5,C"), {}, unread("side")),
    Case("drop one", "date,account,amount\n2025-01-05,a,5 Dr\n,b,-5 Cr\n", {"-5 Cr": "5 Cr"}),
    Case("in the column that is meant", JOURNAL.replace("b,,5", "b,5 Cr,"), {"5 Cr,": ",5"}),
    Case(
        "the other side; move it",
        "date,account,debit,credit,side\n2025-01-05,a,5,,D\n,b,5,,C\n",
        {"b,5,": "b,,5"},
    ),
    Case("leave this column unread with side=", added(JOURNAL, "side", "C", "D"), {}, unread("side")),
    Case("to debit under 'from'", PAYMENTS + "2025-01-05,b,a,-5\n", {"b,a,-5": "a,b,5"}),
    Case(
        "take that out of the header",
        "date,from,to,amount (cents)\n2025-01-05,a,b,500\n",
        {" (cents)": "", "500": "5"},
    ),
    Case(
        "write posted or void",
        added(PAYMENT + "2025-01-06,a,b,7\n", "status", "sent", "pending"),
        {"sent": "posted", "pending": "void"},
    ),
    Case("unread with status=", added(PAYMENT, "status", "pending"), {}, unread("status")),
    Case(
        "give it its status",
        "date,account,amount,status\n2025-01-05,x,9,void\n2025-01-05,a,5,\n,b,-5,\n",
        {"a,5,": "a,5,posted"},
    ),
    Case(
        "a line in each asset for a conversion account",
        "date,account,amount,asset\n2025-01-05,a,5,EUR\n,b,-6,USD\n",
        {",b,": ",sold,-5,EUR\n,bought,6,USD\n,b,"},
        books={"a": "5.00", "b": "-6.00", "sold": "-5.00", "bought": "6.00"},
    ),
    Case(
        "delete it or add its other side",
        samples.HLEDGER_HEADER
        + "".join(f"1,2025-01-05,,,,,,{line},USD,,,,\n" for line in ("a,5", "b,-5", "(c),2")),
        {"(c),2,USD,,,,": "(c),2,USD,,,,\n1,2025-01-05,,,,,,(d),-2,USD,,,,"},
        books=FIVE | {"c": "2.00", "d": "-2.00"},
    ),
    Case(
        "do not map from and to",
        samples.FIREFLY,
        options={"columns": {}},
        before={"columns": {"from": "source_name", "to": "destination_name"}},
        books={"Giro": "793.60", "Employer": "-800.00", "Transit": "6.40"},
    ),
    Case(
        "exchange the row's S and H",
        samples.DATEV.replace('Papier";0', 'Papier";1'),
        {'"H"': '"S"', 'Papier";1': 'Papier";'},
        books=DATEV_REVERSED,
    ),
    Case(
        "either way empty this cell", samples.DATEV.replace('4930;""', '4930;"20"'), {'"20"': ""}, books=DATEV
    ),
    Case(
        "give it a row of its own",
        samples.DATEV.replace('"E-2";', '"E-2";0,30'),
        {'0,30;"Papier";0': ';"Papier";0\n0,30;"H";"";3730;4930;"";0302;"E-2";;"Skonto";0'},
        books=DATEV | {"4930": "15.20", "3730": "-0.30"},
    ),
]


def said(findings):
    return "\n".join(map(str, findings))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.advice)
def test_following_a_problems_advice_gives_the_right_books(load, balances, case):
    file, options = case.file, {"asset": "USD"} | case.before
    assert case.advice in said(load(file, **options).problems)
    for old, new in case.edits.items():
        file = file.replace(old, new)
    assert (load(file, **options | case.options).problems, balances()) == ((), case.books)


def test_a_workbook_imports_once_its_sheet_is_chosen_and_its_cells_are_mended(load, balances, xlsx):
    def book(amount):
        rows = [["date", "from", "to", "amount"], [date(2025, 1, 5), "a", "b", amount]]
        return xlsx(May=rows, June=rows)

    assert "choose one (--sheet)" in said(load(book(5), asset="USD").problems)
    assert "enter this one as text" in said(load(book(10**16 + 1), asset="USD", sheet="May").problems)
    assert load(book(str(10**16 + 1)), asset="USD", sheet="May").ok
    assert balances()["a"] == f"{10**16 + 1}.00"


def test_an_entry_or_a_file_that_is_too_long_imports_once_split(load, balances, monkeypatch):
    monkeypatch.setattr(limits, "LINES", 3)
    second = "1,2025-01-05,a,2,\n1,,b,,2\n"
    assert "split it" in said(load(JOURNAL + second, asset="USD").problems)
    assert "split it" in said(load(JOURNAL + second, asset="USD", max_bytes=len(JOURNAL)).problems)
    for half in (JOURNAL, JOURNAL.splitlines(True)[0] + second):
        load(half, asset="USD", max_bytes=len(JOURNAL))
    assert balances() == {"a": "7.00", "b": "-7.00"}


def test_the_nearest_account_mends_the_code(load, balances):
    load(PAYMENT.replace(",b,", ",bank,"), asset="USD")
    typed = PAYMENTS + "2025-01-06,a,bnak,1\n"
    assert "nearest is 'bank'" in said(load(typed, asset="USD", create_missing=False).problems)
    load(typed.replace("bnak", "bank"), asset="USD", create_missing=False)
    assert balances() == {"a": "6.00", "bank": "-6.00"}


def test_a_numbered_account_is_not_opened_twice_for_a_decimal_point(load, balances):
    file = PAYMENT.replace(",a,", ",4000,")
    load(file, asset="USD")
    assert "drop the .0" in said(load(file.replace("4000", "4000.0"), asset="USD").problems)
    assert (load(file, asset="USD").already_there, balances()) == (1, {"4000": "5.00", "b": "-5.00"})


def test_an_edited_export_posts_once_numbered_anew(load, balances):
    load(PAYMENT, asset="USD")
    edited = b"".join(export_journal(Transfer.objects.all())).decode().replace("5.00", "2.00")
    assert "number it anew" in said(load(edited).problems)
    load(edited.replace(Transfer.objects.get().id, "1"))
    assert balances() == {"a": "7.00", "b": "-7.00"}


def test_a_skipped_entry_posts_under_a_label(ledger, load, balances):
    first, second = (added(PAYMENT, "reference", reference) for reference in ("A-1", "A-2"))
    load(first, asset="USD")
    ledger.reverse(Transfer.objects.get().id)
    for file, label in ((first, "anew"), (second, "another")):
        assert "under a label (--repeat)" in said(load(file, asset="USD").notices)
        assert [load(file, asset="USD", repeat=label).posted for _ in range(2)] == [1, 0]
    assert balances() == {"a": "10.00", "b": "-10.00"}


def test_hledger_writes_prices_that_import_when_given_the_advised_flag(load, balances):
    tools.require("hledger")

    def printed(*flags):
        command = ["hledger", "--file=-", "print", "-O", "csv", *flags]
        journal = b"2025-01-05 trip\n  a  5.00 EUR @ 1.20 USD\n  b\n"
        return subprocess.run(command, input=journal, capture_output=True, check=True).stdout

    advice = said(load(printed()).problems)
    assert ("prices" in advice, "--infer-equity" in advice) == (True, True)
    assert load(printed("--infer-equity")).problems == ()
    conversion = {"equity:conversion:EUR-USD:EUR": "-5.00", "equity:conversion:EUR-USD:USD": "6.00"}
    assert balances() == {"a": "5.00", "b": "-6.00"} | conversion
