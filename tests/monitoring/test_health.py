"""Each problem is caused, and is gone once its cause is."""

import re
from datetime import timedelta
from pathlib import Path

import pytest
from cryptography.fernet import Fernet
from django.core.management import call_command
from django.db import connections, transaction
from django.test.utils import CaptureQueriesContext

import kuatia_ledger
from kuatia_ledger import audit, checks, health, webhooks
from kuatia_ledger.audit import sequence
from kuatia_ledger.health import checking, findings
from kuatia_ledger.ledger import expiry
from kuatia_ledger.ledger.upkeep import deferrals
from kuatia_ledger.models import Consumer, Event
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import summaries
from tests.admin.scenes import Silent, stuck_saga
from tests.books import race

MINUTE = timedelta(minutes=1)
MANUAL = (Path(__file__).parents[2] / "docs/monitoring.md").read_text()
CRITICAL = set(re.findall(r"^\| \*\*`(\w+)`", MANUAL, re.MULTILINE))
LISTED = set(re.findall(r"^\| \**`(\w+)`", MANUAL.split("\n## Problems")[1].split("\n#")[0], re.MULTILINE))


def problems(using=None):
    found = health.check(using).problems
    assert all(one.code in LISTED and one.critical == (one.code in CRITICAL) for one in found)
    return [f"{one.code}:{one.subject}".rstrip(":") for one in found]


def figure(name):
    return health.check().figures[name]


def execute(sql):
    with store_for(None).connection.cursor() as cursor:
        cursor.execute(sql)


def upkeep(*options):
    call_command("kuatia_upkeep", *options, verbosity=0)


def test_the_manual_lists_the_codes_that_the_source_has_and_each_is_caused_here():
    source = "".join(path.read_text() for path in Path(kuatia_ledger.__file__).parent.glob("**/health/*.py"))
    source += "".join(path.read_text() for path in Path(kuatia_ledger.__file__).parent.glob("*/health.py"))
    assert set(re.findall(r'Problem\(\s*"(\w+)"', source)) <= LISTED
    assert [code for code in LISTED if f'"{code}' not in Path(__file__).read_text()] == []


def test_an_empty_ledger_is_well_however_long_it_waits(database, clock):
    clock(days=30)
    assert health.check().ok


def test_it_only_reads_and_takes_no_more_statements_for_more_rows(well, database, receiver, monkeypatch):
    def statements():
        with CaptureQueriesContext(connections[database]) as sent:
            assert health.check().ok
        return [query["sql"].split()[0] for query in sent]

    def add(name):
        webhooks.add_endpoint(receiver.url)
        well.ledger.consume(name, print, limit=1)
        well.hold("ana", "1.00")

    add("first")
    few = statements()
    add("second"), add("third")
    assert statements() == few
    assert set(few) <= {"SELECT", "SAVEPOINT", "RELEASE", "BEGIN", "COMMIT"}
    monkeypatch.setattr(findings, "MOST", 1)
    well.open("a", "b")
    assert figure("unnumbered_events") == 1


def test_upkeep_that_never_ran_or_has_stopped(books, clock, configure):
    books.deposit("ana", "1.00")
    assert problems() == ["upkeep_stopped"]
    upkeep()
    clock(minutes=14)
    assert problems() == []
    clock(minutes=2)
    assert (problems(), figure("upkeep_age_seconds") // 60) == (["upkeep_stopped"], 16)
    configure(HEALTH_UPKEEP_SECONDS=3_600, HEALTH_LAG_SECONDS=3_600)
    assert problems() == []
    clock(hours=1)
    upkeep()
    assert problems() == []


def test_a_job_that_no_process_runs(well, clock):
    clock(minutes=16)
    upkeep("--only", "events")
    assert "job_behind:checkpoints" in problems()
    assert {"job_behind:events", "upkeep_stopped"}.isdisjoint(problems())
    assert (figure("job_lag_seconds.checkpoints") // 60, figure("job_lag_seconds.events") // 60) == (16, 0)
    upkeep()
    assert problems() == []


def test_a_job_that_fails(well, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(summaries, "summarise", lambda *given: 1 / 0)
        upkeep()
    assert problems() == ["job_failing:summaries"]
    assert "ZeroDivisionError" in health.check().problems[0].message
    upkeep()
    assert problems() == []


def test_an_item_that_is_put_off_and_then_given_up(well, clock, monkeypatch):
    hold = well.hold("ana", "1.00", expires_in=MINUTE)
    clock(minutes=2)
    monkeypatch.setattr(deferrals, "TRIES", 2)
    with monkeypatch.context() as patch:
        patch.setattr(expiry, "expire_hold", lambda *given: 1 / 0)
        upkeep()
        assert (problems(), figure("items_put_off")) == ([f"item_put_off:hold {hold.id}"], 1)
        upkeep()
    assert problems() == [f"item_given_up:hold {hold.id}"]
    upkeep("--retry-deferred")
    assert problems() == []


def test_events_holds_and_reservations_that_wait_too_long(well, clock, configure):
    configure(HEALTH_IGNORE=["upkeep_stopped"])
    well.hold("ana", "1.00", expires_in=MINUTE)
    well.ledger.reserve(well.intent("ana", "shop", "1.00"), expires_in=MINUTE)
    clock(minutes=2)
    names = ("unnumbered_events", "overdue_holds", "overdue_reservations")
    assert (problems(), *map(figure, names)) == ([], Event.objects.filter(seq=None).count(), 1, 1)
    clock(minutes=15)
    assert problems() == ["events_unnumbered", "holds_overdue", "reservations_overdue"]
    upkeep()
    assert (problems(), *map(figure, names)) == ([], 0, 0, 0)


def test_an_escrow_that_a_freeze_keeps(well):
    escrow = well.hold("ana", "1.00", authority="shop")
    well.ledger.freeze("shop")
    well.ledger.void(escrow)
    assert problems() == ["holds_overdue"]
    well.ledger.unfreeze("shop")
    assert problems() == []


def test_a_saga_that_needs_attention_or_was_left(well, clock, monkeypatch):
    saga = stuck_saga(well.ledger)
    assert (problems(), figure("stuck_sagas")) == (["sagas_stuck"], 1)
    well.ledger.dismiss_saga(saga)
    monkeypatch.setattr(Silent, "run", lambda *given: exit())
    with pytest.raises(SystemExit):
        well.ledger.run_saga([Silent()])
    assert problems() == []
    clock(minutes=7)
    assert problems() == ["sagas_stuck"]
    monkeypatch.setattr(Silent, "run", lambda *given: None)
    upkeep()
    assert problems() == []


def test_a_consumer_that_falls_behind_or_is_retired(well, clock, configure):
    configure(HEALTH_READER_SECONDS=60)
    for name in ("mailer", "old"):
        well.ledger.consume(name, print)
    clock(minutes=2)
    assert problems() == []
    well.pay("ana", "shop", "1.00")
    clock(minutes=2)
    assert problems() == ["consumer_behind:mailer", "consumer_behind:old"]
    well.ledger.consume("mailer", print)
    assert problems() == ["consumer_behind:old"]
    assert (figure("consumer_lag_events"), figure("consumer_lag_seconds") // 60) == (1, 2)
    configure(HEALTH_IGNORE=["consumer_behind:old"])
    assert (problems(), figure("consumer_lag_events")) == ([], 0)


def test_an_endpoint_without_a_sender_failing_given_up_or_switched_off(well, receiver, clock, configure):
    configure(HEALTH_READER_SECONDS=60)
    endpoint = webhooks.add_endpoint(f"{receiver.url}?token=hidden")
    well.pay("ana", "shop", "1.00")
    assert problems() == []
    clock(minutes=2)
    assert problems() == [f"endpoint_behind:{endpoint.id}"]
    assert "No sender" in health.check().problems[0].message
    receiver.script = [500, 410]
    webhooks.deliver()
    assert "has failed" in health.check().problems[0].message
    assert "hidden" not in str(health.check())
    assert figure("endpoint_lag_events") == 2
    clock(seconds=10)
    webhooks.deliver()
    assert (problems(), figure("endpoints_given_up")) == ([f"endpoint_gave_up:{endpoint.id}"], 1)
    webhooks.disable_endpoint(endpoint)
    assert problems() == []
    webhooks.enable_endpoint(endpoint)
    webhooks.deliver()
    assert (problems(), figure("endpoint_lag_seconds")) == ([], 0)


def test_secrets_that_are_plain_under_an_old_key_or_lost(well, receiver, configure):
    old, new = Fernet.generate_key(), Fernet.generate_key()
    endpoint = webhooks.add_endpoint(receiver.url)
    for keys in ([old], [new, old]):
        configure(WEBHOOK_SECRET_KEYS=keys)
        assert problems() == ["secrets_stale"]
        call_command("kuatia_secrets", verbosity=0)
        assert problems() == []
    configure(WEBHOOK_SECRET_KEYS=[old])
    assert problems() == [f"secret_missing:{endpoint.id}"]
    webhooks.rotate_secret(endpoint)
    assert problems() == []


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_an_audit_that_is_overdue_or_found_faults(well, clock):
    for _ in ("never run", "run long ago"):
        clock(days=3)
        upkeep()
        assert problems() == ["audit_overdue"]
        audit.verify()
        assert problems() == []
    consumers = store_for(None).rows(Consumer)
    consumers.bulk_create([Consumer(name="ahead", after=10_000)])
    audit.verify()
    assert (problems(), figure("audit_faults")) == (["audit_failed"], 1)
    consumers.update(after=0)
    well.ledger.consume("ahead", print)
    audit.verify()
    assert problems() == []


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_incremental_audits_that_take_too_long_over_old_history(well, clock, configure):
    configure(HEALTH_HISTORY_SECONDS=3_600, HEALTH_IGNORE=["upkeep_stopped"])
    audit.verify()
    clock(hours=2)
    audit.verify(incremental=True, cycle=2)
    assert problems() == ["audit_incomplete"]
    assert (figure("audit_age_seconds") // 60, figure("audit_history_age_seconds") // 60) == (0, 120)
    audit.verify(incremental=True)
    assert problems() == []


@pytest.mark.on("postgresql")
def test_a_guard_that_is_off_and_a_sequence_that_is_behind(well):
    execute("SET CONSTRAINTS ALL IMMEDIATE; ALTER TABLE kuatia_ledger_hold DISABLE TRIGGER USER")
    assert (problems(), figure("guard_faults") > 0) == (["guards_faulty"], True)
    execute("ALTER TABLE kuatia_ledger_hold ENABLE TRIGGER USER")
    execute(f"SELECT setval('{sequence.SEQUENCE}', 1, false)")
    assert problems() == ["sequence_behind"]
    execute(health.check().problems[0].advice.partition("run: ")[2])
    assert problems() == []


def test_a_database_that_cannot_be_reached(unreachable):
    assert (problems(unreachable), health.check(unreachable).figures) == (["unreachable"], {})


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_lost_connection_is_reported_and_the_next_check_reconnects(well):
    [(pid,)] = store_for(None).query("SELECT pg_backend_pid()")
    race(lambda: execute(f"SELECT pg_terminate_backend({pid}, 5000)"))
    assert (problems(), problems()) == (["unreachable"], [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_locked_table_fails_its_own_check_and_hangs_none(well, monkeypatch):
    monkeypatch.setattr(checking, "_PATIENCE_MS", 500)
    with transaction.atomic():
        execute("LOCK TABLE kuatia_ledger_consumer")
        [state] = race(health.check)
    assert [(one.code, one.subject) for one in state.problems] == [("check_failed", "consumers")]
    assert "endpoint_lag_events" in state.figures
    assert problems() == []
    assert store_for(None).query("SHOW statement_timeout") == [("0",)]


@pytest.mark.on("postgresql")
def test_a_check_that_fails_leaves_the_callers_transaction_as_it_was(well, caplog):
    with transaction.atomic():
        execute("ALTER TABLE kuatia_ledger_consumer RENAME TO hidden")
        assert problems() == ["check_failed:consumers"]
        assert "does not exist" in caplog.text
        assert "Traceback" not in caplog.text
        execute("ALTER TABLE hidden RENAME TO kuatia_ledger_consumer")
        assert (problems(), store_for(None).query("SHOW statement_timeout")) == ([], [("0",)])


@pytest.mark.parametrize("given", [{"HEALTH_LAG_SECONDS": "60"}, {"HEALTH_IGNORE": "audit_overdue"}])
def test_a_bad_threshold_is_named(configure, given):
    configure(**given)
    assert [next(iter(given)) in error.msg for error in checks.check_settings()] == [True]
