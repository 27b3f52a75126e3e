import pytest

from kuatia_ledger import TransferBuilder, audit
from kuatia_ledger.audit.refunds import check_refunds
from tests.audit.edits import assert_each_is_named
from tests.books import Books

pytestmark = pytest.mark.commits

SET = "UPDATE $transfer SET %s WHERE seq = {%s}"
ID_OF = "(SELECT id FROM $transfer WHERE seq = {%s})"
CORRUPTIONS = {
    "larger share": (
        SET % ("""refund_shares = '[["shop", "USD", 101]]'""", "refund"),
        {"ids", "more than it got", "does not return its shares"},
    ),
    "no link": (SET % ("refund_of_id = NULL", "refund"), {"ids", "refunds no transfer"}),
    "reversed too": (SET % ("reverses_id = " + ID_OF % "sale", "other"), {"both reversed and refunded"}),
    "revived": (SET % ("reverses_id = " + ID_OF % "undone", "other"), {"reverses the reversal of a refund"}),
    "of a reversal": (SET % ("refund_of_id = " + ID_OF % "undone", "refund"), {"is of kind reversal"}),
    "another payer": (SET % ("refund_of_id = " + ID_OF % "other", "refund"), {"does not return its shares"}),
}


def test_the_audit_notices_a_refund_that_breaks_a_rule(ledger, tamper):
    books = Books(ledger)
    books.deposit("ana", "1.00")
    made = {"sale": books.pay("ana", "shop", "1.00"), "other": books.deposit("shop", "1.00")}
    made["undone"] = ledger.reverse(ledger.refund(made["sale"]))
    made["refund"] = ledger.refund(made["sale"], 60)
    seqs = {name: ledger.transfer(receipt).seq for name, receipt in made.items()}
    mend = [
        SET % ("""refund_shares = '[["shop", "USD", 60]]', refund_of_id = """ + ID_OF % "sale", "refund"),
        SET % ("reverses_id = NULL", "other"),
    ]
    for name, (statement, expected) in CORRUPTIONS.items():
        assert audit.verify().problems == [], name
        tamper(statement.format(**seqs))
        found = " ".join(f"{problem.check} {problem.message}" for problem in audit.verify().problems)
        assert [words for words in expected if words not in found] == [], name
        tamper(*(statement.format(**seqs) for statement in mend))


def test_the_audit_notices_a_refund_to_the_wrong_payer_or_to_a_stranger(ledger, tamper):
    books = Books(ledger)
    books.deposit("gift", "0.30")
    books.deposit("ana", "1.00")
    books.open("shop", "luis")
    sale = ledger.commit(TransferBuilder().draw(["gift", "ana"], "shop", "USD", 100).build())
    ledger.reverse(ledger.refund(sale, to={"gift": 30}))
    ledger.refund(sale, to={"gift": 10})
    seq = ledger.transfer(ledger.refund(sale, to={"ana": 21})).seq

    def credited(code):
        new, old = ledger.account(code).id, ledger.account("ana").id
        return f"UPDATE $journalline SET account_id = {new} WHERE transfer_seq = {seq} AND account_id = {old}"

    cases = {
        credited("gift"): "gift gets back 1 minor units of USD more than it paid",
        credited("luis"): "does not return its shares to who paid",
    }
    assert_each_is_named(check_refunds, cases, tamper)


def test_the_audit_checks_each_asset_of_an_unwinding(ledger, tamper):
    books = Books(ledger)
    ledger.create_asset("EUR", decimals=2)
    books.deposit("ana", "1.00")
    swap = TransferBuilder().exchange("ana", sell=("USD", 100), buy=("EUR", 90), via="bank")
    half = ledger.transfer(ledger.refund(ledger.commit(swap.build()), 50, asset="USD", unwind=True))

    def sharing(dollars, euros):
        shares = f'[["bank", "USD", {dollars}], ["ana", "EUR", {euros}]]'
        return f"UPDATE $transfer SET refund_shares = '{shares}' WHERE seq = {half.seq}"

    cases = {
        sharing(45, 50): "does not return its shares to who paid",
        sharing(50, 91): "ana gives back 1 minor units of EUR more than it got",
    }
    assert_each_is_named(check_refunds, cases, tamper)
