"""The collector, and the manual's alert rules, as Prometheus's own tool sees them."""

import asyncio
import json
import re
import subprocess
from pathlib import Path

import pytest
from django.db.backends.signals import connection_created
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from kuatia_ledger import audit, health
from kuatia_ledger.health.prometheus import Collector
from tests import tools
from tests.admin.scenes import stuck_saga

MANUAL = (Path(__file__).parents[2] / "docs/monitoring.md").read_text()
[RULES] = re.findall(r"^```yaml\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE)
ALERTS = re.findall(r"alert: (\w+)", RULES)


def scrape(*aliases):
    registry = CollectorRegistry(auto_describe=True)
    registry.register(Collector(*aliases))
    return generate_latest(registry).decode()


def samples(text):
    return {
        f"{one.name}{{{','.join(f'{name}={json.dumps(value)}' for name, value in one.labels.items())}}}": one.value
        for family in text_string_to_metric_families(text)
        for one in family.samples
    }


def promtool(*arguments, given=""):
    tools.require("promtool")
    done = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_promtool_accepts_the_metrics_and_each_alert_fires_on_them_only_when_it_should(well, clock, tmp_path):
    well.ledger.consume("private", print)
    audit.verify()
    sound = samples(scrape())
    figures = {name.partition(".")[0] for name in health.check().figures}
    assert {series.partition("{")[0] for series in sound} == {f"kuatia_{n}" for n in (*figures, "healthy")}
    assert [name for name in figures if f"`{name}`" not in MANUAL] == []

    stuck_saga(well.ledger, name="private")
    scrapes = []
    for _ in range(8):
        clock(minutes=4)
        scrapes.append(samples(text := scrape()))
    promtool("check", "metrics", given=text)
    assert "private" not in text

    def case(scrapes, firing):
        series = [
            {"series": name, "values": " ".join(str(one.get(name, "_")) for one in scrapes)}
            for name in (scrapes[-1] if scrapes else ())
        ]
        expected = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
        query = {"expr": 'group by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "28m"}
        return {
            "interval": "4m",
            "input_series": series,
            "promql_expr_test": [query | {"exp_samples": expected}],
        }

    cases = [case([sound] * 8, []), case(scrapes, ALERTS[:-1]), case([], ["LedgerUnwatched"])]
    (tmp_path / "rules.yml").write_text(RULES)
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": cases}))
    promtool("check", "rules", tmp_path / "rules.yml")
    promtool("test", "rules", tmp_path / "test.yml")


def test_the_manual_says_what_to_do_about_each_alert():
    assert re.findall(r"^\| `(Ledger\w+)` \|", MANUAL, re.MULTILINE) == ALERTS


def test_registering_uses_no_database():
    CollectorRegistry(auto_describe=True).register(Collector())


def test_a_database_that_is_down_is_a_metric(unreachable):
    assert samples(scrape(unreachable)) == {
        f'kuatia_healthy{{ledger="{unreachable}"}}': 0,
        f'kuatia_problems{{code="unreachable",ledger="{unreachable}",severity="critical"}}': 1,
    }


@pytest.mark.commits
@pytest.mark.on("postgresql")
@pytest.mark.also("sqlite")
def test_it_serves_several_ledgers_from_a_thread_or_an_event_loop_and_leaves_no_connection(books):
    books.deposit("ana", "1.00")

    async def on_the_loop():
        return scrape("default", "sqlite")

    opened = []

    def note(connection, **named):
        opened.append(connection)

    connection_created.connect(note)
    scrapes = scrape("default", "sqlite"), asyncio.run(on_the_loop())
    connection_created.disconnect(note)
    assert [one.connection for one in opened if one.alias == "default"] == [None, None]
    for found in map(samples, scrapes):
        assert [found[f'kuatia_healthy{{ledger="{alias}"}}'] for alias in ("default", "sqlite")] == [0, 1]
