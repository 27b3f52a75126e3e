"""Moves that make transfers: payments, batches, envelopes, blocks, reversals and retries."""

from contextlib import suppress
from datetime import date
from typing import NamedTuple

from kuatia_ledger import Envelope, Receipt, TransferBuilder
from kuatia_ledger.models import Posting

from . import choices as pick
from .choices import chance
from .machine import Call
from .values import ISSUANCE, NOT_FREED, Refused, Request, day_of, nets, require


class Resolved(NamedTuple):
    envelope: Envelope
    request: Request
    versions: dict
    committed: bool = False


def posting(request):
    return lambda model, _: model.post(request)


def deposit(m):
    code, asset, key = pick.account(m, besides="bank"), pick.asset(m), pick.key(m)
    size = m.random.randint(1, 90) * pick.SCALES[asset]
    request = Request(pick.lines_of("bank", code, asset, size), None, pick.when(m), ("bank",))

    def send():
        return m.ledger.deposit(code, asset, size, external="bank", key=key, effective_at=request.when)

    m.perform(Call(f"deposit {request}", send, posting(request), key))


def pay(m, movement=None):
    payer, payee, asset, size = movement or pick.movement(m)
    request = Request(
        pick.lines_of(payer, payee, asset, size), *([] if movement else [pick.book(m), pick.when(m)])
    )
    details = {"key": pick.key(m), "book": request.book, "effective_at": request.when}
    details |= {"description": "Año", "metadata": {"n": [size]}, "user_data": (2**127, 7)} if size % 2 else {}

    def send():
        if payee == "bank":
            return m.ledger.withdraw(payer, asset, size, external=payee, **details)
        return m.ledger.pay(payer.upper(), payee, asset.lower(), size, **details)

    m.perform(Call(f"pay {request}", send, posting(request), details["key"]))


def commit(m):
    intent, request = pick.any_intent(m, pick.key(m))
    m.perform(
        Call(f"commit {request}", lambda: m.ledger.commit(intent), posting(request), intent.details.key)
    )


def plan(m):
    intent, request = pick.any_intent(m)

    def expect(model, planned):
        after = model.copy()
        lines = after.journal[after.post(request)].lines
        if planned:
            assert tuple(line[:3] for line in planned.lines) == lines
            totals = {position: balance.total for position, balance in planned.balances.items()}
            assert totals == {position: after.totals()[position] for position in nets(lines)}

    # A plan frees what is overdue and undoes that, which leaves the model nothing to notice.
    if not m.overdue():
        m.perform(Call(f"plan {request}", lambda: m.ledger.plan(intent), expect))


def batch(m):
    pairs = [pick.any_intent(m, pick.key(m)) for _ in range(m.random.randint(2, 4))]
    if pairs[0][0].details.key:
        pairs.append(pairs[0])
    key = pick.key(m)

    def expect(model, receipts):
        requests = [request for _, request in pairs[:-1]]
        requests += [] if pairs[0][0].details.key else [pairs[-1][1]]
        # Names are looked up for the whole batch before any funds are.
        for index, request in enumerate(requests):
            if request.book == "unknown":
                raise Refused("unknown_book", index=index)
        for index, request in enumerate(requests):
            try:
                model.post(request)
            except Refused as refusal:
                raise Refused(*refusal.args, index=index) from None
        assert not receipts or [r.replayed for r in receipts] == [
            n >= len(requests) for n in range(len(pairs))
        ]

    def send():
        return m.ledger.commit_many([intent for intent, _ in pairs], key=key)

    m.perform(Call(f"batch {[request for _, request in pairs]}", send, expect, key))


def each(m):
    """`commit_each`, with a repeat of the first intent at its end."""
    pairs = [pick.any_intent(m, pick.key(m)) for _ in range(m.random.randint(2, 5))]
    pairs.append(pairs[0])

    def expect(model, outcomes):
        for index, ((intent, request), outcome) in enumerate(zip(pairs, outcomes, strict=True)):
            if index == len(pairs) - 1 and intent.details.key and isinstance(outcomes[0], Receipt):
                assert outcome == (outcomes[0].transfer_id, True)
            elif isinstance(outcome, Receipt):
                assert not outcome.replayed
                model.post(request)
            else:
                trial, codes = model.copy(), set()
                try:
                    trial.post(request)
                except Refused as refused:
                    codes = set(refused.args)
                assert outcome.code in codes | trial.tolerated, outcome
                assert outcome.index == index

    def send():
        return m.ledger.commit_each([intent for intent, _ in pairs])

    m.perform(Call(f"each {[request for _, request in pairs]}", send, expect))


def resolve(m):
    intent, request = pick.intent(m)

    def expect(model, envelope):
        # Resolving need not validate.
        model.tolerated = model.objections(request)
        if envelope:
            versions = {code: model.accounts[code].version for code, _, _ in request.lines}
            owing = tuple(created.account for created in envelope.creates if created.amount < 0)
            model.envelopes[envelope.nonce] = Resolved(envelope, request._replace(owing=owing), versions)

    if m.perform(Call(f"resolve {request}", lambda: m.ledger.resolve(intent), expect)) and chance(m, 0.4):
        commit_envelope(m)


def inputs_of(envelope):
    """The account, asset, amount and status of what the envelope consumes. The model keeps no postings."""
    rows = Posting.objects.filter(transfer__id__in=[id.transfer_id for id in envelope.consumes])
    return [
        (row.account.code, row.asset.code, row.amount, row.status)
        for row in rows.select_related("transfer", "account", "asset")
        if (row.transfer.id, row.position) in envelope.consumes
    ]


def staleness(model, resolved, inputs=()):
    codes = {"posting_unavailable" for *_, status in inputs if status != "active"}
    changed = any(model.accounts[code].version != version for code, version in resolved.versions.items())
    return codes | ({"account_version_mismatch"} if changed else set())


def commit_envelope(m):
    if not m.model.envelopes:
        return resolve(m)
    name = pick.recent(m, m.model.envelopes, lambda resolved: not resolved.committed)
    resolved = m.model.envelopes[name]
    inputs = inputs_of(resolved.envelope)

    def expect(model, receipt):
        assert not receipt or receipt.replayed == resolved.committed
        if not resolved.committed:
            model.refuse(staleness(model, resolved, inputs) | model.objections(resolved.request))
            model.post(resolved.request)
            model.envelopes[name] = resolved._replace(committed=True)

    return m.perform(
        Call(f"envelope {resolved.request}", lambda: m.ledger.commit_envelope(resolved.envelope), expect)
    )


def reverse(m, number=None):
    if not m.stored:
        return
    number = pick.recent(m, m.stored) if number is None else number
    id, when, key = m.stored[number][1], pick.when(m), pick.key(m)

    def send():
        return m.ledger.reverse(id, reason="Refund", effective_at=when, key=key)

    name = f"reverse {m.model.journal[number]} {when}"
    m.perform(Call(name, send, lambda model, _: model.reverse(number, when), key))


def post_correction(model, number, movement):
    require(movement[0] != movement[1], "self_payment")
    require(not model.is_reversed(number), "already_reversed")
    require(model.journal[number].kind != "refund", "not_reversible")
    at = model.journal[number].at
    when = at if day_of(at) > (model.closed_through or date.min) else None

    def replace(books):
        replacement = books.post(Request(pick.lines_of(*movement), None, when))
        books.mark(replacement, number in books.marked and books.is_closable(replacement))

    halves, codes = [lambda books: books.reverse(number, when), replace], set()
    for order in (halves, halves[::-1]):
        trial = model.copy()
        try:
            for half in order:
                half(trial)
        except Refused as refused:
            codes.update(refused.args)
        else:
            return [half(model) for half in order]
        finally:
            model.tolerated |= trial.tolerated
    raise Refused(*codes)


def correct(m, number=None, movement=None):
    if not m.stored:
        return
    number, key = pick.recent(m, m.stored) if number is None else number, pick.key(m)
    id, movement = m.stored[number][1], movement or pick.movement(m)

    def send():
        return list(m.ledger.correct(id, TransferBuilder().pay(*movement).build(), key=key))

    name = f"correct {m.model.journal[number]} to {movement}"
    m.perform(Call(name, send, lambda model, _: post_correction(model, number, movement), key))


def block(m):
    """Draw once, cut a fee, split the rest, and perhaps place a hold as well."""
    payer, payee, asset, size = pick.movement(m)
    source = m.random.choice(("money", "money", "mint" if m.overdue() else "sweep", "mint"))
    payer = ISSUANCE if source == "mint" else payer
    other, wasteful, key = pick.account(m), chance(m, 0.05), pick.key(m)
    held = (pick.account(m), asset, m.random.randint(1, 30)) if chance(m, 0.3) else None
    drawn = []

    def send():
        drawn[:] = [max(m.model.available(payer, asset), 0) if source == "sweep" else size]
        with m.ledger.atomic(key=key) as tx:
            amount = None if source == "sweep" else size
            money = tx.mint(asset, size) if source == "mint" else tx.money(payer, asset, amount)
            most, some, fee = money.split(7, 2, 1)
            most.transfer_to(payee)
            some.take(0 if source == "sweep" else some.amount // 2).transfer_to(other)
            some.transfer_to(payee)
            if not wasteful:
                fee.burn()
            if held:
                tx.hold(*held)
        return [*filter(None, [tx.receipt]), *tx.holds]

    def expect(model, made):
        most, some, fee = largest_remainder(drawn[0], (7, 2, 1))
        cut = 0 if source == "sweep" else some // 2
        parts = ((payer, -drawn[0]), (payee, most), (other, cut), (payee, some - cut), (ISSUANCE, fee))
        lines = tuple((code, asset, amount) for code, amount in parts if amount)
        # The block's early checks come before the commit's.
        model.tolerated = model.barriers([held[:2]] if held else [])
        model.tolerated |= (
            {"insufficient_funds", "funds_reserved"} if held and not passes(model, lines) else set()
        )
        if held:
            # The hold's cover is checked before a rule is asked about the transfer.
            moved = nets(lines)[held[:2]]
            model.tolerated |= model.shortage(*held[:2], held[2] - moved) - {NOT_FREED}
        if source == "sweep":
            require_sweepable(model, payer, asset)
        if source == "money":
            model.refuse(model.barriers([(payer, asset)]) | model.shortage(payer, asset, size))
        model.tolerated |= {"insufficient_funds", "funds_reserved"} if held and wasteful and fee else set()
        require(not (wasteful and fee), "unconsumed_slice")
        if lines:
            model.post(Request(lines))
        if held:
            model.hold(made and made[-1].id, *held)

    m.perform(
        Call(f"block {source} {payer} {size} {asset} to {payee}, {other}; hold {held}", send, expect, key)
    )


def require_sweepable(model, *position):
    change = model.tied_change(*position)
    require(not change or model.available(*position) + change <= 0, "funds_reserved")


def sweep(m):
    """The account pays, or is paid, between the reading of its balance and the end of the block."""
    code, payee, asset, size = pick.movement(m)
    if m.overdue():
        return
    block, swept = m.ledger.atomic(), max(m.model.available(code, asset), 0)

    def begin():
        block.__enter__().money(code, asset).transfer_to(payee)
        return block

    def expect(model, _):
        request = Request(pick.lines_of(code, payee, asset, swept))
        if swept and model.available(code, asset) < swept:
            raise Refused("insufficient_funds", *model.objections(request))
        if swept:
            model.post(request)

    if m.perform(
        Call(f"begin_sweep {code} {asset}", begin, lambda model, _: require_sweepable(model, code, asset))
    ):
        pay(m, (code, payee, asset, size) if chance(m, 0.6) else (payee, code, asset, size))
        m.perform(
            Call(f"sweep {code} {swept} {asset} to {payee}", lambda: block.__exit__(None, None, None), expect)
        )


def passes(model, lines):
    return not model.objections(Request(lines))


def largest_remainder(amount, weights):
    parts = [amount * weight // sum(weights) for weight in weights]
    order = sorted(range(len(weights)), key=lambda n: -(amount * weights[n] % sum(weights)))
    return [part + (n in order[: amount - sum(parts)]) for n, part in enumerate(parts)]


def retry(m):
    """An earlier call again: it replays if it succeeded, and is judged afresh if it was refused."""
    if m.sent:
        m.perform(m.random.choice(m.sent))


def reuse_key(m):
    def expect(model, _):
        raise Refused("idempotency_conflict")

    if m.answers:
        key, movement = m.random.choice(list(m.answers)), pick.movement(m)
        m.perform(Call(f"reuse {key}", lambda: m.ledger.pay(*movement, key=key, reference="other"), expect))


class Abandoned(Exception):
    pass


def in_transaction(m, moves):
    """A few moves in the caller's own transaction, which refusals must leave usable, and which may roll back."""
    before = m.model.copy(), dict(m.stored), dict(m.answers), list(m.sent)
    with suppress(Abandoned), m.ledger.transaction():
        for move in m.random.choices(moves, k=3):
            move(m)
        if chance(m, 0.5):
            m.trace.append("roll back")
            m.model, m.stored, m.answers, m.sent = before
            raise Abandoned
    m.compare()
