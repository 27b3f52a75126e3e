"""A program written against release 1.1, which uses its optional apps through the API, the admin and Python."""

import io
import re
from datetime import date
from functools import cache

from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client
from program import _payment, _refused, ledger

from kuatia_ledger import Policy, webhooks
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.reconciliation.errors import SignedOff
from kuatia_ledger.webhooks.models import Endpoint

BANK, PAYER, PAYEE, FEES, LOCKED = (f"office:{name}" for name in ("bank", "payer", "payee", "fees", "locked"))
SIGNED = date(2025, 2, 28)
FEBRUARY = b"""Date,Description,Amount,Balance
2025-02-06,ACH CREDIT ACME,9000.00,9000.00
2025-02-27,ACCOUNT FEE,-170.00,8830.00
"""
MARCH = b"Date,Description,Amount,Balance\n2025-03-03,CHEQUE 1042,-400.00,8430.00\n"
FILE = f"date,from,to,amount,asset\n2025-04-01,{PAYER},{PAYEE},160.00,USD\n".encode()


@cache
def _client(name):
    client = Client()
    client.force_login(User.objects.get(username=name))
    return client


def _send(user, method, route, body=None, key=None, *, expecting):
    headers = {"Idempotency-Key": key} if key else {}
    reply = getattr(_client(user), method)(f"/api/{route}", body or {}, "application/json", headers=headers)
    assert reply.status_code in expecting, (route, reply.status_code, reply.content)
    return reply


def _moving(amount, payer=PAYER):
    return {"movements": [{"from": payer, "to": PAYEE, "asset": "USD", "amount": amount}]}


def _read(route):
    return _client("cy").get(f"/api/{route}").json()


def open_office(url):
    """Returns the endpoint's secret."""
    call_command("kuatia_groups", verbosity=0)
    for name in ("mia", "cy", "dee"):
        User.objects.create(username=name, is_staff=True).groups.add(Group.objects.get(name="controller"))
    for code in (BANK, FEES):
        ledger.create_account(code, policy=Policy.SYSTEM)
    for code in (PAYER, PAYEE, LOCKED):
        ledger.create_account(code)
    ledger.freeze(LOCKED)
    endpoint = webhooks.add_endpoint(url, kinds=["approval", "reconciliation"])
    ledger.pay(BANK, PAYER, "USD", 9000_00, description="Acme", effective_at=date(2025, 2, 5))
    ledger.pay(PAYER, BANK, "USD", 400_00, reference="1042", effective_at=date(2025, 2, 26))
    bank = Reconciliation(BANK, "USD")
    bank.import_file(io.BytesIO(FEBRUARY))
    assert bank.auto_match() == 1
    bank.sign_off(SIGNED)
    # The events so far are delivered, and all later ones wait for the new release.
    assert webhooks.deliver().sent
    return endpoint.secret


def ask():
    """One request of each kind, as `[id, method, route, body, key]`, and payments that did not have to wait."""
    sale, mistake, slip = (ledger.commit(_payment(PAYER, PAYEE, 200_00)).transfer_id for _ in range(3))
    hold, bank = ledger.hold(PAYER, "USD", 300_00), _read("bank-accounts/")["results"][0]["id"]
    [fee] = Reconciliation(BANK, "USD").unmatched()
    calls = [
        ("post", "transfers/", _moving("101.00") | {"metadata": {"order": "17"}}, "payment"),
        ("post", "transfers/batch/", {"transfers": [_moving("60.00"), _moving("61.00")]}, "batch"),
        ("post", "transfers/batch/", {"transfers": [_moving("62.00")] * 2, "atomic": False}, "loose batch"),
        ("post", f"transfers/{sale}/refund/", {"reason": "Returned"}, "refund"),
        ("post", f"transfers/{mistake}/reverse/", {"reason": "Twice"}, "reversal"),
        ("post", f"transfers/{slip}/correct/", _moving("20.00") | {"reason": "A slip"}, "correction"),
        ("post", f"holds/{hold.id}/capture/", {"to": PAYEE, "amount": "250.00"}, "capture"),
        ("post", "holds/", {"account": PAYER, "asset": "USD", "amount": "102.00", "expires_in": 900}, "hold"),
        ("post", "reservations/", _moving("103.00", FEES), "reservation"),
        ("post", f"bank-accounts/{bank}/post-line/", {"line": str(fee.id), "account": FEES}, None),
        ("post", f"accounts/{LOCKED}/unfreeze/", {"reason": "Cleared"}, None),
        ("patch", f"accounts/{PAYEE}/", {"policy": "capped_overdraft", "floors": {"USD": "-50.00"}}, None),
    ]
    waiting = [[_send("mia", *call, expecting=[202]).json()["id"], *call] for call in calls]
    # A change of limits needs two approvals, and has had the first.
    _send("dee", "post", f"approvals/{waiting[-1][0]}/approve/", expecting=[200])
    _import_in_the_admin()
    assert len(_read("approvals/?status=pending")["results"]) == len(waiting) + 1
    small = [("post", "transfers/", _moving("1.00"), key) for key in ("small", '"quoted"')]
    paid = [[_send("mia", *call, expecting=[201]).json()["id"], *call] for call in small]
    return waiting, paid


def _import_in_the_admin():
    def send(**fields):
        upload = SimpleUploadedFile("april.csv", FILE)
        return _client("mia").post("/admin/kuatia_ledger/transfer/import/", {"file": upload, **fields})

    [digest] = re.findall(r'name="previewed" value="(\w+)"', send().content.decode())
    assert send(previewed=digest).status_code == 302


def keep_working():
    """The old release writes to each optional app's tables, after they were migrated."""
    bank = Reconciliation(BANK, "USD")
    bank.import_file(io.BytesIO(MARCH))
    assert bank.auto_match() == 1
    bank.sign_off(date(2025, 3, 3))
    first, _ = (_send("mia", "post", "transfers/", _moving("104.00"), expecting=[202]) for _ in range(2))
    _send("cy", "post", f"approvals/{first.json()['id']}/approve/", expecting=[200])
    webhooks.remove_endpoint(webhooks.add_endpoint(Endpoint.objects.get().url))


def approve(waiting, paid):
    """Each stored request is known by its key, can be shown, and does what it was to do."""
    keyed = [request for request in waiting if request[-1]]
    for id, *call in keyed:
        assert _send("mia", *call, expecting=[202]).json()["id"] == id, call
    for id, *call in paid:
        assert _send("mia", *call, expecting=[200, 201]).json()["id"] == id, call
    assert ledger.balance(PAYEE, "USD") == 706_00
    for request in _read("approvals/?status=pending")["results"]:
        id = request["id"]
        assert _client("cy").get(f"/admin/kuatia_ledger_approvals/request/{id}/change/").status_code == 200
        done = _send("cy", "post", f"approvals/{id}/approve/", expecting=[200]).json()
        assert done["status"] == "executed", done
    for _, *call in keyed:
        _send("mia", *call, expecting=[200, 201])
    assert ledger.balance(PAYEE, "USD") == 986_00
    assert ledger.balances(PAYER)["USD"] == (7614_00, 7512_00)
    assert ledger.balance(FEES, "USD") == -170_00
    assert ledger.account(PAYEE).floors == {"USD": -50_00}
    assert not ledger.account(LOCKED).frozen


def check_the_signed_day():
    bank = Reconciliation(BANK, "USD")
    report = bank.report(SIGNED)
    assert (report.statement_balance, report.outstanding_payments, report.unexplained) == (
        8830_00,
        -400_00,
        0,
    )
    assert bank.import_file(io.BytesIO(FEBRUARY)).added == 0
    for match in bank.matches():
        if match.statement_lines[0].amount == 9000_00:
            return _refused(SignedOff, bank.unmatch, match, reason="A slip")
    raise AssertionError("the signed match is gone")


def deliver():
    """Returns the numbers of all the events that the endpoint asked for."""
    assert webhooks.deliver().failed == 0
    events = ledger.events(limit=10_000)
    return [event.seq for event in events if event.kind.startswith(("approval.", "reconciliation."))]
