"""A maker, two checkers and the rules that bind them."""

from copy import copy

import pytest
from django.conf import settings
from django.test import override_settings

from kuatia_ledger import Ledger, TransferBuilder, audit
from kuatia_ledger.people import Held, Person
from tests.api.clients import Api

LARGE = {"actions": ["transfer"], "above": {"USD": "100.00"}}
EVERYTHING = {"actions": ["transfer", "change_limits", "unfreeze", "reopen_period", "change_rates", "erase"]}


def requested(user, payer, payee, amount, **details):
    """The id of a new request for a payment, whatever the rules are."""
    # With every permission, since the test may be about what the user's own allow.
    maker = Person(copy(user), Ledger(scope=f"api:{user.pk}", actor=user))
    maker.user.is_superuser = True
    intent = TransferBuilder().pay(payer, payee, "USD", amount).build(**details)
    with (
        override_settings(KUATIA_LEDGER=settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}),
        pytest.raises(Held) as held,
    ):
        maker.perform(Ledger.commit, intent)
    return held.value.stored().id


def held(response):
    """The id of the request that a write has become."""
    assert response.status_code == 202, response.content
    return response.json()["id"]


class Office:
    """`wallet:ana` has 1,000.00, and `shop` nothing. More than 100.00 needs one approval."""

    def __init__(self, books, settings):
        self.books, self.ledger, self.settings = books, books.ledger, settings
        books.deposit("wallet:ana", "1000.00")
        books.open("shop")
        self.maker, self.checker, self.second = Api("mia"), Api("cy"), Api("dee")
        self.rule(LARGE)

    def set(self, **values):
        self.settings.KUATIA_LEDGER = self.settings.KUATIA_LEDGER | values

    def rule(self, *rules):
        self.set(APPROVALS=list(rules))

    def pay(self, amount, **options):
        return self.maker.pay("wallet:ana", "shop", amount, **options)

    def ask(self, amount="200.00", **options):
        return held(self.pay(amount, **options))

    def approve(self, id, by=None):
        return (by or self.checker).post(f"approvals/{id}/approve/")

    def read(self, id):
        return self.checker.read(f"approvals/{id}/")

    def paid(self):
        return self.books.balances("shop")[0]

    def problems(self):
        return [str(problem) for problem in audit.verify(self.ledger.using).problems]
