"""The tuned statements give what the ORM would, and writes that are sent together stand or fall together."""

from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection, transaction

from kuatia_ledger import Flags, Policy, errors
from kuatia_ledger.models import Account, Event, Hold, PendingSaga, Transfer
from kuatia_ledger.store import feed, locked, store_for
from tests.books import race
from tests.store.faults import Interruption, at_statement

pytestmark = pytest.mark.on("postgresql")

DETAILS = {
    "description": 'Zoë\'s "rent"; 100% \\ due',
    "user_data": (2**127, 2**63, 7),
    "metadata": {"z": "é%s", "aa": [1, None]},
}


def columns(row):
    values = [getattr(row, field.attname) for field in row._meta.concrete_fields]
    return [(value, type(value), getattr(value, "tzinfo", None)) for value in values], row._state.db


def stored(row):
    return columns(type(row).objects.get(pk=row.pk))


def test_a_locked_row_is_as_the_orm_loads_it_whatever_the_session_prints(ana):
    ledger, store = ana.ledger, store_for(None)
    ledger.create_book("sales")
    ana.deposit("ana", "9" * 30)
    hold = ledger.hold("ana", "USD", 10**30, authority="luis", book="sales", **DETAILS)
    reservation = ledger.reserve(ana.intent("ana", "luis", "1.00", **DETAILS), expires_in=timedelta(days=9))
    paid = ana.deposit("luis", "1.00", effective_at=datetime(1800, 1, 1, tzinfo=UTC), **DETAILS)
    undone = ledger.reverse(paid).transfer_id
    with transaction.atomic():
        connection.cursor().execute("SET LOCAL bytea_output = escape; SET LOCAL TIME ZONE 'Asia/Kathmandu'")
        row, [held] = locked.hold(store, hold.id)
        rows = [row, row.account, row.authority, row.asset, locked.reservation(store, reservation.id)[0]]
        for id in (paid.transfer_id, undone):
            rows.append(locked.original(store, id, None, unless_scope="-").transfer)
        transaction.set_rollback(True)

    for each in rows:
        assert columns(each) == stored(each)
    assert (held.account, held.amount, held.payer, held.owner.hold) == ("luis", 10**30, "ana", hold.id)
    assert [type(each) for each in rows[4:]] == [PendingSaga, Transfer, Transfer]


@pytest.mark.on("postgresql", "portable", "sqlite")
def test_a_new_account_is_returned_as_it_is_stored(books):
    books.ledger.create_book("sales")
    account = books.ledger.create_account(
        "Zoë's 100%",
        type="liability",
        policy=Policy.CAPPED_OVERDRAFT,
        flags=Flags.USER_3,
        book="sales",
        floors={"USD": -(10**30)},
        user_data=DETAILS["user_data"],
        metadata=DETAILS["metadata"],
    )
    assert columns(account) == stored(account)
    assert account.versions.get().as_state() == account.as_state()


@pytest.mark.commits
@pytest.mark.parametrize("name", ["hold", "capture", "create_account"])
def test_a_key_that_is_taken_just_before_the_write_stops_all_of_it(ana, name):
    ledger, hold = ana.ledger, ana.hold("ana", "5.00")
    arguments = {"hold": ("ana", "USD", 1_00), "capture": (hold, "luis"), "create_account": ("eva",)}
    events = Event.objects.count()

    def take_key():
        race(lambda: ledger.deposit("luis", "USD", 1, external="bank", key="k"))

    with at_statement("; COMMIT", before=take_key), pytest.raises(errors.IdempotencyConflict):
        getattr(ledger, name)(*arguments[name], key="k")

    assert Event.objects.count() == events + 1
    assert list(Hold.objects.values_list("status", "captured")) == [("open", 0)]
    assert not Account.objects.filter(code="eva").exists()


@pytest.mark.commits
def test_deferred_writes_are_seen_by_the_next_read_and_die_with_their_transaction(ana):
    store, seen = store_for(None), []

    def work():
        store.defer_writes()
        for read in (
            lambda: store.rows(Event).filter(kind="hold.tried").count(),
            lambda: store.query("SELECT count(*) FROM kuatia_ledger_event WHERE kind = 'hold.tried'")[0][0],
            lambda: store.read(Event.objects.filter(kind="hold.tried").count),
        ):
            feed.emit(store, "hold.tried")
            seen.append(read())
        feed.emit(store, "hold.tried")
        raise Interruption

    with pytest.raises(Interruption):
        store.write(work)
    ana.hold("ana", "1.00")
    assert seen == [1, 2, 3]
    assert not Event.objects.filter(kind="hold.tried").exists()


@pytest.mark.commits
def test_an_execute_wrapper_is_given_one_statement_at_a_time(ana):
    seen = []

    def wrapper(execute, sql, *rest):
        seen.append(sql)
        return execute(sql, *rest)

    with connection.execute_wrapper(wrapper):
        ana.ledger.capture(ana.ledger.hold("ana", "USD", 1_00, key="a"), "luis", key="b")
    assert ana.balances("luis") == ["1.00"]
    assert seen
    assert [sql for sql in seen if ";" in sql] == []


@pytest.mark.parametrize("text", ["", " ", "NULL", '"', "\\", '\\"),("{é}%s\'\n'])
def test_any_text_passes_through_the_arguments_of_a_write(ana, text):
    transfer = ana.ledger.transfer(ana.ledger.pay("ana", "luis", "USD", 1, memo=text, description=text))
    assert [transfer.description, *transfer.lines.values_list("memo", flat=True)] == [text] * 3
