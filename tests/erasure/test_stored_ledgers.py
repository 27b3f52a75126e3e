"""The ledgers that releases 1.0 and 1.1 wrote have no markers, so every text that they do have stands for one."""

import pytest
from django.utils import timezone

from kuatia_ledger import approvals, audit
from kuatia_ledger.approvals.models import Request, Status, having
from kuatia_ledger.core.erasure import is_step_key
from kuatia_ledger.models import Account, Hold, PendingSaga, Saga
from kuatia_ledger.sql.definitions import erasable_tables
from tests.erasure.dumps import money, places_of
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


def _erase_everything(ledger, head):
    """Returns where each of its texts still stands."""
    before, actors = money(), _texts("actor", "undone_by")
    texts = actors | _texts(*COLUMNS)
    codes = list(Account.objects.order_by("code").values_list("code", flat=True))
    ledger.erase(accounts=codes[-1:])
    assert audit.verify(head=head).problems == []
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
    assert _erase_everything(ledger, first.HEAD) == []


def test_a_ledger_of_release_1_1_is_erased(ledger, database, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: made.NOW)
    restore(made.STORED, second.RELEASED, database, monkeypatch)
    maker, _ = made.users()
    for request in Request.objects.filter(having(Status.PENDING)):
        approvals.withdraw(request, maker)
    assert _erase_everything(ledger, second.HEAD) == []
