"""Which of the bank's lines go with a person, and which stay."""

import io
from datetime import date

import pytest

from kuatia_ledger import audit
from kuatia_ledger.models import JournalLine
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.reconciliation.models import StatementLine
from tests.erasure.dumps import places_of

DAY = date(2026, 1, 5)


def payout(*references, ids="Reference"):
    rows = [
        f"{DAY},Pack for {name},{said},100.00,3.00,97.00,po_1"
        for name, said in zip(("zzana", "Bart"), references, strict=True)
    ]
    return io.BytesIO("\n".join([f"Date,Description,{ids},Gross,Fee,Net,Payout ID", *rows]).encode())


def descriptions():
    return list(StatementLine.objects.order_by("id").values_list("description", flat=True))


@pytest.fixture
def bank(books):
    books.open("wallet:1", "wallet:2")
    books.open("fees", "till", policy="system")
    return Reconciliation("bank", "USD")


def sell(books, *references):
    for number, (name, said) in enumerate(zip(("zzana", "Bart"), references, strict=False), 1):
        books.deposit(
            f"wallet:{number}", "100.00", description=f"Pack for {name}", reference=said, effective_at=DAY
        )


def erase(ledger):
    planned = ledger.plan_erasure(accounts=["wallet:1"])
    assert ledger.erase(accounts=["wallet:1"]).rows == planned.rows
    assert not places_of("zzana", ledger.using)
    assert audit.verify(ledger.using).ok


@pytest.mark.parametrize(
    ("column", "references", "left"),
    [
        ("Reference", ("ch_1", "ch_2"), "Pack for Bart"),
        ("Transaction ID", ("ch_1", "ch_2"), "Pack for Bart"),
        ("Reference", ("", "ch_2"), "Pack for Bart"),
        ("Reference", ("pack", "pack"), "erased"),
        ("Reference", ("", ""), "erased"),
    ],
)
def test_a_line_of_the_same_amount_stays_if_its_reference_shows_whose_it_is(
    books, ledger, bank, column, references, left
):
    sell(books, *references)
    bank.import_file(payout(*references, ids=column))
    bank.post_fees("po_1", "fees")
    erase(ledger)
    assert descriptions() == ["erased", left]


@pytest.mark.parametrize("reversed_since", [False, True])
def test_a_fee_that_was_posted_with_a_lines_description_goes_with_the_sale(
    books, ledger, bank, reversed_since
):
    sell(books, "ch_1", "ch_2")
    bank.import_file(payout("ch_1", "ch_2"))
    sales = list(JournalLine.objects.filter(account__code="bank").order_by("id"))
    hers, his = (
        bank.post(line, "fees", journal_lines=[sale])
        for line, sale in zip(bank.unmatched(), sales, strict=True)
    )
    if reversed_since:
        bank.unmatch(hers, reason="A slip")
        ledger.reverse(hers.posted, description="The fee for zzana")
    erase(ledger)
    assert [ledger.transfer(match.posted.id).description for match in (hers, his)] == [
        "erased",
        "Pack for Bart",
    ]


@pytest.mark.parametrize(("account", "sign"), [("bank", ""), ("bank", "-"), ("till", "")])
def test_a_withdrawn_line_goes_with_the_one_that_took_its_place(books, ledger, bank, account, sign):
    def statement(sign):
        rows = f"{DAY},Pack for zzana,{sign}100.00,{sign}100.00\n{DAY},Bart,{sign}7.00,{sign}107.00\n"
        return io.BytesIO(f"Date,Description,Amount,Balance\n{rows}".encode())

    sell(books, "")
    wrong = Reconciliation(account, "USD")
    wrong.withdraw_import(wrong.import_file(statement(sign)), reason="A slip")
    bank.import_file(statement(""))
    assert bank.auto_match() == 1
    erase(ledger)
    assert descriptions() == ["erased", "Bart"] * 2


def test_anothers_line_does_not_go_in_place_of_a_payment_that_came_in_parts(books, ledger, bank):
    sell(books, "ch_1", "ch_2")
    rows = f"{DAY},zzana,,60.00\n{DAY},zzana,,40.00\n{DAY},Bart,ch_2,100.00\n"
    bank.import_file(io.BytesIO(f"Date,Description,Reference,Amount\n{rows}".encode()))
    bank.match(bank.unmatched(), JournalLine.objects.filter(account__code="bank"))
    erase(ledger)
    assert descriptions() == ["erased", "erased", "Bart"]
