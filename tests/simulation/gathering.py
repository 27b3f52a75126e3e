"""Async payments that are under way together, and so have no order among themselves."""

import asyncio

from asgiref.sync import async_to_sync

from kuatia_ledger import Receipt, errors

from . import choices as pick
from .choices import chance
from .machine import Call
from .values import Refused, Request


def _payment(m):
    if chance(m, 0.5):
        intent, request = pick.any_intent(m, pick.key(m))
        return lambda: m.ledger.acommit(intent), request
    movement, key = pick.movement(m), pick.key(m)
    return lambda: m.ledger.apay(*movement, key=key), Request(pick.lines_of(*movement))


def gather(m):
    """Those that were paid are sound in the order in which they were stored, and each refusal at some point in it."""
    calls, requests = zip(*(_payment(m) for _ in range(m.random.randint(1, 5))), strict=True)

    async def send():
        return await asyncio.gather(*(call() for call in calls), return_exceptions=True)

    def expect(model, outcomes):
        pairs = list(zip(outcomes, requests, strict=True))
        paid = [pair for pair in pairs if isinstance(pair[0], Receipt)]
        moments = [model.copy()]
        for receipt, request in sorted(paid, key=lambda pair: m.ledger.transfer(pair[0]).seq):
            assert not receipt.replayed
            model.post(request)
            moments.append(model.copy())
        for refusal, request in pairs:
            if not isinstance(refusal, Receipt):
                assert isinstance(refusal, errors.LedgerError), refusal
                assert any(refusal.code in _refusals(moment, request) for moment in moments), refusal

    m.perform(Call(f"gather {requests}", async_to_sync(send), expect))


def _refusals(model, request):
    try:
        model.copy().post(request)
    except Refused as refused:
        return refused.args
    return ()
