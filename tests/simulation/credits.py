"""Credits: the moves, and what the model makes of them. Other moves refund, reverse and correct what these post."""

from datetime import timedelta

from kuatia_ledger.credits import Credits

from . import choices as pick
from .choices import chance
from .machine import Call
from .values import BREAKAGE, Account, Grant, Request, Split, require

WALLETS = ("ana", "luis", "shop")


def _credits(m):
    wallet, asset = m.random.choice(WALLETS), m.random.choices(("USD", "TOKEN"), (5, 1))[0]
    return Credits(wallet, asset, ledger=m.ledger), wallet, asset


def grant(m):
    credits, wallet, asset = _credits(m)
    source, amount = (
        "costs" if chance(m, 0.8) else pick.account(m),
        m.random.randint(1, 40) * pick.SCALES[asset],
    )
    start = m.model.now + timedelta(minutes=3) if chance(m, 0.2) else None
    lasts, priority, key = pick.lifetime(m), m.random.choice((0, 0, 1)), pick.key(m)

    def send():
        terms = {"starts_at": start, "expires_in": lasts, "priority": priority, "key": key}
        return credits.grant(amount, source=source, lapses_to=BREAKAGE, **terms)

    def expect(model, made):
        require(not model.accounts[wallet].closed, "account_closed")
        code = made.account.code if made else "unopened"
        model.accounts[code] = Account(type="liability")
        model.post(Request(pick.lines_of(source, code, asset, amount)))
        deadline = lasts and max(start or model.now, model.now) + lasts
        model.grants[code] = Grant(made and made.id, wallet, asset, priority, start, deadline)

    m.perform(Call(f"grant {wallet} {amount} {asset} {source} {start} {lasts} {priority}", send, expect, key))


def live(model, wallet, asset):
    running = [
        (code, one)
        for code, one in model.grants.items()
        if (one.wallet, one.asset) == (wallet, asset) and not model.has_ended(one)
        if (one.start or model.now) <= model.now and model.available(code, asset)
    ]
    running.sort(key=lambda pair: (pair[1].priority, not pair[1].deadline, pair[1].deadline or model.now))
    return [code for code, _ in running]


def charge(m):
    credits, wallet, asset = _credits(m)
    listed = {one.account.code: one.remaining for one in credits.grants()}
    assert list(listed.items()) == [
        (code, m.model.available(code, asset)) for code in live(m.model, wallet, asset)
    ]
    edge = sum(listed.values()) + m.random.choice((0, 1))
    amount = edge if edge and chance(m, 0.3) else pick.amount(m, asset, wallet)
    payee, key = pick.account(m, besides=wallet), pick.key(m)
    partial, own = chance(m, 0.4), chance(m, 0.7)

    def expect(model, _):
        model.refuse(model.barriers([(wallet, asset)]))
        parties = (
            *((code, None, 0) for code in live(model, wallet, asset)),
            (wallet, None if own else 0, None),
        )
        model.post(Request((Split(True, parties, payee, asset, amount, partial),)))

    def send():
        return credits.charge(amount, payee, partial=partial, wallet=own, key=key)

    m.perform(Call(f"charge {wallet} {amount} {asset} {payee} {partial=} {own=}", send, expect, key))


def revoke(m):
    if not m.model.grants:
        return
    code = pick.recent(m, m.model.grants, lambda one: not m.model.has_ended(one))
    one = m.model.grants[code]

    def expect(model, _):
        model.grants[code] = one if model.has_ended(one) else one._replace(revoked=True)
        model.lapse(code)

    credits = Credits(one.wallet, one.asset, ledger=m.ledger)
    m.perform(Call(f"revoke {code}", lambda: credits.revoke(one.id), expect))
