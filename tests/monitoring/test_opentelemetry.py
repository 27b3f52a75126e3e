"""Spans and metrics. The setting is read at start-up, so the host that has it on is a process of its own."""

import json
import subprocess
import sys

import pytest

from kuatia_ledger import Block, Ledger, checks, telemetry
from tests.books import child_environment


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_each_operation_has_one_span_and_is_measured_without_its_arguments(books, database):
    books.deposit("private:ana", "1000.00")
    books.open("private:shop")
    command = [sys.executable, "-m", "tests.monitoring.traced"]
    done = subprocess.run(
        command, env=child_environment(database), capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    spans, metrics = json.loads(done.stdout)
    names = {span["context"]["span_id"]: span["name"] for span in spans}

    def told(span):
        facts = span["attributes"]
        failed = span["status"]["status_code"] == "ERROR" and facts["error.type"]
        return span["name"], facts["kuatia.outcome"], facts["kuatia.retries"], failed

    assert [told(span) for span in spans if not span["parent_id"] and span["name"] != "request"] == [
        ("kuatia.pay", "ok", 0, False),
        ("kuatia.pay", "replayed", 1, False),
        ("kuatia.pay", "insufficient_funds", 0, False),
        ("kuatia.pay", "ok", 2, False),
        ("kuatia.balance", "error", 0, "KeyError"),
        ("kuatia.hold", "ledger_unavailable", 0, "LedgerUnavailable"),
        ("kuatia.atomic", "ok", 0, False),
        ("kuatia.run_saga", "ok", 0, False),
        ("kuatia.apay", "ok", 1, False),
    ]
    nested = {(names[span["parent_id"]], span["name"]) for span in spans if span["parent_id"]}
    assert {parent for parent, _ in nested} - {"kuatia.credits.balance"} == {"kuatia.run_saga", "request"}
    for name in ("commit", "reconciliation.open", "rates.set", "credits.balance"):
        assert ("request", f"kuatia.{name}") in nested

    paid = {"kuatia.operation": "pay", "kuatia.ledger": "default", "kuatia.outcome": "ok"}
    [durations], [retries] = (
        [point for point in metrics[f"kuatia.operation.{name}"] if point["attributes"] == paid]
        for name in ("duration", "retries")
    )
    assert (durations["count"], durations["sum"] > 0, retries["value"]) == (2, True, 2)
    said = [[span[part] for part in ("name", "attributes", "status", "events")] for span in spans]
    said += [point["attributes"] for points in metrics.values() for point in points]
    assert [word for word in ("private", "USD", "4321", "43.21", "9876") if word in str(said)] == []


def test_while_it_is_off_no_method_is_wrapped():
    methods = [*vars(Ledger).values(), *vars(Block).values()]
    assert [method for method in methods if hasattr(method, "__wrapped__")] == []


def test_the_setting_needs_the_package(settings, monkeypatch):
    settings.KUATIA_LEDGER = {"OPENTELEMETRY": True}
    assert checks.check_settings() == []
    monkeypatch.setattr(telemetry, "is_installed", lambda: False)
    assert "kuatia-ledger[opentelemetry]" in checks.check_settings()[0].msg
