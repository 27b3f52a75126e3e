"""Random arguments, drawn toward the edges: exactly what is there, one unit more, the moment of a deadline."""

from datetime import timedelta

from kuatia_ledger import Expect, Flags, TransferBuilder, UpTo

from .values import BREAKAGE, Condition, Request, Split, day_of

SCALES = {"USD": 1, "RICE": 1, "TOKEN": 10**20}
DECIMALS = {"USD": 2, "RICE": 3, "TOKEN": 18}
POLICIES = ("no_overdraft", "capped_overdraft", "uncapped_overdraft", "system", "external")
FLAGS = (0, int(Flags.USER_0), int(Flags.USER_0), int(Flags.USER_0 | Flags.USER_1))


def chance(m, probability):
    return m.random.random() < probability


def account(m, *, besides=None):
    apart = {besides, BREAKAGE, *m.model.grants}
    accounts = {code: state for code, state in m.model.accounts.items() if code not in apart}
    weights = [1 if state.closed else 6 if state.frozen else 30 for state in accounts.values()]
    return m.random.choices(list(accounts), weights)[0]


def asset(m):
    return m.random.choices(list(SCALES), (6, 2, 1))[0]


def amount(m, asset, payer, payee=None):
    model, small = m.model, m.random.randint(1, 40) * SCALES[asset]
    edges = [model.spendable(payer, asset)]
    edges.append(edges[0] + model.reserved()[payer, asset])
    if payee and asset in model.accounts[payee].ceilings:
        edges.append(model.accounts[payee].ceilings[asset] - model.totals()[payee, asset])
    edge = m.random.choice(edges) + m.random.choice((0, 0, 1))
    return edge if edge > 0 and chance(m, 0.35) else small


def text(amount, asset):
    whole, part = divmod(abs(amount), 10 ** DECIMALS[asset])
    return f"{'-' * (amount < 0)}{whole}.{part:0{DECIMALS[asset]}}"


def day(m):
    return day_of(m.model.now) - timedelta(m.random.randint(0, 9))


def when(m):
    now = m.model.now
    past = now - timedelta(milliseconds=m.random.randrange(9 * 86_400_000))
    options = (None, day(m), past, now + timedelta(seconds=20), now + timedelta(days=1))
    return m.random.choices(options, (30, 8, 6, 1, 1))[0]


def book(m):
    return m.random.choices((None, *m.model.books, "unknown"), (40, *[5] * len(m.model.books), 1))[0]


def key(m, probability=0.5):
    return f"key-{m.random.getrandbits(48)}" if chance(m, probability) else None


def lifetime(m):
    return m.random.choice((None, timedelta(minutes=5), timedelta(minutes=5), timedelta(days=1)))


def limits(m, sign):
    return {code: sign * m.random.randint(0, 120) * scale for code, scale in SCALES.items() if chance(m, 0.6)}


def policy(m):
    chosen = m.random.choices(POLICIES, (4, 4, 1, 1, 1))[0]
    return {"policy": chosen, "floors": limits(m, -1) if chosen == "capped_overdraft" else {}}


def recent(m, items, live=lambda item: True):
    """Usually one that is still live, and sometimes any."""
    preferred = [name for name, item in items.items() if live(item)][-6:]
    return m.random.choice(preferred if preferred and chance(m, 0.8) else list(items))


def movement(m):
    payer, code = account(m), asset(m)
    payee = account(m, besides=payer)
    return payer, payee, code, amount(m, code, payer, payee)


def lines_of(payer, payee, code, size):
    return (payer, code, -size), (payee, code, size)


def intent(m, key=None):
    """An intent, and the same request in the model's terms."""
    builder, lines, owing = TransferBuilder(), (), ()
    if chance(m, 0.2):
        payer, payee, code, size = movement(m)
        builder.deposit(payee, code, size, external=payer)
        lines, owing = lines_of(payer, payee, code, size), (payer,)
    else:
        for _ in range(m.random.choice((1, 1, 1, 2, 3))):
            payer, payee, code, size = movement(m)
            if lines and lines[-1][0] != payee and chance(m, 0.5):
                # Passing through an account that may be empty.
                payer, code, size = lines[-1]
            if chance(m, 0.5):
                builder.movement(payer, payee, code, size)
            else:
                builder.debit(payer, code, size).credit(payee, code, size)
            lines += lines_of(payer, payee, code, size)
    request = Request(lines, book(m), when(m), owing)
    return builder.build(key=key, book=request.book, effective_at=request.when), request


def conditions(m, probability):
    """The argument `only_if`, and the same in the model's terms. Most are true, and only just."""
    given, modelled = [], []
    while chance(m, probability / (1 + len(given))):
        code, held, available = account(m), asset(m), chance(m, 0.5)
        balance = m.model.available(code, held) if available else m.model.totals()[code, held]
        names = m.random.choice((["equals"], ["at_least"], ["at_most"], ["at_least", "at_most"]))
        bounds = {name: balance + m.random.choices((0, 1, -1), (6, 1, 1))[0] for name in names}
        least, most = (bounds.get(name, bounds.get("equals")) for name in ("at_least", "at_most"))
        given.append(Expect(code.upper(), held, available=available, **bounds))
        modelled.append(Condition(code, held, available, least, most))
    return given, tuple(modelled)


def split(m, code):
    other, draws, parties = account(m), chance(m, 0.6), []
    for _ in range(m.random.randint(1, 4)):
        party, step = account(m, besides=other), m.random.randint(-3, 15) * SCALES[code]
        near = m.model.available(party, code) - step if draws else m.model.totals()[party, code] + step
        most = m.random.randint(0, 12) * SCALES[code] if chance(m, 0.4) else None
        parties.append((party, most, near if chance(m, 0.4) else None))
    size = amount(m, code, parties[0][0]) if draws else amount(m, code, other, parties[0][0])
    return Split(draws, tuple(parties), other, code, size, chance(m, 0.4))


def any_intent(m, key=None):
    """As `intent`, but half of them have draws, fills or conditions, in one asset so that their parts meet."""
    if chance(m, 0.5):
        return intent(m, key)
    builder, parts, code = TransferBuilder(), [], asset(m)
    for _ in range(m.random.choice((1, 1, 2, 3))):
        if chance(m, 0.25):
            payer = account(m)
            payee, size = account(m, besides=payer), m.random.randint(1, 9) * SCALES[code]
            builder.pay(payer, payee, code, size)
            parts += lines_of(payer, payee, code, size)
            continue
        parts.append(one := split(m, code))
        parties = [UpTo(party, most, balance=stop) for party, most, stop in one.parties]
        ends = (parties, one.other) if one.draws else (one.other, parties)
        (builder.draw if one.draws else builder.fill)(*ends, code, one.amount, partial=one.partial)
    only_if, modelled = conditions(m, 0.3)
    request = Request(tuple(parts), book(m), when(m), only_if=modelled)
    return builder.build(key=key, book=request.book, effective_at=request.when, only_if=only_if), request
