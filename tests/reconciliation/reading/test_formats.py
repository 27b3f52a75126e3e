"""What the specifications say, and what banks make of them."""

import io
import zipfile
from decimal import Decimal

import pytest

from kuatia_ledger.reconciliation import errors, reading
from tests.reconciliation import samples
from tests.reconciliation.reading.reader import amounts, doubts, question, read, table
from tests.reconciliation.samples import MT942, QIF


def ofx(*lines, taken="20260131"):
    records = "".join(
        f"<STMTTRN><TRNTYPE>{kind}<DTPOSTED>20260110<TRNAMT>{amount}<FITID>{id}{more}</STMTTRN>"
        for id, (kind, amount, more) in enumerate(lines, 1)
    )
    return (
        f"<OFX><STMTRS><CURDEF>USD<BANKTRANLIST><DTSTART>20260101<DTEND>20260131{records}</BANKTRANLIST>"
        f"<LEDGERBAL><BALAMT>500.00<DTASOF>{taken}</LEDGERBAL></STMTRS></OFX>"
    )


def test_an_ofx_correction_replaces_or_deletes_its_line():
    hotel = ("DEBIT", "-100.00", "")
    assert amounts(ofx(hotel, ("DEBIT", "-100.00", "<CORRECTFITID>1<CORRECTACTION>DELETE"))) == ""
    assert amounts(ofx(hotel, ("DEBIT", "-10.00", "<CORRECTFITID>1<CORRECTACTION>REPLACE"))) == "-10.00"
    assert read(ofx(("DEBIT", "-10.00", "<CORRECTFITID>77<CORRECTACTION>REPLACE"))).settled()[0].cancels == (
        "77",
    )


def test_an_ofx_amount_in_another_currency_is_converted_once():
    yen = "<CURRENCY><CURRATE>0.0065<CURSYM>JPY</CURRENCY>"
    assert (
        amounts(ofx(("DEBIT", "-10001", yen), ("DEBIT", "-65.00", yen.replace("CURRENCY", "ORIGCURRENCY"))))
        == "-65.01 -65.00"
    )
    assert (
        read(ofx(("DEBIT", "-10000", "<CURRENCY><CURSYM>JPY</CURRENCY>"))).refusal.problem
        == "mixed_currencies"
    )


def test_an_ofx_debit_with_no_minus_is_a_question_unless_others_have_one():
    pay, rent = ("CREDIT", "9.00", ""), ("DEBIT", "6.00", "")
    assert question(ofx(pay, rent)) == ("unsigned_debits", ["9.00 -6.00", "9.00 6.00"])
    assert question(ofx(("CREDIT", "-9.00", ""), rent)) == ("unsigned_debits", ["9.00 -6.00", "-9.00 6.00"])
    assert amounts(ofx(rent, ("POS", "-6.00", ""))) == "6.00 -6.00"
    assert read(ofx(rent, ("XFER", "1.00", "")), signs="by_column").refusal.problem == "unclear_sign"


def test_an_ofx_row_that_is_a_balance_is_no_line():
    content = ofx(
        ("CREDIT", "500.00", "<NAME>Saldo Anterior"),
        ("CREDIT", "9.00", ""),
        ("CREDIT", ".", "<MEMO>SALDO DO DIA"),
    )
    assert (amounts(content), doubts(content)) == ("9.00", ["rows_skipped"])


@pytest.mark.parametrize(
    ("taken", "later"), [("20260131180000", False), ("20260201000000", False), ("20260201180000", True)]
)
def test_an_ofx_balance_of_the_next_evening_is_not_the_months(taken, later):
    assert read(ofx(taken=taken)).settled()[0].closing_is_later is later


def test_a_brokers_cash_includes_its_trades():
    content = """<OFX><INVSTMTRS><CURDEF>USD<INVACCTFROM><ACCTID>7</INVACCTFROM><INVTRANLIST>
    <INVBANKTRAN><STMTTRN><TRNTYPE>DEP<DTPOSTED>20260302<TRNAMT>900.00<FITID>1</STMTTRN></INVBANKTRAN>
    <BUYSTOCK><INVBUY><INVTRAN><FITID>2<DTTRADE>20260303</INVTRAN><UNITS>2<TOTAL>-400.00</INVBUY></BUYSTOCK>
    <REINVEST><INVTRAN><FITID>3<DTTRADE>20260304</INVTRAN><TOTAL>-3.00</REINVEST>
    </INVTRANLIST></INVSTMTRS></OFX>"""
    assert amounts(content) == "900.00 -400.00"


@pytest.mark.parametrize(
    ("opening", "valued", "booked"),
    [("260131", "260130", 1), ("260131", "260131", 1), ("260201", "260201", 1), ("260131", "260302", 28)],
)
def test_an_mt940_line_with_only_a_value_date_is_booked_within_its_statement(opening, valued, booked):
    content = f":20:FEB\n:25:1\n:60F:C{opening}EUR9,00\n:61:{valued}D8,00NMSCNONREF\n:62F:C260228EUR1,00\n-"
    [line] = read(content).settled()[0].lines
    assert (str(line.date), f"{line.value_date or line.date:%y%m%d}") == (f"2026-02-{booked:02}", valued)


def test_an_mt940_reference_may_be_an_iban_and_a_bad_field_is_named_without_a_log(caplog):
    long = samples.MT940.replace("NCHK1042", "NCHKNL00BANK0000000002\nplumber")
    assert read(long).settled()[0].lines[0].reference == "NL00BANK0000000002"
    assert read(samples.MT940.replace("RD12", "XX12")).refusal.message.endswith(
        ":61: cannot be '260105XX12,50NTRFNONREF'"
    )
    assert not caplog.records


def test_a_report_is_provisional_and_must_agree_with_its_sums():
    reading = read(MT942)
    assert (reading.format, reading.settled()[0].provisional, amounts(MT942)) == ("MT942", True, "-30.00")
    assert isinstance(read(MT942.replace("1USD30", "2USD45")).refusal, errors.StatementDoesNotAddUp)


@pytest.mark.parametrize(("tag", "name"), [("Stmt", "CAMT.053"), ("Rpt", "CAMT.052"), ("Ntfctn", "CAMT.054")])
def test_only_camt_053_is_final(tag, name):
    reading = read(samples.CAMT.replace("<Stmt>", f"<{tag}>").replace("</Stmt>", f"</{tag}>"))
    [statement] = reading.settled()
    assert (reading.format, statement.provisional, len(statement.lines)) == (name, tag != "Stmt", 2)
    assert [doubt.code for doubt in reading.doubts] == ["not_booked"]


def test_the_first_version_of_camt_keeps_its_balances():
    [statement] = read(samples.CAMT.replace("<CdOrPrtry>", "").replace("</CdOrPrtry>", "")).settled()
    assert (statement.opening, statement.closing) == (100, Decimal("82.50"))


def bai2(*groups, accounts=1):
    """Each group is its status, its details and its control total."""
    records = [
        f"02,US,BANK,{status},260105,,USD,2/\n03,555,USD/\n{details}\n49,{total},3/\n"
        f"98,{total * accounts},{accounts},5/"
        for status, details, total in groups
    ]
    return "\n".join(
        ["01,BANK,US,260106,0800,1,,,2/", *records, f"99,{sum(g[2] for g in groups)},{len(groups)},7/"]
    )


def test_bai2_totals_betray_a_lost_record_or_account():
    assert amounts(bai2((1, "16,722,1000,0,B1,,LOAN/", 1000))) == "10.00"
    for lacking in (bai2((1, "16,301,1000,0/", 3500)), bai2((1, "16,301,1000,0/", 1000), accounts=2)):
        assert "control total" in read(lacking).refusal.message


def test_a_bai2_correction_replaces_its_day_and_records_may_share_a_line():
    content = bai2((1, "16,301,1000,0/", 1000), (3, "16,301,100,0,,,12/03, 16,5/", 100))
    for text in (content, content.replace("\n", " "), content.replace("\n", "")):
        [statement] = read(text).settled()
        assert (statement.replaces, amounts(text), statement.lines[0].description) == (
            True,
            "1.00",
            "12/03, 16,5",
        )


def test_qif_is_read_without_its_splits():
    [statement] = read(QIF).settled()
    [line] = statement.lines
    assert (statement.opening, str(line.date), line.amount, line.reference) == (
        50,
        "2026-03-16",
        -1650,
        "1042",
    )
    assert read(QIF[:-10]).refusal.problem == "cut_short"
    assert read(QIF.replace("^\n", "", 1)).refusal.problem == "malformed"


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def test_a_zip_gives_each_line_once():
    later = MT942.replace("2601050105", "2602020202")
    content = zipped(
        a=MT942, b=samples.MT940, c=samples.MT940, d=later, e=later.replace("R1", "R2"), f_pdf="%PDF"
    )
    assert amounts(content) == "-30.00 12.50 -30.00"
    assert doubts(content) == ["files_unread", "copies", "repeated"]


def test_a_zip_names_the_file_that_it_cannot_take(monkeypatch):
    assert read(zipped(a=samples.MT940, b=samples.CAMT)).refusal.problem == "overlapping_files"
    assert read(zipped(a=samples.MT940, b_csv="When,What")).refusal.message.startswith("b.csv: no header")
    assert read(zipped(a=zipped(b=samples.MT940))).refusal.problem == "unknown_format"
    assert question(zipped(a=table("Amount", "1.00", "2.00")))[0] == "one_sided"
    monkeypatch.setattr(reading, "MOST_BYTES", 1_000)
    assert read(zipped(a=" " * 1_000)).refusal.problem == "empty_file"
    assert read(zipped(a=" " * 1_001)).refusal.problem == "too_large"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('{"transactions": []}', "JSON"),
        ("<!DOCTYPE html><html><br></html>", "HTML"),
        ("{1:F01BANK}{2:O103BANK}{4:\n:20:1\n-}", "MT103"),
        ('<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.001.001.03"/>', "pain.001"),
        ("0000001012600005".ljust(128), "CODA"),
        ("!Type:Invst\nD3/16'26\n^", "QIF of investments"),
        (zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet"), "OpenDocument"),
        (b"\x1f\x8b\x08", "archive other than ZIP"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_its_name(content, name):
    assert name in read(content).refusal.message
