"""Speed is measured by the benchmarks. These pin the number of statements behind it."""

from functools import partial

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from kuatia_ledger import days, errors, reports, rule

pytestmark = [pytest.mark.on("postgresql"), pytest.mark.commits]


def statements(call):
    """One for each round trip, BEGIN and COMMIT included."""
    with CaptureQueriesContext(connection) as captured:
        call()
    return [query["sql"] for query in captured]


def test_a_payment_is_two_statements_and_a_deposit_one(books):
    books.deposit("ana", "100.00")
    books.pay("ana", "luis", "1.00")
    ledger = books.ledger
    assert len(statements(lambda: ledger.pay("ana", "luis", "USD", 1, key="a"))) == 2
    assert len(statements(lambda: ledger.deposit("ana", "USD", 1, external="bank", key="b"))) == 1
    with transaction.atomic():
        within = statements(lambda: ledger.pay("ana", "luis", "USD", 1, key="c"))
    assert [sql.split()[0] for sql in within] == ["SAVEPOINT", "SELECT", "SELECT", "RELEASE"]


def test_a_payment_under_a_limit_is_two_statements_too(books):
    books.credit_line("card", "-100.00")
    books.pay("card", "luis", "1.00")
    assert len(statements(lambda: books.ledger.pay("card", "luis", "USD", 1, key="a"))) == 2


def split(ledger, key):
    with ledger.atomic(key=key) as tx:
        money = tx.money("ana", "USD", 1_00)
        money.take(5).transfer_to("bank")
        money.transfer_to("luis")


def reserved(books):
    return books.ledger.reserve(books.intent("ana", "luis", "1.00"))


CALLS = {
    # How many statements, and the call without its key.
    "hold": (2, lambda b: partial(b.ledger.hold, "ana", "USD", 1_00)),
    "escrow": (2, lambda b: partial(b.ledger.hold, "ana", "USD", 1_00, authority="luis")),
    "capture": (3, lambda b: partial(b.ledger.capture, b.hold("ana", "1.00"), "luis", 95)),
    "void": (2, lambda b: partial(b.ledger.void, b.hold("ana", "1.00"))),
    "reserve": (2, lambda b: partial(b.ledger.reserve, b.intent("ana", "luis", "1.00"))),
    "finalize": (3, lambda b: partial(b.ledger.finalize, reserved(b))),
    "release": (2, lambda b: partial(b.ledger.release, reserved(b))),
    "reverse": (4, lambda b: partial(b.ledger.reverse, b.pay("ana", "luis", "1.00"))),
    "refund": (3, lambda b: partial(b.ledger.refund, b.pay("ana", "luis", "1.00"), 50)),
    "block": (5, lambda b: partial(split, b.ledger)),
    "create_account": (2, lambda b: partial(b.ledger.create_account, "eva")),
}


@pytest.mark.parametrize("name", CALLS)
def test_another_write_is_a_few_statements_and_commits_with_the_last(ana, name):
    count, prepare = CALLS[name]
    sent = statements(partial(prepare(ana), key="a"))
    assert len(sent) == count, sent
    assert sent[-1].endswith("; COMMIT")


def test_a_balance_is_one_statement_even_if_it_is_zero(ana):
    for account in ("ana", "luis"):
        assert len(statements(partial(ana.ledger.balance, account, "USD"))) == 1
        assert len(statements(partial(ana.ledger.balances, account))) == 1


def test_a_batch_takes_no_more_statements_for_more_transfers(books):
    books.deposit("ana", "100.00")
    books.pay("ana", "luis", "1.00")
    small, large = (
        [books.intent("ana", "luis", "0.01", key=f"{size}-{n}") for n in range(size)] for size in (2, 300)
    )
    assert len(statements(lambda: books.ledger.commit_many(small))) == len(
        statements(lambda: books.ledger.commit_many(large))
    )


def test_commit_each_stays_one_batch_under_a_rule_that_reads_only_its_proposal(ana, settings):
    def limit(proposal):
        if proposal.debited("ana", "USD", days.today()) >= 20:
            raise errors.Refused("That is over today's limit.", reason="daily_limit")

    intents = [ana.intent("ana", "luis", "0.01")] * 30
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [limit]}
    assert len(statements(partial(ana.ledger.commit_each, intents))) < 10
    assert ana.balances("luis") == ["0.20"]


def test_a_refusal_under_the_locks_is_not_tried_again(books):
    books.open("eva", ceilings={"USD": 1})
    books.deposit("eva", "0.01")

    def refused():
        with pytest.raises(errors.CeilingExceeded):
            books.ledger.deposit("eva", "USD", 1, external="bank")

    assert sum("kuatia_load" in sql for sql in statements(refused)) == 1


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_first_page_of_a_history_is_one_statement(ana, newest_first):
    def read():
        page = reports.statement("ana", "USD", limit=20, newest_first=newest_first)
        return [(line.transfer.id, line.account.book, line.asset.code) for line, _ in page.lines]

    assert len(statements(read)) == 1


def test_a_rule_reads_what_all_the_payers_of_a_batch_have_paid_in_one_statement(books, settings):
    wallets = [f"wallet:{number}" for number in range(12)]
    for wallet in wallets:
        books.deposit(wallet, "5.00")
        books.hold(wallet, "1.00")

    @rule(batched=True)
    def limit(proposal):
        assert proposal.debited(proposal.lines[0].account, "USD", timezone.localdate()) == 1_00

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [limit]}
    intents = [books.intent(wallet, "bank", "1.00") for wallet in wallets]
    sent = statements(lambda: books.ledger.commit_each(intents))
    assert (len(sent), sum("kuatia_debits" in sql for sql in sent)) == (4, 1), sent
