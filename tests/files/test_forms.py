"""However a file was saved, it posts what the clean one does."""

import codecs
import csv
import io
import unicodedata
from datetime import date

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

# Reading is the same on every database.
pytestmark = pytest.mark.on("postgresql")

CLEAN = """\
entry,date,description,account,debit,credit,asset
1,2024-01-15,Café rent,Expenses:Rent,1200.50,,USD
1,2024-01-15,Café rent,Assets:Bank,,1200.50,USD
2,2024-02-03,Beans,Expenses:Food,0.30,,USD
2,2024-02-03,Beans,Assets:Bank,,0.30,USD
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
POSTED = [
    "2024-01-15 Café rent | Expenses:Rent 1200.50 USD",
    "2024-01-15 Café rent | Assets:Bank -1200.50 USD",
    "2024-02-03 Beans | Expenses:Food 0.30 USD",
    "2024-02-03 Beans | Assets:Bank -0.30 USD",
]


def rewritten(change=lambda row: row, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(change, csv.reader(io.StringIO(CLEAN))))
    return out.getvalue()


def amounts(large, small):
    return CLEAN.replace(",", ";").replace("1200.50", large).replace("0.30", small)


def signed(negative):
    lines = CLEAN.replace("debit,credit", "amount").replace(",,USD", ",USD")
    return lines.replace(",,1200.50", "," + negative % "1200.50").replace(",,0.30", "," + negative % "0.30")


def dated(first, second):
    return CLEAN.replace("2024-01-15", first).replace("2024-02-03", second)


FORMS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "a mark before a quote": rewritten(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "semicolons": rewritten(delimiter=";"),
    "tabs": rewritten(delimiter="\t"),
    "a sep line": "sep=;\n" + rewritten(delimiter=";"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title rows": "Journal; 2024\nAccount,All\n\n" + CLEAN,
    "empty rows": HEADER + "\n,,,,,,\n  \n".join(ROWS) + ",,,\n\n",
    "empty columns": rewritten(lambda row: ["", *row, "", ""]),
    "reversed columns": rewritten(lambda row: row[::-1]),
    "spaces around cells": rewritten(lambda row: [f" {cell}\u00a0" for cell in row]),
    "spaces around quotes": rewritten(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "case": HEADER.upper() + BODY.replace("Assets:Bank,,0", " ASSETS:bank,,0").replace("USD", "usd"),
    "a description spaced otherwise": CLEAN.replace("Café rent,A", "Café\u00a0 rent,A"),
    "synonyms": "Journal No.,Posting Date,Narration,GL Account,Dr,Cr,Currency\n" + BODY,
    "the asset in the header": CLEAN.replace("debit,credit,asset", "Debit (USD),Credit (USD)").replace(
        ",USD", ""
    ),
    "decimal commas": amounts("1200,50", "0,3"),
    "thousands commas": amounts("1,200.50", ".30"),
    "thousands points": amounts("1.200,50", "0,30"),
    "thousands spaces": amounts("1\u00a0200,50", "0,30"),
    "currency signs": amounts("$1,200.50", "0.30 USD"),
    "zero for blank": CLEAN.replace(",,USD", ",0.00,USD").replace(",,", ",-,"),
    "one amount": signed("-%s"),
    "parentheses": signed("(%s)"),
    "typographic minus": signed("−%s"),
    "a side column": signed("C,%s")
    .replace("amount", "Dr/Cr,amount")
    .replace("t,12", "t,D,12")
    .replace("d,0", "d,dr,0"),
    "day first": dated("15/01/2024", "03/02/2024"),
    "month first": dated("1/15/24", "2/3/24"),
    "month names": dated("15 Jan 2024", '"February 3, 2024"'),
    "details on the first line": CLEAN.replace("2024-01-15,Café rent,A", ",,A").replace(
        "2,2024-02-03,Beans,A", ",,,A"
    ),
    "details on a line of their own": HEADER
    + "1,2024-01-15,Café rent\n"
    + BODY.replace("1,2024-01-15,Café rent", ",,"),
    "rows sorted apart": "".join([HEADER, ROWS[0], ROWS[2], ROWS[1].replace("2024-01-15", ""), ROWS[3]]),
    "no entry column": rewritten(lambda row: row[1:]),
    "numbers that start again": CLEAN.replace("\n2,", "\n1,"),
    "a totals row": CLEAN + "Total,,,,1200.80,1200.80,\n",
    "a totals row labelled as an account": CLEAN + ",,,TOTAL:,1200.80,1200.80,USD\n",
    "a bare totals row": CLEAN + ",,,,1200.80,1200.80,\n",
    "subtotals": "".join(
        [HEADER, *ROWS[:2], ",,Subtotal,,1200.50,1200.50\n", *ROWS[2:], ",,Subtotal,,.3,.3\n"]
    ),
    "the header again": "".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "a footer": CLEAN + "\nPrinted on 5 March 2024\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_posts_what_the_clean_file_does(load, journal, form):
    result = load(FORMS[form])
    assert (result.problems, result.posted, journal()) == ((), 2, POSTED)


def test_no_saved_form_posts_again_after_the_clean_file(load):
    load(CLEAN)
    forms = {**FORMS, "decomposed accents": unicodedata.normalize("NFD", CLEAN)}
    assert [name for name, form in forms.items() if load(form).already_there != 2] == []


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
def test_a_workbook_with_its_own_dates_and_floats_posts_the_same(load, journal, xlsx, epoch):
    rows = [
        ["Journal"],
        [],
        [None, *HEADER.strip().split(",")],
        [None, 1, date(2024, 1, 15), "Café rent", "Expenses:Rent", 1200.5, None, "USD"],
        [None, 1.0, None, None, "Assets:Bank", None, "1,200.50", "USD"],
        [None, 2, date(2024, 2, 3), "Beans", "Expenses:Food", 0.1 + 0.2, None, "USD"],
        [None, "2", "2024-02-03", "Beans", "Assets:Bank", None, 0.3, "USD"],
        [None, "Total", None, None, None, 1200.5 + 0.1 + 0.2, 1200.8],
    ]
    result = load(xlsx(epoch, Cover=[["Our books"]], Entries=rows))
    assert (result.problems, journal()) == ((), POSTED)
    assert [notice.code for notice in result.notices] == ["sheets_unread", "row_skipped", "row_skipped"]


def test_hledgers_csv_is_read_as_it_is(load, journal):
    result = load(
        '"txnidx","date","date2","status","code","description","comment","account","amount","commodity",'
        '"credit","debit","posting-status","posting-comment"\n'
        '"1","2024-01-15","","*","c1","Rent","late","expenses:rent","5.25","$","","5.25","","January"\n'
        '"1","2024-01-15","","*","c1","Rent","late","assets:bank","-5.25","$","5.25","","",""\n',
        asset="USD",
    )
    assert journal() == [
        "2024-01-15 Rent | expenses:rent 5.25 USD | January",
        "2024-01-15 Rent | assets:bank -5.25 USD",
    ]
    assert [(notice.code, notice.column) for notice in result.notices] == [("column_unread", "status")]


def test_options_supply_the_columns_that_a_file_lacks_or_names_otherwise(load, journal):
    columns = {"from": "Who pays", "to": "Who gets", "amount": "How much (net)"}
    load(
        "Who pays,Who gets,How much (net),amount\nbank,ana,5,9\n",
        columns=columns,
        asset="JPY",
        date=date(2024, 1, 1),
    )
    assert journal() == ["2024-01-01  | bank 5 JPY", "2024-01-01  | ana -5 JPY"]


def test_a_title_with_a_figure_is_not_taken_for_an_opening_balance(load):
    file = "Year,2024\nAs of,31.12.2023\naccount,debit,credit\na,5,\nb,,5\n"
    assert load(file, asset="USD", date=date(2024, 1, 1)).posted == 1


def test_a_description_of_a_later_line_becomes_its_memo(load, journal):
    load(CLEAN.replace("Beans,Assets", "By card,Assets"))
    assert journal()[3] == "2024-02-03 Beans | Assets:Bank -0.30 USD | By card"


def test_a_file_longer_than_the_read_buffer_keeps_its_rows_and_line_numbers(load):
    rows = [f'2024-01-15,a,b,1.00,USD,"é{"x" * n}\r\ny"\r\n' for n in range(500)]
    result = load("date,from,to,amount,asset,description\r\n" + "".join(rows) + "never,a,b,1.00,USD,\r\n")
    assert (result.new, [problem.line for problem in result.problems]) == (500, [1002])
