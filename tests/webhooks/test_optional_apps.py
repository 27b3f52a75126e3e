"""The events of reconciliation and approvals, as a receiver gets them."""

from kuatia_ledger import webhooks
from kuatia_ledger.models import Event
from tests.api.clients import Api, done, refusal
from tests.approvals.office import Office
from tests.reconciliation.desk import Desk, day


def delivered(receiver, endpoint, subject):
    """The messages, once it is known that they are signed, and are all of the subject's events in order."""
    assert webhooks.deliver().failed == 0
    messages = [got.verified(endpoint.secret) for got in receiver.received]
    events = Event.objects.filter(kind__startswith=f"{subject}.").order_by("seq")
    assert [(m["type"], m["data"]["payload"]) for m in messages] == [(e.kind, e.payload) for e in events]
    return messages


def test_every_step_of_a_reconciliation_arrives_with_its_bank_account(books, receiver, caplog):
    desk, endpoint = Desk(books), webhooks.add_endpoint(receiver.url, ["reconciliation"])
    desk.enter(1, "10.00"), desk.statement((1, "10.00"))
    desk.bank.start(day(1), 0)
    desk.bank.auto_match()
    desk.bank.sign_off(day(1))
    desk.bank.withdraw_sign_off(reason="Too soon")
    desk.bank.unmatch(desk.bank.matches()[0], reason="Wrong customer")

    messages = delivered(receiver, endpoint, "reconciliation")
    steps = ["imported", "file_imported", "started", "matched", "signed_off", "withdrawn", "unmatched"]
    assert receiver.kinds == [f"reconciliation.{step}" for step in steps]
    shown = Api("clerk").read(f"bank-accounts/{desk.bank.open().id}/")
    assert [message["data"]["object"] for message in messages] == [shown] * len(steps)
    assert not caplog.records


def test_every_step_of_a_request_arrives_with_that_request(books, receiver, settings, clock, caplog):
    office, endpoint = Office(books, settings), webhooks.add_endpoint(receiver.url, ["approval"])
    clock(days=-8)
    expired = office.ask()
    clock(days=8)
    executed, rejected, withdrawn = (office.ask() for _ in range(3))
    office.ledger.freeze("shop")
    assert refusal(office.approve(executed))[1] == "account_frozen"
    office.ledger.unfreeze("shop")
    done(office.approve(executed))
    done(office.checker.post(f"approvals/{rejected}/reject/"))
    done(office.maker.post(f"approvals/{withdrawn}/withdraw/"))
    office.ledger.upkeep()

    steps = [
        *(("requested", id) for id in (expired, executed, rejected, withdrawn)),
        *((step, executed) for step in ("refused", "approved", "executed")),
        ("rejected", rejected),
        ("withdrawn", withdrawn),
        ("expired", expired),
    ]
    messages = delivered(receiver, endpoint, "approval")
    assert [(message["type"], message["data"]["object"]) for message in messages] == [
        (f"approval.{step}", office.read(id)) for step, id in steps
    ]
    assert [record for record in caplog.records if record.name.startswith("kuatia_ledger")] == []


def test_a_payment_that_waits_is_announced_only_once_it_is_approved(books, receiver, settings):
    office = Office(books, settings)
    webhooks.add_endpoint(receiver.url, ["transfer"])
    id = office.ask()
    assert webhooks.deliver() == webhooks.Delivery()
    [product] = done(office.approve(id))["products"]
    webhooks.deliver()
    assert [got.data["object"]["id"] for got in receiver.received] == [product["id"]]
