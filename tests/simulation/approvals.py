"""People's writes, sent through the API. One that waits moves nothing, and later does just what was approved."""

from collections import Counter
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from kuatia_ledger import errors
from tests.api.clients import Api

from . import choices as pick
from .choices import chance
from .closings import an_entry
from .machine import Call
from .payments import post_correction
from .refunds import post_refund, refundable
from .sagas import tidy
from .values import Refused, Request, day_of, require

THRESHOLDS = {1: 12, 2: 60}
"""Debits above so many units need so many approvers."""


class Write(NamedTuple):
    """`act(model)` is its effect. Once `basis(model)` has changed, a request for it may be outdated."""

    route: str
    body: dict
    act: Any
    basis: Any = lambda model: None


class Waiting(NamedTuple):
    write: Write
    maker: int
    needed: int
    entries: list
    basis: Any
    made_at: datetime
    approvers: frozenset = frozenset()
    status: str = "pending"


def open_office(m):
    m.people = [Api(name) for name in ("mia", "cy", "dee")]
    rules = [
        {
            "actions": ["transfer"],
            "above": {asset: pick.text(most * scale, asset) for asset, scale in pick.SCALES.items()},
            "approvers": approvers,
        }
        for approvers, most in THRESHOLDS.items()
    ]
    m.configure(APPROVALS=[*rules, {"actions": ["reopen_period"]}])


def _send(person, route, body=None):
    reply = person.post(route, body)
    assert reply.status_code < 500, reply.content
    if reply.status_code >= 400:
        refusal = errors.LedgerError(reply.json()["detail"])
        refusal.code = reply.json()["code"]
        raise refusal
    return reply.json() | {"waits": reply.status_code == 202}


def _body(payer, payee, asset, size):
    return {"movements": [{"from": payer, "to": payee, "asset": asset, "amount": pick.text(size, asset)}]}


def _payment(m):
    movement, day = pick.movement(m), pick.day(m) if chance(m, 0.3) else None
    body = _body(*movement) | ({"effective_at": str(day)} if day else {})
    return Write("transfers/", body, lambda model: model.post(Request(pick.lines_of(*movement), None, day)))


def _batch(m):
    movements = [pick.movement(m) for _ in range(2)]
    return Write(
        "transfers/batch/",
        {"transfers": [_body(*movement) for movement in movements]},
        lambda model: [model.post(Request(pick.lines_of(*movement))) for movement in movements],
    )


def _a_payment_made(m):
    entries = {number: m.model.journal[number] for number in m.stored}
    number = pick.recent(m, entries, lambda entry: entry.kind in ("payment", "capture"))
    return number, f"transfers/{m.stored[number][1]}"


def _refund(m):
    number, path = _a_payment_made(m)
    asset = m.model.journal[number].lines[0][1]
    size = refundable(m.model, number, asset) // m.random.randint(1, 2) or 1
    covering = pick.account(m) if chance(m, 0.3) else None
    body = {"amount": pick.text(size, asset), "asset": asset} | (
        {"shortfall_to": covering} if covering else {}
    )
    return Write(
        f"{path}/refund/",
        body,
        lambda model: post_refund(model, number, asset, size, covering, None),
        lambda model: refundable(model, number, asset),
    )


def _reversal(m):
    number, path = _a_payment_made(m)
    return Write(f"{path}/reverse/", {}, lambda model: model.reverse(number))


def _correction(m):
    (number, path), movement = _a_payment_made(m), pick.movement(m)
    return Write(
        f"{path}/correct/",
        _body(*movement),
        lambda model: post_correction(model, number, movement),
        lambda model: (model.closed_through, number in model.marked),
    )


def _capture(m):
    if not m.model.holds:
        return _payment(m)
    id = pick.recent(m, m.model.holds, lambda hold: hold.status == "open")
    hold, payee, final = m.model.holds[id], pick.account(m), chance(m, 0.5)
    size = hold.remaining // m.random.randint(1, 2) or 1
    return Write(
        f"holds/{id}/capture/",
        {"to": payee, "amount": pick.text(size, hold.asset), "final": final},
        lambda model: model.capture(id, {payee: size}, final),
        lambda model: model.holds[id],
    )


def _finalizing(m):
    """Of a reservation that Python made, which nobody has weighed yet."""
    plain = {
        id: r for id, r in m.model.reservations.items() if r.deadline and id not in m.model.reserved_envelopes
    }
    if not plain:
        return _payment(m)
    id = pick.recent(m, plain, lambda reservation: reservation.status == "reserved")
    return Write(f"reservations/{id}/finalize/", {}, lambda model: model.finalize(id))


def _mark(m):
    number = an_entry(m)
    marked = number not in m.model.marked
    return Write(
        f"transfers/{m.stored[number][1]}/{'mark' if marked else 'unmark'}-closing/",
        {},
        lambda model: model.mark(number, marked),
        lambda model: (model.closed_through, number in model.marked),
    )


WRITES = (_payment, _batch, _refund, _refund, _reversal, _correction, _capture, _finalizing, _mark)


def _entries(before, after):
    """An escrow's return follows from its capture, and is not weighed."""
    return [entry for entry in after.journal[len(before.journal) :] if entry.kind != "return"]


def _approvers(before, after):
    debits = Counter()
    for entry in _entries(before, after):
        for _, asset, amount in entry.lines:
            debits[asset] -= min(amount, 0)
    passed = [n for n, most in THRESHOLDS.items() for a, sum in debits.items() if sum > most * pick.SCALES[a]]
    days = [day_of(after.journal[number].at) for number in before.marked ^ after.marked]
    return max([*passed, any(before.closed_through and day <= before.closed_through for day in days)])


def ask(m):
    if not m.stored:
        return
    # What a write frees of overdue funds is undone if it waits, which leaves the model nothing to notice.
    tidy(m)
    write = m.random.choice(WRITES)(m)
    maker = m.random.randrange(len(m.people))

    def expect(model, reply):
        before, after = model.copy(), model.copy() if reply and reply["waits"] else model
        write.act(after)
        needed = _approvers(before, after)
        assert not reply or needed == (reply["approvers"] if reply["waits"] else 0)
        if after is not model:
            entries, basis = _entries(before, after), write.basis(model)
            model.requests[reply["id"]] = Waiting(write, maker, needed, entries, basis, model.now)

    send = partial(_send, m.people[maker], write.route, write.body)
    m.perform(Call(f"ask {maker} {write.route} {write.body}", send, expect))


def _status(model, request):
    expired = request.status == "pending" and model.now >= request.made_at + timedelta(days=7)
    return "expired" if expired else request.status


def _carry_out(model, request):
    before = model.copy()
    # What follows a transfer that is dated ahead of the clock takes its date, which is then part of the request.
    was_ahead = any(entry.at > request.made_at for entry in request.entries)
    is_ahead = any(entry.at > model.now for entry in model.journal)
    if was_ahead or is_ahead or request.write.basis(model) != request.basis:
        model.tolerated.add("request_outdated")
    try:
        request.write.act(model)
    except Refused as refused:
        raise Refused(*refused.args, "request_outdated") from None
    done, approved = ([entry.lines for entry in made] for made in (_entries(before, model), request.entries))
    require(sorted(done) == sorted(approved) and (done or model.marked != before.marked), "request_outdated")
    if done != approved:
        # The halves of a correction have changed places.
        model.tolerated.add("request_outdated")


def decide(m):
    pending = [id for id, request in m.model.requests.items() if _status(m.model, request) == "pending"]
    if not pending:
        return ask(m)
    tidy(m)
    id = m.random.choice(pending[-3:] if chance(m, 0.85) else list(m.model.requests))
    request = m.model.requests[id]
    verb = m.random.choices(("approve", "reject", "withdraw"), (10, 1, 1))[0]
    # Nobody decides twice, since that replays.
    others = [n for n in range(len(m.people)) if n != request.maker and n not in request.approvers]
    person = m.random.choice(others) if others and (verb == "withdraw") == chance(m, 0.1) else request.maker
    if (request.status, verb) in (("rejected", "reject"), ("withdrawn", "withdraw")):
        verb = "approve"

    def expect(model, reply):
        require(person == request.maker or verb != "withdraw", "not_the_maker")
        require(person != request.maker or verb == "withdraw", "self_approval")
        require(_status(model, request) == "pending", "request_not_pending")
        approvers = request.approvers | ({person} if verb == "approve" else set())
        status = {"approve": "pending", "reject": "rejected", "withdraw": "withdrawn"}[verb]
        if len(approvers) == request.needed:
            _carry_out(model, request)
            status = "executed"
        model.requests[id] = request._replace(approvers=approvers, status=status)
        assert not reply or reply["status"] == status

    send = partial(_send, m.people[person], f"approvals/{id}/{verb}/")
    return m.perform(Call(f"{verb} {person} {request.write.route} {request.write.body}", send, expect))


def read_requests(m):
    listed = m.people[0].read("approvals/", limit=1_000)["results"]
    assert {row["id"]: row["status"] for row in listed} == {
        id: _status(m.model, request) for id, request in m.model.requests.items()
    }
