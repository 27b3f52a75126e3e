import io
import threading
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.db import connections, transaction
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Ledger, TransferBuilder, audit, errors, files
from kuatia_ledger.audit.erasures import check_erasures
from kuatia_ledger.ledger.erasure import edits, stages
from kuatia_ledger.models import Erasure, Transfer
from kuatia_ledger.sagas import PayStep
from kuatia_ledger.store import catalogue
from tests.audit.conftest import Approval
from tests.audit.edits import found_by, without_slices
from tests.books import race
from tests.erasure.dumps import places_of, problems

SAID = {"description": "Ana Silva", "reference": "INV-7", "metadata": {"name": "Ana"}, "user_data": (7,)}


@pytest.fixture
def sale(books):
    books.deposit("ana", "100.00")
    return books.pay("ana", "shop", "10.00", key="order-1", actor="ana@example.com", **SAID)


def said(ledger, receipt):
    row = ledger.transfer(receipt)
    return row.description, row.reference, row.metadata, row.user_data[0], row.key, row.actor


def test_an_account_loses_its_texts_and_an_actor_only_its_own(ledger, sale):
    ledger.erase(actors=["ana@example.com"])
    assert said(ledger, sale) == ("Ana Silva", "INV-7", {"name": "Ana"}, 7, "order-1", "erased")
    assert ledger.erase(accounts=["ANA"], keep=["reference", "key"]).rows == {"transfer": 1}
    assert said(ledger, sale) == ("erased", "INV-7", {"erased": True}, 0, "order-1", "erased")
    ledger.erase(transfers=[sale])
    assert said(ledger, sale) == ("erased", "erased", {"erased": True}, 0, "erased", "erased")
    assert problems() == []


def test_an_erased_transfer_replays_and_can_be_refunded_and_reversed(books, ledger, sale):
    other, hold = (
        books.pay("ana", "shop", "1.00", **SAID),
        books.hold("ana", "1.00", authority="shop", key="h"),
    )
    ledger.void(hold, key="void")
    placed = ledger.transfer_by_key("h")
    ledger.erase(accounts=["ana"])

    assert books.pay("ana", "shop", "10.00", key="order-1", **SAID) == (sale.transfer_id, True)
    with pytest.raises(errors.IdempotencyConflict):
        books.pay("ana", "shop", "11.00", key="order-1")
    assert (ledger.transfer_by_key("order-1").id, ledger.transfer_by_key("h")) == (sale.transfer_id, placed)
    with pytest.raises(errors.UnknownTransfer):
        ledger.transfer_by_key("void")
    assert ledger.transfer(ledger.refund(sale, 4_00)).description == "erased"
    ledger.reverse(other)
    assert (books.balances("ana"), problems()) == (["94.00"], [])


def test_a_payroll_keeps_the_memos_of_the_others(books, ledger):
    books.open("ana", "luis")
    payroll = TransferBuilder().debit("bank", "USD", 1, memo="Ana").debit("bank", "USD", 1, memo="Luis")
    receipt = ledger.commit(
        payroll.credit("ana", "USD", 1, memo="Ana").credit("luis", "USD", 1, memo="Luis").build()
    )

    def memos():
        return [line.memo for line in ledger.transfer(receipt).lines.all()]

    ledger.erase(accounts=["ana"])
    assert (memos(), ledger.transfer(receipt).nonce) == (["erased", "Luis", "erased", "Luis"], b"")
    ledger.erase(transfers=[receipt])
    assert (memos(), problems()) == (["erased"] * 4, [])


def test_copies_on_other_accounts_are_followed(books, ledger):
    books.deposit("ana", "5.00"), books.deposit("luis", "50.00"), books.open("shop", "eve")
    shared = TransferBuilder().pay("ana", "shop", "USD", 1_00).pay("luis", "shop", "USD", 1_00)
    refund = ledger.refund(ledger.commit(shared.build(description="zzana")), 1_00, to={"luis": 1_00})
    hold = books.hold("luis", "9.00", description="zzana")
    ledger.capture(hold, "ana", 1_00, final=False)
    ledger.capture(hold, "eve", 1_00, final=False)
    own = ledger.capture(hold, "eve", 1_00, description="For Eve")
    assert "ana" not in dict(books.lines(refund))

    ledger.erase(accounts=["ana"])
    assert (places_of("zzana", ledger.using), said(ledger, own)[0], problems()) == ([], "For Eve", [])


def test_unfinished_work_is_refused_with_the_reason(books, ledger, sale):
    books.deposit("shop", "1.00", "1.00")
    hold, reservation = books.hold("ana", "1.00"), ledger.reserve(books.intent("shop", "ana", "1.00"))
    work = [f"hold {hold}", f"reservation {reservation}"]
    rows = books.rows()

    assert ledger.plan_erasure(accounts=["ana"]).unfinished == work
    with pytest.raises(errors.UnfinishedWork, match=f"because of hold {hold}, reservation") as refusal:
        ledger.erase(accounts=["ana"])
    assert (refusal.value.work, books.rows(), Erasure.objects.count()) == (work, rows, 0)


@pytest.mark.commits
def test_open_work_loses_its_actor_and_carries_on(books, ledger, sale):
    clerk = Ledger(actor="zzclerk")
    books.deposit("ana", "1.00", "1.00", "1.00")
    hold, reservation = clerk.hold("ana", "USD", 1_00), clerk.reserve(books.intent("ana", "shop", "1.00"))
    saga = clerk.run_saga([PayStep("ana", "shop", "USD", 1), Approval()])
    assert f"saga {saga.id}" in ledger.plan_erasure(accounts=["shop"]).unfinished

    ledger.erase(actors=["zzclerk"])
    assert audit.verify().problems == []
    ledger.capture(hold, "shop"), ledger.finalize(reservation), ledger.resume_saga(saga)
    assert (places_of("zzclerk", ledger.using), audit.verify().problems) == ([], [])


def test_what_has_expired_is_not_in_the_way(books, ledger, sale, clock):
    books.hold("ana", "1.00", expires_in=timedelta(minutes=1), description="zzana")
    clock(minutes=2)
    assert ledger.plan_erasure(accounts=["ana"]).unfinished == []
    ledger.erase(accounts=["ana"])
    assert places_of("zzana", ledger.using) == []


def test_a_freeze_and_a_closed_period_stay_and_stop_nothing(books, ledger):
    books.open("ana", name="Ana")
    old = books.deposit(
        "ana", "1.00", effective_at=(day := ledger.account("ana").created_at.date() - timedelta(9)), **SAID
    )
    ledger.close_period(day), ledger.freeze("ana", debits_only=True)
    ledger.erase(accounts=["ana"])
    account = ledger.account("ana")
    assert (account.name, account.debits_only, said(ledger, old)[0], problems()) == (
        "erased",
        True,
        "erased",
        [],
    )


def test_no_process_goes_on_remembering_the_name(books, ledger, sale):
    ledger.update_account("ana", name="Ana Silva")
    books.pay("ana", "shop", "1.00")
    remembered = dict(catalogue._MEMORY)
    ledger.erase(accounts=["ana"])
    catalogue._MEMORY.update(remembered)
    ledger._context().store.catalogue._doubted.clear()
    books.pay("ana", "shop", "1.00")
    assert ledger._context().store.catalogue.look_up(["ana"], []).accounts["ana"].name == "erased"


def test_it_is_undone_with_the_callers_transaction(ledger, sale):
    with transaction.atomic(using=ledger.using):
        ledger.erase(accounts=["ana"])
        transaction.set_rollback(True, using=ledger.using)
    assert (said(ledger, sale)[0], Erasure.objects.count(), problems()) == ("Ana Silva", 0, [])


@pytest.mark.parametrize(
    ("given", "refusal"),
    [
        ({}, errors.InvalidValue),
        ({"accounts": "ana"}, errors.InvalidValue),
        ({"accounts": ["nobody"]}, errors.UnknownAccount),
        ({"transfers": ["0" * 64]}, errors.UnknownTransfer),
        ({"actors": [""]}, errors.InvalidValue),
        ({"actors": [7]}, errors.InvalidValue),
        ({"actors": map(str, range(501))}, errors.LimitExceeded),
        ({"accounts": ["ana"], "keep": ["amount"]}, errors.InvalidValue),
    ],
)
@pytest.mark.on("sqlite")
def test_bad_input_erases_nothing(ledger, sale, given, refusal):
    with pytest.raises(refusal) as raised:
        ledger.erase(**given)
    assert raised.value.field == ["accounts", *given][-1]
    assert not Erasure.objects.exists()


@pytest.mark.commits
def test_a_damaged_row_stops_it_until_the_row_is_restored(ledger, sale, tamper):
    tamper("UPDATE $transfer SET description = 'Forged' WHERE description = 'Ana Silva'")
    with pytest.raises(errors.RowDamaged, match=f"transfer {sale.transfer_id}") as stop:
        ledger.erase(accounts=["ana"])
    assert said(ledger, sale)[0] == "Forged"

    tamper("UPDATE $transfer SET description = 'Ana Silva' WHERE description = 'Forged'")
    again = ledger.erase(accounts=["ana"])
    assert (again.id, again.replayed, again.finished) == (stop.value.erasure, True, True)


def test_the_audit_finds_a_key_whose_erasure_is_lost(ledger, sale, tamper):
    ledger.erase(accounts=["ana"], key="request-12")
    tamper(
        """UPDATE $idempotencykey SET result = '{"erasure": 1}' WHERE CAST(result AS text) LIKE '%%erasure%%'"""
    )
    [problem] = audit.verify(ledger.using).problems
    assert "has lost the erasure that it replays" in str(problem)


@pytest.mark.parametrize(
    "forgery",
    [
        "UPDATE $accountversion SET name = 'Forged' WHERE name = 'Ana'",
        "UPDATE $accountversion SET reason = 'Forged' WHERE name = 'Ana'",
        "UPDATE $account SET name = 'Forged' WHERE name = 'Ana'",
        "UPDATE $hold SET description = 'Forged'",
        "UPDATE $pendingsaga SET scope = 'forged'",
        "UPDATE $event SET at = '2020-02-02 02:02:02' WHERE kind = 'hold.voided'",
    ],
)
@pytest.mark.on("sqlite")
def test_no_forgery_is_laundered(books, ledger, sale, tamper, forgery):
    ledger.update_account("ana", name="Ana", reason="Asked")
    ledger.void(books.hold("ana", "1.00", **SAID), reason="Asked")
    ledger.release(ledger.reserve(books.intent("ana", "shop", "1.00", **SAID)))
    ledger.erase(actors=["nobody"])
    tamper(forgery)
    with pytest.raises(errors.RowDamaged):
        ledger.erase(accounts=["ana"])


@pytest.mark.commits
def test_upkeep_finishes_after_a_crash_in_the_middle_of_a_step(books, ledger, sale, monkeypatch):
    ledger.commit_many([books.intent("ana", "shop", "0.01", description="zzana") for _ in range(9)])
    monkeypatch.setattr(stages, "PAGE", 3)
    write, calls = edits._write, []

    def crashing(store, found):
        write(store, found)
        calls.extend(found[:1])
        if found and len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(edits, "_write", crashing)
    with pytest.raises(KeyboardInterrupt):
        ledger.erase(accounts=["ana"])
    [under_way] = (result := audit.verify()).erasures
    assert (result.problems, under_way.finished, under_way.rows) == ([], False, 2)
    later = books.pay("ana", "shop", "0.01", description="New")

    ledger.upkeep()
    assert (Erasure.objects.get().rows, places_of("zzana", ledger.using)) == ({"transfer": 10}, [])
    assert (said(ledger, later)[0], audit.verify().problems) == ("New", [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_no_refund_carries_a_copy_past_it(books, ledger, monkeypatch):
    books.deposit("ana", "100.00"), books.deposit("shop", "100.00")
    sales = ledger.commit_many([books.intent("ana", "shop", "1.00", description="zzana") for _ in range(30)])
    monkeypatch.setattr(stages, "PAGE", 4)
    erasing = [lambda: Ledger().erase(accounts=["ana"]), lambda: Ledger().erase(transfers=sales[::2])]
    results = race(*erasing, lambda: [Ledger().refund(sale, 1) for sale in reversed(sales * 2)])
    assert not [result for result in results if isinstance(result, Exception)]
    assert (places_of("zzana", ledger.using), audit.verify().problems) == ([], [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_it_waits_for_a_refund_that_has_not_committed(ledger, sale):
    refunded, stepped = threading.Event(), threading.Event()

    def refund():
        with transaction.atomic():
            Ledger().refund(sale, 1)
            refunded.set()
            stepped.wait(0.8)
        connections.close_all()

    def erase():
        refunded.wait(10)
        return Ledger().erase(transfers=[sale]), stepped.set()

    race(refund, erase)
    assert list(Transfer.objects.filter(kind="refund").values_list("description", flat=True)) == ["erased"]


@pytest.mark.commits
def test_an_incremental_audit_checks_what_was_just_erased(books, ledger, sale, tamper):
    ledger.commit_many([books.intent("ana", "shop", "0.01", description="Ana") for _ in range(3)])
    assert audit.verify().ok
    erasure = ledger.erase(transfers=[last := Transfer.objects.latest("seq")])
    tamper(f"UPDATE $transfer SET reason = 'Forged' WHERE seq = {last.seq}")
    result = audit.verify(incremental=True, cycle=1_000)
    assert list(map(str, result.problems)) == [
        f"erasures: transfer {last.id} is not as erasure {erasure} left it"
    ]
    assert audit.last_result().erasures == result.erasures != []


@pytest.mark.commits
def test_an_incremental_audit_finds_a_new_record_under_an_old_event(books, ledger, sale, tamper):
    ledger.erase(transfers=[sale])
    assert audit.verify().ok
    forged = ledger.transfer(books.pay("ana", "shop", "1.00", description="New"))
    tamper(f"UPDATE $transfer SET description = 'Forged' WHERE seq = {forged.seq}")
    tamper(f"""
        INSERT INTO $erasedrow (erasure_id, step, event_id, table_name, row_key, fields, remains)
        SELECT erasure_id, step, event_id, table_name, '{forged.seq}', fields, remains FROM $erasedrow""")
    with without_slices():
        found = audit.verify(incremental=True, cycle=1_000).problems
    assert "does not have the records" in "\n".join(map(str, found))
    tamper(f"UPDATE $transfer SET description = 'New' WHERE seq = {forged.seq}")


@pytest.mark.on("sqlite")
def test_the_audit_reads_many_small_erasures_in_the_queries_of_one(books, ledger, sale):
    def queries_after(erasures):
        for _ in range(erasures):
            ledger.erase(transfers=[books.pay("ana", "shop", "0.01", description="Ana")])
        with CaptureQueriesContext(connections[ledger.using]) as sent:
            assert found_by(check_erasures) == ""
        return len(sent)

    assert queries_after(1) == queries_after(5)


@pytest.mark.parametrize(
    ("edit", "finding"),
    [
        ("DELETE FROM $erasedrow WHERE table_name LIKE '%transfer'", "does not have the records"),
        ("UPDATE $erasedrow SET event_id = 1", "of an erased row has no event"),
        ("UPDATE $erasedrow SET key_digest = NULL", "does not have the records"),
        ("DELETE FROM $erasure", "has events, but does not exist"),
        ("UPDATE $erasure SET reason = 'Other'", "is not as its first event says"),
        ("UPDATE $erasure SET finished_at = NULL", "is not as its last event says"),
        ("UPDATE $posting SET payer_id = account_id", "left it"),
        (
            "UPDATE $erasedrow SET row_key = '999999' WHERE key_digest IS NOT NULL",
            "999999 is not as",
        ),
        ("UPDATE $transfer SET description = 'Ana Silva' WHERE description = 'erased'", "left it"),
        ("UPDATE $transfer SET description = 'erased' WHERE description = 'Luis'", "has rows that hash to"),
        ("DELETE FROM $idempotencykey", "would not replay it"),
        (
            "UPDATE $event SET hash = (SELECT hash FROM $event WHERE seq = 1) WHERE kind = 'account.frozen'",
            "left it",
        ),
    ],
)
@pytest.mark.on("sqlite")
def test_the_audit_finds_a_change_to_the_proof(books, ledger, sale, tamper, edit, finding):
    books.deposit("luis", "1.00", description="Luis")
    ledger.freeze("ana"), ledger.unfreeze("ana", reason="Ana called")
    ledger.erase(accounts=["ana"])
    tamper(edit)
    assert finding in "\n".join(problems())


def test_an_imported_file_does_not_post_again(books, ledger):
    books.open("ana", policy="system")
    text = "date,from,to,amount,asset,description,reference,key\n"
    text += "2026-01-07,bank,ana,1.00,USD,Ana,R1,\n2026-01-07,bank,ana,2.00,USD,Ana,R2,ana-2\n"
    assert files.import_file(io.BytesIO(text.encode())).new == 2
    ledger.erase(accounts=["ana"])
    again = files.import_file(io.BytesIO(text.encode()))
    assert (again.new, again.already_there, again.problems, again.notices) == (0, 2, (), ())


def stored_id(user):
    return f"user:{user.pk}"


def test_the_setting_actor_stores_an_id_and_a_user_is_erased_under_both(books, ledger, settings):
    user = User.objects.create(username="ana@example.com")
    before = books.deposit("ana", "1.00", actor=user)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"ACTOR": f"{__name__}.stored_id"}
    after = Ledger(actor=user).deposit("ana", "USD", 1, external="bank")
    assert [said(ledger, one)[-1] for one in (before, after)] == ["ana@example.com", f"user:{user.pk}"]

    erasure = ledger.erase(actors=[user], actor=user)
    assert [said(ledger, one)[-1] for one in (before, after)] == ["erased", "erased"]
    assert (erasure.actor, erasure.actors, problems()) == ("erased", ["erased", "erased"], [])


def test_the_scope_of_a_user_without_an_id_goes_with_their_name(books, ledger):
    books.open("ana")
    own = Ledger(scope="api:zzana", actor="zzana")
    first = own.deposit("ana", "USD", 5, external="bank", key="k")
    own.release(own.reserve(books.intent("ana", "bank", "0.01"), key="r"))
    ledger.erase(actors=["zzana"])
    assert (places_of("zzana", ledger.using), problems()) == ([], [])
    assert own.deposit("ana", "USD", 5, external="bank", key="k") == (first.transfer_id, True)
