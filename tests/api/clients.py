"""Users with tokens, and a client that speaks JSON for one of them."""

import json

from django.contrib.auth.models import Permission, User
from django.db.models import Q
from django.test import Client
from rest_framework.authtoken.models import Token

from kuatia_ledger import permissions
from kuatia_ledger.approvals.permissions import APPROVE
from kuatia_ledger.models import Account
from kuatia_ledger.rates.permissions import MANAGE as MANAGE_RATES
from kuatia_ledger.reconciliation.permissions import RECONCILE
from kuatia_ledger.webhooks.permissions import MANAGE as MANAGE_WEBHOOKS

EVERYTHING = frozenset(value for name, value in vars(permissions).items() if name.isupper()) | {
    APPROVE,
    MANAGE_RATES,
    MANAGE_WEBHOOKS,
    RECONCILE,
}


def own_wallets(request):
    if request.user.is_staff:
        return Account.objects.all()
    wallet = f"wallet:{request.user.username}"
    return Account.objects.filter(Q(code=wallet) | Q(code__startswith=f"{wallet}:"))


class Api:
    """A member of staff has the whole ledger, and anyone else the wallets under their name."""

    def __init__(self, name=None, allowed=EVERYTHING, *, staff=True):
        self.client, self.headers = Client(), {}
        if name:
            self.user = User.objects.create(username=name, is_staff=staff)
            self.allow(allowed)
            self.headers = {"Authorization": f"Token {Token.objects.create(user=self.user).key}"}

    def allow(self, allowed):
        names = [name.partition(".")[2] for name in allowed]
        self.user.user_permissions.set(Permission.objects.filter(codename__in=names))

    def send(self, method, path, body=None, *, key=None, content_type="application/json", **headers):
        content = body if isinstance(body, str | bytes) else "" if body is None else json.dumps(body)
        headers = self.headers | headers | ({} if key is None else {"Idempotency-Key": key})
        url = path if path.startswith("http") else f"/api/{path}"
        return self.client.generic(method, url, content, content_type, headers=headers)

    def get(self, path, **query):
        url = path if path.startswith("http") else f"/api/{path}"
        return self.client.get(url, query or None, headers=self.headers)

    def post(self, path, body=None, **options):
        return self.send("POST", path, body, **options)

    def patch(self, path, body):
        return self.send("PATCH", path, body)

    def read(self, path, **query):
        return done(self.get(path, **query))

    def column(self, path, field, **query):
        return [row[field] for row in self.read(path, **query)["results"]]

    def pay(self, payer, payee, amount, *, key=None, **details):
        return self.post("transfers/", payment(payer, payee, amount) | details, key=key)


def payment(payer, payee, amount, asset="USD"):
    return {"movements": [{"from": payer, "to": payee, "asset": asset, "amount": amount}]}


def done(response):
    assert response.status_code in (200, 201), response.content
    return response.json()


def refusal(response):
    """The status, the code and the field at fault."""
    assert response["Content-Type"] == "application/problem+json", response.content
    problem = response.json()
    assert problem["status"] == response.status_code
    return response.status_code, problem["code"], problem["field"]


def content(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def lines(transfer):
    return [(line["account"], line["debit"], line["credit"]) for line in transfer["lines"]]
