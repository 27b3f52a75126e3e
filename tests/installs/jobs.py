"""Copied into a new project whose ledger has the README's example: one job for each app that is installed."""

import json
import re
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO
from uuid import uuid4

from django.apps import apps
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client

from kuatia_ledger import Ledger, days

ledger = Ledger()


def install():
    call_command("check", fail_level="WARNING")
    call_command("migrate", verbosity=0)
    call_command("makemigrations", check=True, dry_run=True)
    call_command("kuatia_groups")


def work():
    maker = _signed_in()
    _pay(maker, "1.00", 201)
    jobs = {
        "approvals": _approve,
        "credits": _charge,
        "rates": _convert,
        "reconciliation": _reconcile,
        "webhooks": _deliver,
    }
    for app, job in jobs.items():
        if apps.is_installed(f"kuatia_ledger.{app}"):
            job(maker)
    overview = maker.get("/admin/kuatia_ledger/").content.decode()
    links = set(re.findall(r'<a [^>]*href="(/admin/kuatia_ledger[^"?#]*)"', overview))
    assert "/admin/kuatia_ledger/account/" in links
    assert dict.fromkeys(links, 200) == {link: maker.get(link, follow=True).status_code for link in links}
    assert b"wallet:ana" in maker.get("/admin/kuatia_ledger/account/").content
    call_command("kuatia_report", "trial-balance")
    call_command("kuatia_verify")


def _signed_in():
    client = Client(headers={"host": "localhost"})
    client.force_login(User.objects.create_superuser(uuid4().hex))
    return client


def _pay(client, amount, status):
    body = {"movements": [{"from": "wallet:ana", "to": "shop", "asset": "USD", "amount": amount}]}
    reply = client.post("/api/transfers/", body, "application/json", headers={"Idempotency-Key": uuid4().hex})
    assert reply.status_code == status, reply.content
    return reply


def _approve(maker):
    before = ledger.balance("shop", "USD")
    request = _pay(maker, "20.00", 202).json()["id"]
    assert ledger.balance("shop", "USD") == before
    decided = _signed_in().post(f"/api/approvals/{request}/approve/", {}, "application/json")
    assert (decided.json()["status"], ledger.balance("shop", "USD")) == ("executed", before + 20_00)


def _charge(maker):
    from kuatia_ledger.credits import Credits

    credits = Credits("wallet:ana", "USD")
    credits.grant(5_00, source=ledger.create_account("marketing", policy="system", type="expense"))
    credits.refund(credits.charge(2_00, "shop"), 50)
    assert maker.get("/api/credits/balance/?account=wallet:ana&asset=USD").json()["granted"] == "3.50"
    assert b"3.50" in maker.get("/admin/kuatia_ledger_credits/grant/report/").content


def _convert(maker):
    from kuatia_ledger.rates import Rates

    ledger.create_asset("EUR", 2)
    body = {"base": "EUR", "quote": "USD", "rate": "1.25", "day": str(days.today())}
    assert maker.post("/api/rates/", body, "application/json").status_code == 200
    assert Rates().convert(100_00, "USD", "EUR") == 80_00
    cubes = '<Cube time="2024-06-28"><Cube currency="USD" rate="1.0705"/></Cube>'
    Rates().import_file(
        BytesIO(f'<Cube xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref">{cubes}</Cube>'.encode())
    )
    assert Rates().convert(100_00, "EUR", "USD", date(2024, 6, 28)) == 107_05
    sheet = maker.get("/admin/kuatia_ledger/account/reports/balance-sheet/?currency=EUR")
    assert b"Exchange difference" in sheet.content
    call_command("kuatia_report", "trial-balance", "--in", "EUR")


def _reconcile(_):
    from kuatia_ledger.reconciliation import Reconciliation

    bank = Reconciliation("bank", "USD")
    bank.import_file(
        BytesIO(f"Date,Description,Amount,Balance\n{days.today()},Deposit,100.00,100.00\n".encode())
    )
    assert (bank.auto_match(), bank.report().unexplained) == (1, 0)


def _deliver(maker):
    from kuatia_ledger import webhooks

    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        webhooks.add_endpoint(f"http://127.0.0.1:{server.server_port}/")
        paid = _pay(maker, "2.00", 201).json()["id"]
        webhooks.deliver()
        server.shutdown()
    assert [message["data"]["object"]["id"] for message in received] == [paid]
