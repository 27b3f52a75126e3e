import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from io import StringIO

import pytest
from django.contrib.auth.models import Group
from django.core.management import call_command
from django.utils import timezone

from kuatia_ledger import days
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.credits.models import Grant
from kuatia_ledger.models import Account, Event, Hold, PendingSaga, Saga, Transfer
from kuatia_ledger.rates import Rates
from kuatia_ledger.webhooks.models import Attempt, Endpoint
from project import demo
from project import settings as host
from project.demo import chart, credits, oversight, year
from tests.books import assert_sound


def statuses(model):
    return Counter(model.objects.values_list("status", flat=True))


@pytest.mark.slow
@pytest.mark.commits
def test_the_demo_fills_every_screen_and_loading_it_again_adds_only_the_new_days_rates(ledger, clock):
    demo.load(ledger)

    assert_sound(ledger.using)
    assert Transfer.objects.count() > 1_800
    assert days.day_of(Transfer.objects.earliest("effective_at").effective_at) == days.today() - timedelta(
        365
    )
    assert statuses(Saga) == {"completed": 1, "paused": 1, "needs_attention": 1, "compensated": 1}
    assert statuses(Hold) == {"open": 3, "captured": 3, "voided": 1}
    assert statuses(Endpoint) == {"disabled": 1, "gave_up": 1}
    assert statuses(Attempt).keys() == {204, 410}
    assert statuses(PendingSaga) == {"reserved": 1}
    granted = sorted(grant.status for grant in Grant.objects.with_remaining())
    assert granted == ["expired", "live", "revoked", "spent", "upcoming"]
    assert ledger.balance(credits.BREAKAGE, "USD") == 15_00
    assert ledger.account(oversight.FROZEN).as_state().frozen
    assert ledger.balance(oversight.CREDIT_LINE, "USD") == -900_00
    assert len(ledger.account_history(oversight.CREDIT_LINE)) == 3
    assert timedelta(28) < days.today() - ledger.closed_through() < timedelta(63)
    # 1,000.00 less fuel at 48.20, an order of 216.00 and 86.40 in escrow; the refunded order costs nothing.
    buyer = ledger.balances(chart.NEW_WALLET)["USD"]
    assert (buyer.total, buyer.reserved) == (649_40, 135_00)
    assert ledger.balances(chart.ESCROW)["USD"].reserved == 86_40
    clock(seconds=1)
    assert Hold.objects.filter(status="open", expires_at__lt=days.now()).count() == 1

    assert ledger.retry_saga(Saga.objects.get(status="needs_attention")).status == "completed"
    assert ledger.resume_saga(Saga.objects.get(status="paused")).status == "completed"
    ledger.unfreeze(oversight.FROZEN)
    events = Event.objects.count()
    demo.load(ledger)
    assert Event.objects.count() == events
    clock(days=40)
    demo.load(ledger), demo.load(ledger)
    assert [event.kind for event in Event.objects.order_by("id")[events:]] == ["rate.imported"]
    assert Rates().balance_sheet("USD", leave_out=["RICE"]).balanced
    assert all(Rates().rate("EUR", "PYG", days.today() - timedelta(age)) for age in range(50))


@pytest.mark.parametrize("today", ["2027-01-01T00:00", "2028-02-29T12:00", "2027-07-28T23:59"])
def test_the_year_overdraws_nobody_whenever_it_ends(today, monkeypatch):
    now = datetime.fromisoformat(today).replace(tzinfo=UTC)
    monkeypatch.setattr(timezone, "now", lambda: now)
    balances, last = Counter(), now - timedelta(366)
    for intent in year.Year(now.date() - timedelta(365)).intents():
        assert last < intent.details.effective_at <= now
        last = intent.details.effective_at
        for line in intent.lines:
            balances[line.account] += line.amount
            if line.account.startswith("Liabilities"):
                assert balances[line.account] >= 0
            if line.account.startswith("Assets"):
                assert balances[line.account] <= 0
    assert now - last < timedelta(days=1)


@pytest.mark.commits
@pytest.mark.on("sqlite")
@pytest.mark.slow
def test_the_command_prints_a_login_and_a_curl_line_that_work(ledger, client, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": host.KUATIA_LEDGER["APPROVALS"]}

    def run():
        call_command("load_demo", "--port", "8123", stdout=(out := StringIO()))
        return out.getvalue(), re.search(r"password +(\w+)", out.getvalue())[1]

    (_, old_password), (printed, password) = run(), run()

    assert len(printed.splitlines()) <= 20
    assert Group.objects.count() == 4
    header, path = re.search(r'curl -H "Authorization: (.+)" http://127.0.0.1:8123(\S+)', printed).groups()
    listed = client.get(path, headers={"Authorization": header}).json()["results"]
    assert Account.objects.filter(code=listed[0]["code"]).exists()
    assert not client.login(username="demo", password=old_password)
    assert client.login(username="demo", password=password)
    for path in re.findall(r"http://127.0.0.1:8123(\S+)", printed):
        assert client.get(path, headers={"Authorization": header}).status_code == 200, path

    [request] = Request.objects.all()
    assert (request.status, request.actor) == ("pending", "demo")
    assert client.login(username="checker", password=re.findall(r"password +(\w+)", printed)[1])
    client.post(f"/admin/kuatia_ledger_approvals/request/{request.id}/approve/")
    assert Request.objects.get().status == "executed"
