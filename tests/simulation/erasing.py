"""Erasing an account, a transfer or a member of staff. It changes no money."""

from kuatia_ledger.credits.models import Grant
from kuatia_ledger.models import Account, Event, Transfer

from . import choices as pick
from .choices import chance
from .machine import Call
from .values import require

BLANK = {"description": ("", "erased"), "metadata": ({}, {"erased": True}), "user_data": ((0, 0, 0),)}


def erase(m):
    code, actors = (
        pick.account(m),
        sorted(set(Transfer.objects.exclude(actor__in=["", "erased"]).values_list("actor", flat=True))),
    )
    if actors and chance(m, 0.3):
        wanted, rows = {"actors": actors[:1]}, Transfer.objects.none()
    elif m.stored and chance(m, 0.4):
        id = m.stored[pick.recent(m, m.stored)][1]
        wanted, rows = {"transfers": [id]}, Transfer.objects.filter(id=id)
    else:
        wanted, rows = {"accounts": [code]}, Transfer.objects.filter(lines__account__code=code)
    # The model of the bank knows its lines by their descriptions.
    keep = [name for name in ("name", "metadata", "key") if chance(m, 0.3)] + ["description"] * bool(m.bank)
    codes = wanted.get("accounts", [])
    grants = Grant.objects.filter(wallet__account__code__in=codes).values_list("account__code", flat=True)
    named = Account.objects.filter(code__in=[*codes, *grants]).exclude(name__in=["", "erased"])
    renamed = [row.code for row in named if not row.closed and "name" not in keep]
    plan = m.ledger.plan_erasure(**wanted, keep=keep)

    def expect(model, erasure):
        held = [hold for hold in model.holds.values() if hold.remaining and not model.is_overdue(hold)]
        require(not (plan.unfinished or any(hold.payer in codes for hold in held)), "unfinished_work")
        if m.overdue() or any(hold.remaining and hold.status != "open" for hold in model.holds.values()):
            model.tolerated.add("unfinished_work")
        for code in renamed:
            model.accounts[code] = model.accounts[code]._replace(version=model.accounts[code].version + 1)

    if m.perform(Call(f"erase {wanted} {keep=}", lambda: m.ledger.erase(**wanted, keep=keep), expect)):
        for row in rows:
            assert all(getattr(row, name) in blanks for name, blanks in BLANK.items() if name not in keep), (
                row
            )
        assert not Transfer.objects.filter(actor__in=wanted.get("actors", [])).exists()
        m.feed[:] = Event.objects.filter(seq__lte=len(m.feed)).select_related("transfer").order_by("seq")
