"""An incremental audit finds what a whole one finds: in new rows at once, and in old ones within its cycle."""

from datetime import timedelta
from functools import partial

import pytest
from django.db import connections

from kuatia_ledger import audit, errors
from kuatia_ledger.audit import increments, verification
from kuatia_ledger.audit.increments import name_of
from kuatia_ledger.audit.scan import divisible
from kuatia_ledger.models import Checkpoint, Event, Progress, Transfer
from kuatia_ledger.sagas import PayStep
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import progress, summaries
from tests.audit.conftest import write_past
from tests.audit.corruptions import CORRUPTIONS, ONLY_ON
from tests.audit.edits import without_slices
from tests.audit.test_checks import missed
from tests.audit.test_verification import command
from tests.books import Books, race
from tests.interleaving import elsewhere

ONE_EACH = {case[1]: case for case in CORRUPTIONS.values()}

incremental = partial(audit.verify, incremental=True)


def every_corruption(database):
    return CORRUPTIONS | ONLY_ON[connections[database].vendor]


def found(result):
    return [problem[:2] for problem in result.problems]


def news():
    with without_slices():
        return incremental(cycle=1000)


@pytest.fixture
def audited(ledger):
    """A few rows of each kind, and a clean audit of them."""
    books = Books(ledger)
    books.deposit("old", "9.00", "9.00", "9.00")
    books.pay("old", "older", "1.00", key="old")
    ledger.void(books.hold("old", "1.00"))
    ledger.release(ledger.reserve(books.intent("old", "older", "1.00")))
    ledger.run_saga([PayStep("old", "older", "USD", 1)])
    ledger.upkeep()
    assert audit.verify().ok
    return books


def among_new_events(cases):
    """Some cases damage the second event, which is an old one here."""
    second = audit.last_result().head.seq + 2
    return {
        name: (
            sql.replace("WHERE seq = 2", f"WHERE seq = {second}"),
            check,
            row.replace("t 2", f"t {second}"),
        )
        for name, (sql, check, row) in cases.items()
        if row != "event 1"
    }


def as_if_all_had_committed_late():
    """Moves the audit's place past every id, as an audit that saw only later rows would have."""
    place = Progress.objects.get(name="audit_place")
    kept = {name_of(Transfer, "seq"), name_of(Event, "seq"), name_of(Checkpoint, "id")}
    assert audit.verify().ok
    tops = Progress.objects.get(name="audit_place").data["notes"]
    place.data["notes"] |= {name: top for name, top in tops.items() if "." in name and name not in kept}
    progress.note(store_for(None), "audit_place", data=place.data)


@pytest.mark.on("sqlite")
def test_each_check_names_damage_to_a_new_row(audited, tamper, database):
    cases = among_new_events(ONE_EACH)
    assert missed(write_past(audited), tamper, database, cases, news) == {}


@pytest.mark.slow
def test_all_damage_to_new_rows_is_named_at_once(audited, tamper, database):
    cases = among_new_events(every_corruption(database))
    assert missed(write_past(audited), tamper, database, cases, news) == {}
    assert (news().ok, audit.last_result().incremental) == (True, True)


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_damage_to_rows_with_low_ids_is_named_from_their_events(audited, tamper, database):
    cases, past = among_new_events(every_corruption(database)), write_past(audited)
    as_if_all_had_committed_late()
    assert missed(past, tamper, database, cases, news) == {}
    assert (news().ok, audit.last_result().incremental) == (True, True)


@pytest.mark.slow
def test_all_damage_to_old_rows_is_found_within_a_cycle(past, tamper, database):
    verdicts = []

    def cycle():
        for _ in range(3):
            if not (result := incremental(cycle=3)).ok:
                break
        verdicts.append(result.ok)
        return result

    # From the middle of a cycle, so that some of the damage lies behind its place.
    assert audit.verify().ok
    assert incremental(cycle=3).ok
    cases = every_corruption(database)
    missed(past, tamper, database, cases, cycle)
    assert [name for name, clean in zip(cases, verdicts, strict=True) if clean] == []


def test_an_old_row_is_read_again_when_it_changes(past, tamper, database):
    ledger = past.books.ledger
    ledger.refund(past.rent, 1_00)
    assert audit.verify().ok
    ledger.void(past.escrow)
    ledger.release(past.keyed)
    ledger.update_account("eve", name="Eve")
    refund = ledger.transfer(ledger.refund(past.rent, 1_00))
    cases = {
        "hold": ("UPDATE $hold SET expires_at = NULL WHERE id = {escrow}", "reserved", "hold {escrow}"),
        "reservation": (
            "UPDATE $pendingsaga SET status = 'expired' WHERE id = {keyed}",
            "reserved",
            "reservation {keyed}",
        ),
        "version": (
            "UPDATE $accountversion SET name = 'x' WHERE account_id = {eve}",
            "versions",
            "account eve",
        ),
        "payer": ("UPDATE $account SET policy = 'system' WHERE id = {luis}", "versions", "account luis"),
        "step": CORRUPTIONS["step done again"],
        "refund": (
            f"""UPDATE $transfer SET refund_shares = '[["luis", "USD", 3500]]' WHERE seq = {refund.seq}""",
            "refunds",
            "transfer {rent.id}",
        ),
    }
    assert missed(past, tamper, database, cases, news) == {}


def test_a_summary_that_has_grown_is_checked_against_what_was_added(books, tamper, monkeypatch):
    monkeypatch.setattr(summaries, "BUSY", 2)
    for expected in (False, True):
        books.deposit("ana", "1.00", "2.00")
        books.ledger.upkeep()
        assert ((result := news()).ok, result.incremental) == (True, expected)
    books.deposit("ana", "4.00", "8.00")
    books.ledger.upkeep()
    tamper("UPDATE $summary SET groups = '[]'")
    assert {problem.message for problem in news().problems} == {"differs from its lines"}


def test_a_history_that_was_chained_again_is_exposed_by_the_last_head(past, tamper):
    head = audit.verify().head
    tamper(
        "UPDATE $event SET at = '2020-01-01 00:00:00' WHERE seq = 2",
        "UPDATE $event SET seq = NULL, hash = NULL",
    )
    assert found(news()) == [("head", f"event {head.seq}")]


class TestWhatItClaims:
    def test_with_no_audit_before_it_is_a_whole_one(self, past):
        result = incremental()
        assert (result.incremental, result.cycle, result.all_checked_since) == (False, None, result.at)
        assert result.transfers == Transfer.objects.count()

    def test_after_a_whole_audit_found_a_fault_it_is_a_whole_one(self, past, tamper):
        assert audit.verify().ok
        tamper(f"UPDATE $transfer SET description = 'Tea' WHERE seq = {past.coffee.seq}")
        assert not audit.verify().ok
        assert (news().incremental, audit.last_result().ok) == (False, False)

    def test_after_a_check_was_added_it_is_a_whole_one(self, audited, monkeypatch):
        monkeypatch.setitem(verification._CHECKS, "added", lambda scan: iter([]))
        assert [incremental().incremental for _ in range(2)] == [False, True]

    @pytest.mark.parametrize("name", ["audit", "audit_place"])
    def test_after_its_record_was_damaged_it_is_a_whole_one(self, audited, tamper, name):
        tamper(f"""UPDATE $progress SET data = '{{"at": 1}}' WHERE name = '{name}'""")
        assert [incremental().incremental for _ in range(2)] == [False, True]

    def test_a_result_that_an_earlier_release_kept_is_of_a_whole_audit(self, audited):
        last = Progress.objects.get(name="audit").data
        fields = ("problems", "truncated", "head", "at", "transfers", "accounts", "events")
        progress.note(store_for(None), "audit", data={name: last[name] for name in fields})
        result = audit.last_result()
        assert (result.incremental, result.all_checked_since) == (False, result.at)

    def test_all_of_history_counts_as_checked_only_when_a_cycle_ends(self, books, clock):
        books.deposit("ana", *["1.00"] * 9)
        whole, results = audit.verify(), []
        for _ in range(4):
            clock(hours=1)
            results.append(incremental(cycle=3))
            assert audit.last_result() == results[-1]
        first, second, third, _ = results
        assert [result.cycle[:2] for result in results] == [(1, 3), (2, 3), (3, 3), (1, 3)]
        assert [result.transfers for result in results] == [3, 3, 3, 3]
        assert [result.since for result in results] == [whole.at, first.at, second.at, third.at]
        began = first.cycle.began
        assert [result.all_checked_since for result in results] == [whole.at, whole.at, began, began]
        assert whole.at < began <= first.at

    def test_the_usual_cycle_bounds_the_slice(self, books, monkeypatch):
        monkeypatch.setattr(increments, "_MOST", 2)
        books.deposit("ana", *["1.00"] * 10)
        audit.verify()
        books.deposit("ana", "1.00")
        result = incremental()
        assert (result.cycle.runs, result.transfers) == (5, 2 + 1)

    def test_a_fault_is_found_again_until_it_is_mended(self, books, tamper):
        third = books.ledger.transfer(books.deposit("ana", *["1.00"] * 3))
        books.deposit("ana", *["1.00"] * 3)
        whole = audit.verify()
        tamper(f"UPDATE $transfer SET description = 'Tea' WHERE seq = {third.seq}")
        for cycle in (2, 1000, None):
            result = incremental(cycle=cycle)
            assert (found(result), result.all_checked_since) == ([("ids", f"transfer {third.id}")], whole.at)
        tamper("UPDATE $transfer SET description = ''")
        assert incremental().ok

    @pytest.mark.commits
    @pytest.mark.on("postgresql")
    def test_it_does_not_hide_what_a_whole_audit_found_meanwhile(self, audited, tamper):
        def meanwhile(stage, done, total):
            if once:
                race(once.pop())

        once = [audit.verify]
        tamper("UPDATE $transfer SET description = 'Tea'")
        with without_slices():
            result = incremental(cycle=1000, progress=meanwhile)
        assert (result.ok, result.kept, audit.last_result().ok) == (True, False, False)


@pytest.mark.commits
@pytest.mark.on("postgresql")
class TestWhatCommitsLate:
    @pytest.fixture
    def late(self, audited, request):
        """Rows of each kind that commit after audits which saw rows with higher ids."""
        ledger, made = audited.ledger, {}
        audited.deposit("slow", "9.00", "9.00", "9.00")
        audited.open("slower")

        def work(payer, payee):
            return {
                "transfer": audited.pay(payer, payee, "1.00").transfer_id,
                "hold": audited.hold(payer, "1.00", expires_in=timedelta(hours=1)).id,
                "reservation": ledger.reserve(audited.intent(payer, payee, "1.00")).id,
                "account": ledger.create_account(f"{payer}:new").id,
            }

        with elsewhere(lambda: made.update(work("slow", "slower"))):
            later = work("old", "older")
            assert audit.verify(incremental=request.param).ok
            assert news().ok
        assert ledger.transfer(made["transfer"]).seq < ledger.transfer(later["transfer"]).seq
        assert all(made[name] < later[name] for name in ("hold", "reservation", "account"))
        return made

    @pytest.mark.parametrize("late", [False, True], ids=["whole", "incremental"], indirect=True)
    def test_it_is_checked_by_the_next_audit(self, late, tamper):
        tamper(
            f"UPDATE $transfer SET description = 'Tea' WHERE id = decode('{late['transfer']}', 'hex')",
            f"UPDATE $hold SET expires_at = NULL WHERE id = {late['hold']}",
            f"UPDATE $pendingsaga SET change = '[]' WHERE id = {late['reservation']}",
            f"UPDATE $accountversion SET name = 'x' WHERE account_id = {late['account']}",
        )
        result = news()
        assert result.incremental
        assert set(found(result)) == set(found(audit.verify()))
        assert {row for _, row in found(result)} == {
            *(f"{name} {late[name]}" for name in ("transfer", "hold", "reservation")),
            "account slow:new",
        }

    @pytest.mark.parametrize("late", [True], indirect=True)
    def test_a_check_that_pages_through_events_by_id_gets_its_events(self, late, monkeypatch):
        def check(scan):
            for page in scan.pages("holds", Event.objects.filter(kind="hold.created"), "id", "data"):
                yield from (audit.Problem("seen", data["hold"], "") for _, data in page)

        monkeypatch.setitem(verification._CHECKS, "holds", divisible(check))
        assert ("seen", str(late["hold"])) in found(news())

    @pytest.mark.parametrize("late", [True], indirect=True)
    def test_it_raises_no_alarm_and_is_then_left_behind(self, late):
        first, second = news(), news()
        assert (first.ok, second.ok, first.transfers > 0, second.transfers) == (True, True, True, 0)


@pytest.mark.parametrize(
    "options", [{"cycle": 3}, {"incremental": True, "cycle": 0}, {"jobs": 0}, {"jobs": True}, {"jobs": "2"}]
)
@pytest.mark.on("sqlite")
def test_a_senseless_option_is_refused(ledger, options):
    with pytest.raises(errors.InvalidValue):
        audit.verify(**options)


def test_the_command_says_how_much_it_has_checked(books):
    books.deposit("ana", *["1.00"] * 4)
    assert command("--incremental")[0].startswith("There was no clean audit to start from")
    when = f"{audit.last_result().at:%Y-%m-%d %H:%M} UTC"
    books.deposit("ana", "1.00")
    out, complaint = command("--incremental", "--cycle", "2")
    assert complaint is None
    assert out.startswith("Checked 3 transfers, ")
    assert out.splitlines()[1:] == [
        f"They are what is new since {when}, and slice 1 of 2 of older history.",
        f"All of history has been checked since {when}.",
        f"Head: {audit.last_result().head}",
        "No problems found in those.",
    ]
