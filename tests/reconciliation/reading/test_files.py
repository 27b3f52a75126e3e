import csv
import io
import os
import re
from datetime import date, datetime
from decimal import Decimal
from itertools import accumulate
from random import Random

import openpyxl
import pytest

from kuatia_ledger.reconciliation import Layout, errors, read_statements, reading
from tests.reconciliation import samples
from tests.reconciliation.desk import file, shared

UNBALANCED = [
    "camt02-goldman-uk-fx.xml",
    "camt03-detail-differs.xml",
    "camt08-swiss.xml",
    "bai2-us-continuations.bai",
]
FUZZED = int(os.environ.get("KUATIA_FUZZ_FILES", "400"))


def amounts(text, **layout):
    [statement] = read_statements(file(text), Layout(**layout))
    return [str(line.amount) for line in statement.lines]


def problem(content):
    with pytest.raises(errors.UnreadableStatement) as refusal:
        read_statements(io.BytesIO(content if isinstance(content, bytes) else content.encode()))
    return refusal.value.problem


def test_every_public_file_gives_its_figures_or_is_refused_with_them():
    folder, expected = shared("statements"), {}
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        figures = [
            Decimal(row[name]) if row[name] else None for name in ("lines", "sum", "opening", "closing")
        ]
        expected.setdefault(row["file"], []).append(figures)
    assert len(expected) == 25
    for name, statements in expected.items():
        content = io.BytesIO((folder / name).read_bytes())
        if name in UNBALANCED:
            with pytest.raises(errors.StatementDoesNotAddUp) as refusal:
                read_statements(content)
            facts = [Decimal(refusal.value.facts[fact]) for fact in ("sum", "opening", "closing")]
            assert facts in [figures[1:] for figures in statements], name
        else:
            read = [
                [len(s.lines), sum(x.amount for x in s.lines), s.opening, s.closing]
                for s in read_statements(content)
            ]
            assert read == statements, name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("format", samples.ALL)
def test_every_format_gives_the_same_statement(format, encoding):
    [statement] = read_statements(io.BytesIO(samples.ALL[format].replace("\n", "\r\n").encode(encoding)))
    cheque, refund = statement.lines
    assert (cheque.date, cheque.amount, cheque.reference) == (date(2026, 1, 5), Decimal("-30"), "1042")
    assert cheque.description == "Tom & Co"
    assert (refund.date, refund.amount) == (date(2026, 1, 5), Decimal("12.5"))
    assert refund.reference == ("7" if format == "ofx" else "")
    assert (statement.opening, statement.closing) == (None if format == "ofx" else 100, Decimal("82.5"))
    assert statement.currency == "USD"


@pytest.mark.parametrize("format", ["camt", "mt940", "bai2", "csv"])
def test_a_statement_that_does_not_add_up_is_refused_with_its_figures(format):
    with pytest.raises(errors.StatementDoesNotAddUp, match=r"82\.50.*83\.50|53\.50.*70\.00"):
        read_statements(file(re.sub(r"82([.,]?)50", r"83\g<1>50", samples.ALL[format])))


@pytest.mark.parametrize("format", ["ofx", "camt", "mt940", "bai2"])
def test_a_download_that_broke_off_is_refused(format):
    lines = samples.ALL[format].splitlines()
    assert problem("\n".join(lines[:-2])) in ("cut_short", "malformed")


def test_a_running_balance_proves_the_order_and_the_sign():
    header = "Date,Amount,Balance\n"
    assert amounts(f"{header}2026-01-05,2.00,13.00\n2026-01-05,1.00,11.00") == ["1.00", "2.00"]
    assert amounts(f"{header}2026-01-05,1.00,9.00\n2026-01-06,2.00,7.00") == ["-1.00", "-2.00"]
    assert amounts(
        f"{header}2026-01-06,3.00,\n2026-01-06,4.00,10.00\n2026-01-05,1.00,1.00\n2026-01-05,2.00,3.00"
    ) == ["1.00", "2.00", "3.00", "4.00"]
    with pytest.raises(errors.StatementDoesNotAddUp, match="line 4"):
        amounts(f"{header}2026-01-05,1.00,1.00\n2026-01-06,1.00,2.00\n2026-01-07,1.00,4.00")


def test_a_table_can_mark_its_sides_in_other_ways():
    assert amounts("Date,Type,Amount\n2026-01-05,DEBIT,1.00\n2026-01-06,Credit,2.00") == ["-1.00", "2.00"]
    assert amounts("Date,Amount\n2026-01-05,1.00 DR\n2026-01-06,2.00 CR") == ["-1.00", "2.00"]
    assert amounts("Date,Amount\n2026-01-05,1.00", money_out_positive=True) == ["-1.00"]
    assert amounts("When,How much\n2026-01-05,1.00", columns={"date": "when", "amount": "How much"}) == [
        "1.00"
    ]


def test_a_payee_called_total_is_no_total():
    assert amounts("Payee,Date,Amount\nTotal Energies,2026-01-05,-1.00\nTotal,,-1.00") == ["-1.00"]


@pytest.mark.parametrize("gross", ["gross", "amount"])
def test_a_processors_line_is_its_net_with_the_fee_and_the_payout(gross):
    report = f"created,id,{gross},fee,net,payout_id\n2026-01-05 10:00,ch_1,100.00,3.20,96.80,po_1\n"
    [line] = read_statements(file(report))[0].lines
    assert (line.amount, line.fee, line.batch, line.reference) == (
        Decimal("96.8"),
        Decimal("3.2"),
        "po_1",
        "ch_1",
    )
    assert amounts(report.replace("3.20", "-3.20")) == ["96.80"]
    with pytest.raises(errors.StatementDoesNotAddUp, match="line 2"):
        amounts(report.replace("96.80", "96.00"))


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("January")
    sheet.append(["Date", "Description", "Amount", "Balance"])
    sheet.append([datetime.fromisoformat("2026-01-05"), "One", 0.1, 0.1])
    sheet.append([datetime.fromisoformat("2026-01-06"), "Two", 0.2, 0.1 + 0.2])
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("moved", "closing"),
    [
        ((10085.23, -10000.0), "85.23"),
        ((10085.23, -10000.0, -85.23), "0"),
        ((10000.0, 0.00000001), "10000.00000001"),
        ((1.0, 0.000000001), "1.000000001"),
    ],
)
def test_a_balance_that_a_workbook_summed_loses_its_noise_and_nothing_else(moved, closing):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Amount", "Balance"])
    for amount, balance in zip(moved, accumulate(moved), strict=True):
        book.active.append(["2026-03-13", amount, balance])
    book.save(content)
    [statement] = read_statements(io.BytesIO(content.getvalue()))
    assert (statement.opening, statement.closing) == (0, Decimal(closing))


def test_a_sheet_is_named_in_any_letter_case():
    [statement] = read_statements(io.BytesIO(workbook()), Layout(sheet="january "))
    assert len(statement.lines) == 2
    with pytest.raises(errors.UnreadableStatement, match="no sheet 'March', only 'Sheet', 'January'"):
        read_statements(io.BytesIO(workbook()), Layout(sheet="March"))


def test_a_workbook_is_read_without_its_binary_noise():
    [statement] = read_statements(io.BytesIO(workbook()))
    assert (statement.opening, statement.closing, statement.lines[1].date) == (
        0,
        Decimal("0.3"),
        date(2026, 1, 6),
    )


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"", "empty_file"),
        (b"%PDF-1.7", "unknown_format"),
        ("<html><body/></html>", "no_statement"),
        ('<?xml version="1.0"?><!DOCTYPE d [<!ENTITY a "b">]><d>&a;</d>', "xml_declaration"),
        (
            '<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE d [<!ENTITY a "b">]><d/>'.encode("utf-16"),
            "xml_declaration",
        ),
        (samples.OFX.replace("<OFX>", "<!DOCTYPE OFX><OFX>"), "xml_declaration"),
        ("<a>" * 41 + "</a>" * 41, "too_deep"),
        (samples.CAMT.replace('"USD">30', '"EUR">30'), "mixed_currencies"),
        ("When,How much\n2026-01-05,1.00", "bad_header"),
        ("Date,Amount\n01/02/2026,1.00", "ambiguous_date"),
        ("Date,Amount\n2026-01-05,1,000.00", "malformed"),
        ("Date,Description,Amount\n2026-01-05,Rent,", "bad_amount"),
        ("Date,Amount\n2026-01-05,€1.00\n2026-01-05,£1.00", "mixed_currencies"),
        ('Date,Amount\n2026-01-05,"1.00\n2026-01-06,2.00', "bad_quotes"),
    ],
)
def test_what_cannot_be_read_is_named(content, name):
    assert problem(content) == name


def test_size_has_limits(monkeypatch):
    monkeypatch.setattr(reading.statements, "MOST_LINES", 1)
    assert {problem(text) for text in samples.ALL.values()} == {"too_large"}
    monkeypatch.setattr(reading, "MOST_BYTES", 10)
    assert problem(b"x" * 11) == "too_large"


PIECES = [
    *(bytes([byte]) for byte in b'\0\n\r",;<>/&-.9\xff'),
    b"9" * 50,
    b"1e99",
    b"NaN",
    b"88,",
    b"<!--",
    b"&#xD800;",
    b"&#0;",
]


def damaged(content, random):
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(content) + 1)
        end, elsewhere = start + random.choice([0, 1, 1, 3, 40]), random.randrange(len(content) + 1)
        patch = random.choice(
            [b"", random.choice(PIECES), content[elsewhere : elsewhere + random.randrange(60)]]
        )
        content = content[:start] + patch + content[end:]
    return content


@pytest.mark.parametrize("format", samples.ALL | samples.OTHERS)
def test_a_damaged_file_is_read_or_refused_by_name(format):
    original = (samples.ALL | samples.OTHERS)[format].encode()
    random, outcomes = Random(format), set()
    for _ in range(FUZZED):
        try:
            statements = read_statements(io.BytesIO(damaged(original, random)))
        except errors.UnreadableStatement as refusal:
            outcomes.add(refusal.problem)
        except errors.StatementDoesNotAddUp as refusal:
            outcomes.add(refusal.code)
        else:
            for line in (line for statement in statements for line in statement.lines):
                assert line.amount.is_finite()
                assert b"\0" not in (line.description + line.reference + line.batch).encode()
    assert len(outcomes) > 1
