"""The ledgers that releases 1.0 and 1.1 wrote have no markers, so every text that they do have stands for one."""

from collections import Counter

import pytest
from django.utils import timezone

from kuatia_ledger import approvals, audit
from kuatia_ledger.approvals.models import Request, Status, having
from kuatia_ledger.core.erasure import is_step_key
from kuatia_ledger.models import Account, Hold, PendingSaga, Saga
from kuatia_ledger.sql.definitions import erasable_tables
from tests.erasure.dumps import cells, money, places_of
from tests.format1 import make_release_1_1 as made
from tests.format1 import test_release_1_1 as second
from tests.format1 import test_stored_ledger as first
from tests.format1.restoring import restore

pytestmark = [pytest.mark.commits, pytest.mark.slow]

COLUMNS = ("name", "description", "reference", "reason", "memo", "key", "undone_because", "error")


def _texts(*names):
    return {
        text
        for table in erasable_tables().values()
        for name in set(names) & set(table.texts)
        for text in table.model.objects.values_list(name, flat=True)
        if text
    }


def _lost_by_erasing(ledger, head, account):
    """The texts that then stand in fewer places, as a column's value or within JSON. All others are a bystander's."""
    texts = _texts("actor", "undone_by", *COLUMNS)

    def copies():
        return Counter(
            (text, column)
            for column, cell in cells(ledger.using)
            for text in texts
            if cell == text or f'"{text}"' in cell
        )

    before = copies()
    ledger.erase(accounts=[account])
    assert audit.verify(head=head).problems == []
    return {text for text, _ in before - copies()}


def _erase_everything(ledger, head, own_texts):
    """Erases the accounts of `own_texts` one by one, and then all. Returns where each text still stands."""
    before, actors = money(), _texts("actor", "undone_by")
    texts = actors | _texts(*COLUMNS)
    assert {code: _lost_by_erasing(ledger, head, code) for code in own_texts} == own_texts
    codes = list(Account.objects.order_by("code").values_list("code", flat=True))
    assert len(_texts("description", "reason", "key")) > 3
    ledger.erase(accounts=codes, actors=actors)
    assert (money(), audit.verify(head=head).problems) == (before, [])
    # A name can be part of a code, and the keys of a saga's steps are the ledger's own.
    own = {text for text in texts if is_step_key("saga", text) or text.lower() in " ".join(codes).lower()}
    assert {text.partition(":")[0] for text in _texts("actor", *COLUMNS) - own} == {"erased"}
    # A key such as "refund" is also a word of the ledger's, so it is looked for as JSON would hold a key.
    sought = [
        f'"key": "{text}"' if text.isalpha() and text.islower() else text for text in sorted(texts - own)
    ]
    return [(text, places) for text in sought if (places := places_of(text, ledger.using))]


def test_a_ledger_of_release_1_0_is_erased(ledger, database, monkeypatch):
    restore(first.STORED, [first.RELEASED], database, monkeypatch)
    for hold in Hold.objects.filter(status="open"):
        ledger.void(hold)
    for reservation in PendingSaga.objects.filter(status="reserved"):
        ledger.release(reservation)
    for saga in Saga.objects.filter(status__in=Saga.UNFINISHED):
        ledger.resume_saga(saga, {"said": "yes"})
    short = "gone has 0.00 USD available, 0.01 USD short of 0.01 USD"
    own_texts = {
        "system:issuance": {"Issuance", "block"},
        "gone": {"Gone", "Review", short, f"Step 2 (kuatia.pay): {short}"},
        "market": set(),
        "bank": {"Opening", "psp-1"},
    }
    assert _erase_everything(ledger, first.HEAD, own_texts) == []


def test_a_ledger_of_release_1_1_is_erased(ledger, database, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: made.NOW)
    restore(made.STORED, second.RELEASED, database, monkeypatch)
    maker, _ = made.users()
    for request in Request.objects.filter(having(Status.PENDING)):
        approvals.withdraw(request, maker)
    own_texts = {"retained": {"closing", "Too early"}, "bank": {"Deposit", "Account fee", "To look again"}}
    assert _erase_everything(ledger, second.HEAD, own_texts) == []
