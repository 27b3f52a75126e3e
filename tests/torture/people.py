"""A maker who pays through the API, and the checkers who decide."""

from django.contrib.auth.models import User
from rest_framework.test import APIClient

from kuatia_ledger import approvals, errors

MAKER, *CHECKERS = range(1, 5)


def user(id):
    """Made afresh, since a host's own query for its user is not what is under test."""
    return User(id=id, username=f"user{id}", is_superuser=True)


def _client():
    client = APIClient()
    client.force_authenticate(user(MAKER))
    return client


def ask(operation):
    [(payer, payee, amount)], key = operation["moves"], operation["key"]
    movement = {"from": payer, "to": payee, "asset": "USD", "amount": written(amount)}
    body = {"movements": [movement], "reference": key}
    reply = _client().post("/api/transfers/", body, format="json", headers={"Idempotency-Key": key})
    said = reply.json()
    if reply.status_code == 202:
        return {"request": said["id"]}
    if reply.status_code < 300:
        return {"transfers": [said["id"]], "replayed": "Idempotent-Replayed" in reply}
    refusal = errors.LedgerError(said["detail"])
    refusal.code, refusal.retryable = said["code"], said["retryable"]
    raise refusal


def decide(operation):
    decision = getattr(approvals, operation["do"])
    return {"status": decision(int(operation["request"]), user(operation["user"])).status}


def written(cents):
    return f"{'-' * (cents < 0)}{abs(cents) // 100}.{abs(cents) % 100:02}"
