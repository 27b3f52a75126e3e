"""The API in other people's projects."""

import json
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from django.db import connections
from rest_framework.response import Response

from kuatia_ledger.api import openapi
from kuatia_ledger.api.resources import transfer_shapes
from tests.api.clients import done, payment, refusal
from tests.routing import LedgerRouter


def swallow(error, context):
    return Response({"ok": True})


@pytest.fixture(params=[True, False], ids=["atomic", "autocommit"])
def atomic_requests(request, database, monkeypatch, settings):
    for alias in {"default", database}:
        monkeypatch.setitem(connections.settings[alias], "ATOMIC_REQUESTS", request.param)
    settings.REST_FRAMEWORK = settings.REST_FRAMEWORK | {"EXCEPTION_HANDLER": f"{__name__}.swallow"}


@pytest.mark.commits
def test_requests_commit_whole_or_not_at_all_and_the_feed_is_numbered(
    books, api, atomic_requests, monkeypatch
):
    before, pay = books.rows(), payment("wallet:ana", "shop", "60")
    assert refusal(api.post("transfers/batch/", {"transfers": [pay, pay]}))[1] == "insufficient_funds"
    assert books.rows() == before

    def crash(*args, **kwargs):
        raise RuntimeError("a bug, between the rows of the transfer and those of the hold's event")

    with monkeypatch.context() as patch:
        patch.setattr("kuatia_ledger.ledger.expiry.emit_hold", crash)
        with pytest.raises(RuntimeError):
            api.post("holds/", {"account": "wallet:ana", "asset": "USD", "amount": "1"})
        assert books.rows() == before
        patch.setattr(transfer_shapes, "committed", crash)
        with pytest.raises(RuntimeError):
            api.post("transfers/", pay, key="k")
    again = api.post("transfers/", pay, key="k")
    assert (again["Idempotent-Replayed"], books.balances("shop")) == ("true", ["60.00"])
    events = api.read("events/")["results"]
    assert [event["seq"] for event in events] == list(range(1, 8))
    assert events[-1]["payload"]["transfer"] == done(again)["id"]


@pytest.mark.on("postgresql")
@pytest.mark.also("other")
def test_a_stale_replica_is_never_read(books, ana, monkeypatch):
    def stale(self, model, **hints):
        instance = hints.get("instance")
        return (instance and instance._state.db) or (
            "other" if model._meta.app_label.startswith("kuatia_ledger") else None
        )

    with monkeypatch.context() as patch:
        patch.setattr(LedgerRouter, "db_for_read", stale)
        paid = done(ana.pay("wallet:ana", "shop", "100"))
        assert ana.read("transfers/", limit=1)["results"] == [paid]
        assert refusal(ana.pay("wallet:ana", "shop", "1"))[1] == "insufficient_funds"


@pytest.mark.slow
def test_a_fresh_project_with_odd_settings_and_users_gets_the_same_api(tmp_path):
    script = [sys.executable, "-m", "tests.api.fresh_host", tmp_path]
    ran = subprocess.run(script, capture_output=True, text=True, cwd=Path(__file__).parents[2], timeout=120)
    assert ran.returncode == 0, ran.stderr
    answers = json.loads(ran.stdout)
    refused = {
        name: (status, body["code"], body["field"])
        for name, (status, body) in answers.items()
        if status >= 400
    }
    assert refused == {
        "anonymous": (403, "not_authenticated", None),
        "batch": (409, "insufficient_funds", "transfers[1].movements[0].amount"),
        "line": (400, "invalid_value", "lines[0]"),
    }
    deposit = answers["deposit"][1]
    assert (deposit["actor"], deposit["effective_at"]) == (str(uuid.UUID(int=1)), "2026-01-31T09:30:00.000Z")
    assert deposit["lines"][1]["credit"] == "1234.50"
    assert answers["afterwards"][1]["results"] == [deposit]
    assert [event["seq"] for event in answers["events"][1]["results"]] == [1, 2, 3, 4]
    schema, usual = answers["schema"][1], openapi.document("/")
    assert schema["servers"] == [{"url": "/money/v1"}]
    assert schema["components"]["schemas"] == usual["components"]["schemas"]
