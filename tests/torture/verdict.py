"""The promises, each a function that compares what clients were told with what is stored, and yields problems."""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from kuatia_ledger import Flags


class Moved(NamedTuple):
    id: str
    kind: str
    reference: str
    reverses: str | None
    lines: list[tuple[str, int]]
    refund_of: str | None = None


class Changed(NamedTuple):
    account: str
    version: int
    flags: int


def position(account, asset):
    """What the checks call an account's holding of one asset. Nearly all are in dollars."""
    return account if asset == "USD" else f"{account} {asset}"


def exactly_once(answers, history):
    """Every acknowledged transfer is stored as it was asked for, and no operation left any other."""
    stored = {step.id: step for step in history if isinstance(step, Moved)}
    told = {}
    for answer in answers:
        key, ids = answer["key"], answer.get("transfers", [])
        if told.setdefault(key, ids) != ids:
            yield f"{key} got another answer when it was sent again"
        if lost := [id for id in ids if id not in stored]:
            yield f"{key} was acknowledged, but {lost} is not stored"
        elif ids and not _as_asked(answer, found := [stored[id] for id in ids]):
            yield f"{key} is not stored as it was asked for: {answer} left {found}"
    # The reversal in a correction has the reference of its original.
    undone = {id for answer in answers if answer["do"] == "correct" for id in answer.get("transfers", [])[:1]}
    for step in (step for step in stored.values() if step.id not in undone):
        if step.kind in ("payment", "capture", "reversal", "refund") and step.id not in told.get(
            step.reference, []
        ):
            yield f"{step.reference} left transfer {step.id}, which its client was not told of"
    for id, count in Counter(step.reverses for step in stored.values() if step.reverses).items():
        if count > 1:
            yield f"{id} was reversed {count} times"


def refusals_moved_nothing(answers):
    """A call that had only been refused cannot turn out to be a replay when it is sent again."""
    for answer in answers:
        doubted = answer.get("resent") or answer["tries"].keys() & {
            "outcome_unknown",
            "interrupted",
            "inherited",
        }
        if answer.get("replayed") and not doubted and answer["do"] != "reverse":
            yield f"{answer['key']} had taken effect, though it was told {dict(answer['tries'])}"


def _as_asked(answer, transfers):
    if answer["do"] == "correct":
        reversal, *transfers = transfers
        if reversal.reverses != answer["transfer"]:
            return False
    if answer.keys() & {"draw", "fill"}:
        return [_size(transfer) for transfer in transfers] == [amount for *_, amount in _moves(answer)]
    if "moves" in answer:
        asked = [[(payer, -amount), (payee, amount)] for payer, payee, amount in _moves(answer)]
        return [sorted(transfer.lines) for transfer in transfers] == [sorted(lines) for lines in asked]
    [transfer] = transfers
    if answer["do"] == "capture":
        return (answer["payee"], answer["amount"]) in transfer.lines
    if answer["do"] == "reverse":
        return transfer.reverses == answer["transfer"]
    if answer["do"] == "refund":
        return transfer.refund_of == answer["transfer"] and answer["amount"] in (None, _size(transfer))
    if answer["do"] == "exchange":
        (sold, paid), (bought, got) = answer["sell"], answer["buy"]
        own = [(position(answer["account"], sold), -paid), (position(answer["account"], bought), got)]
        desks = [(position("desk", sold), paid), (position("desk", bought), -got)]
        return sorted(transfer.lines) == sorted(own + desks)
    if answer["do"] == "unwind":
        return transfer.refund_of == answer["transfer"]
    return {account for account, _ in transfer.lines} == {answer["account"], "bank"}


def _moves(answer):
    return [answer["moves"][index] for index in answer["paid"]] if "paid" in answer else answer["moves"]


def decided_in_turn(answers, history):
    """Each draw, fill and condition went by the balances as every earlier commit had left them."""
    asked, totals = {}, Counter()
    for answer in answers:
        if answer.keys() & {"draw", "fill", "expects"} and "transfers" in answer:
            asked |= {
                id: (answer, move) for id, move in zip(answer["transfers"], _moves(answer), strict=True)
            }
    for step in (step for step in history if isinstance(step, Moved)):
        if step.id in asked:
            answer, move = asked[step.id]
            if "expects" in answer and (found := totals[answer["expects"][0]]) != answer["expects"][1]:
                yield f"{answer['key']} expected {answer['expects']}, and was paid at {found}"
            if step.lines != (due := _split(answer, *move, totals)):
                yield f"{answer['key']} was split as {step.lines}, and not as {due}"
        for account, amount in step.lines:
            totals[account] += amount


def _split(answer, payer, payee, amount, totals):
    given, taken = {}, {}
    for account, most in answer.get("draw", ()):
        given[account] = min(most, totals[account], amount - sum(given.values()))
    for account, level in answer.get("fill", ()):
        taken[account] = min(max(level - totals[account], 0), amount - sum(taken.values()))
    given[payer], taken[payee] = amount - sum(given.values()), amount - sum(taken.values())
    lines = [*((account, -part) for account, part in given.items()), *taken.items()]
    return [(account, part) for account, part in lines if part]


def _size(transfer):
    return sum(amount for _, amount in transfer.lines if amount > 0)


def refunds_capped(history):
    """After every single commit, a transfer's standing refunds and its reversal add up to no more than it moved."""
    stored, returned = {}, Counter()
    for step in (step for step in history if isinstance(step, Moved)):
        stored[step.id] = step
        if not (original := stored.get(step.refund_of or step.reverses)):
            continue
        returned[original.id] += _size(step)
        if returned[original.id] > _size(original):
            yield f"{step.id} brought what came back of {original.id} to {returned[original.id]}"
        if original.refund_of:
            returned[original.refund_of] -= _size(step)
        if original.reverses and stored[original.reverses].refund_of:
            yield f"{step.id} reversed the reversal of a refund"


def unwound_exactly(answers, history):
    """Each part gave back what was asked of one asset, and brought the other up to the same fraction of its whole.

    So the part that finishes one asset finishes both, and no rounding is left over. The reversal of an earlier part
    does not wait for an unwinding. So one that the client had yet to see may count as the later of the two.
    """
    asked = {
        id: answer for answer in answers if answer["do"] == "unwind" for id in answer.get("transfers", ())
    }
    stored, returned, undone = {}, defaultdict(Counter), defaultdict(list)
    for step in (step for step in history if isinstance(step, Moved)):
        stored[step.id] = step
        if step.reverses in asked:
            refund = stored[step.reverses]
            returned[refund.refund_of].subtract(_at_the_desk(refund))
            undone[refund.refund_of].append(refund)
        if answer := asked.get(step.id):
            whole, back = _at_the_desk(stored[step.refund_of]), returned[step.refund_of]
            views = [back]
            for part in (part for part in undone[step.refund_of] if part.id not in answer["undone"]):
                views += [view + Counter(_at_the_desk(part)) for view in views]
            if (given := _at_the_desk(step)) not in [_due(answer, whole, view) for view in views]:
                yield f"{answer['key']} gave back {given} of {whole}, after {dict(back)}, when asked {answer}"
            back.update(given)


def _due(answer, whole, back):
    lead = answer["asset"]
    reached = back[lead] + answer["amount"] if answer["amount"] else whole[lead]
    fraction = min(Fraction(reached, whole[lead]), 1)
    # Reversing an earlier part can leave the other asset ahead.
    return {asset: max(round(size * fraction) - back[asset], 0) for asset, size in whole.items()}


def _at_the_desk(transfer):
    lines = dict(transfer.lines)
    return {asset: abs(lines.get(position("desk", asset), 0)) for asset in ("USD", "EUR")}


def holds_and_versions_kept(answers, holds, history):
    placed = {(answer["placed"], answer["key"]) for answer in answers if "placed" in answer}
    for id, key in placed ^ {(id, reference) for id, reference, _ in holds}:
        yield f"hold {id} of {key} is stored or acknowledged, but not both"
    statuses = {id: status for id, _, status in holds}
    versions = {step for step in history if isinstance(step, Changed)}
    for answer in answers:
        voided = answer["do"] == "void" and "refused" not in answer
        if voided and statuses.get(answer["hold"]) not in ("voided", "expired"):
            yield f"{answer['key']} voided hold {answer['hold']}, which is {statuses.get(answer['hold'])}"
        if "version" in answer and (answer["account"], *answer["version"]) not in versions:
            yield f"{answer['key']} was told of a version of {answer['account']} that is not stored"


def limits_kept(history, floors, ceilings):
    """After every single commit: no limit is passed, nothing frozen or closed has moved, and closed is empty."""
    totals, flags = defaultdict(int), defaultdict(int)
    for step in history:
        if isinstance(step, Changed):
            flags[step.account] = step.flags
            if step.flags & Flags.CLOSED and totals[step.account]:
                yield f"{step.account} was closed with {totals[step.account]}"
            continue
        for account, amount in step.lines:
            totals[account] += amount
        for account in dict(step.lines):
            if flags[account] & (Flags.FROZEN | Flags.CLOSED):
                yield f"{step.id} moved value on {account}, which was frozen or closed"
            if not _within(account, totals[account], totals[account], floors, ceilings):
                yield f"{step.id} took {account} to {totals[account]}"


def samples_within_limits(samples, floors, ceilings):
    for sample in samples:
        if sum(total for _, total, _ in sample):
            yield f"balances did not sum to zero: {sample}"
        for account, total, available in sample:
            if not _within(account, total, available or 0, floors, ceilings):
                yield f"{account} was seen with {total}, and {available} available"


def _within(account, total, available, floors, ceilings):
    """A floor of None is no floor."""
    floor = floors.get(account, 0)
    return (floor is None or available >= floor) and total <= ceilings.get(account, total)


def with_executions(answers, requests, history):
    """The answers, in which a request that was executed counts as acknowledged, with whatever it left."""
    made = defaultdict(list)
    for step in history:
        # The reversal in a correction has the reference of its original.
        if isinstance(step, Moved) and not step.reverses:
            made[step.reference].append(step.id)
    return [
        answer | {"transfers": made[answer["key"]] or ["its payment"]}
        if answer["do"] == "ask" and requests.get(answer.get("request")) == "executed"
        else answer
        for answer in answers
    ]


def approvals_kept(answers, requests, thresholds):
    """Nothing was paid with too few approvers, and each request and each ending that was acknowledged stands."""
    approvers = defaultdict(set)
    for answer in (answer for answer in answers if "status" in answer):
        if answer["do"] == "approve":
            approvers[answer["request"]].add(answer["user"])
        if answer["status"] not in ("pending", stored := requests.get(answer["request"])):
            yield f"{answer['key']} was told that its request is {answer['status']}, but it is {stored}"
    for answer in (answer for answer in answers if answer["do"] == "ask" and "refused" not in answer):
        [(_, _, amount)], id = answer["moves"], answer.get("request")
        needed = max([0, *(count for count, most in thresholds.items() if amount > most)])
        # One that was sent again may have found its request executed, and then never learned its id.
        paid = requests.get(id) == "executed" if id else not answer["replayed"]
        if id and id not in requests:
            yield f"{answer['key']} was told of request {id}, which is not stored"
        elif paid and len(approvers[id]) < needed:
            yield f"{answer['key']} paid {amount} with {len(approvers[id])} of {needed} approvers"


def allowances_kept(answers, history, account):
    """After every single commit, the account has paid no more than the host's rule allowed that payment."""
    allowed, paid = {answer["key"]: answer["allowance"] for answer in answers if "allowance" in answer}, 0
    for step in history:
        if isinstance(step, Moved) and step.kind == "payment" and (amount := dict(step.lines).get(account)):
            paid -= amount
            if paid > allowed[step.reference]:
                yield f"{step.reference} brought what {account} has paid to {paid}, above its allowance"


def statements_equal_balances(sheet, history, nominal):
    totals = Counter()
    for step in (step for step in history if isinstance(step, Moved)):
        for account, amount in step.lines:
            totals[account] += amount
    for account in sorted({*sheet, *totals} - set(nominal)):
        if sheet.get(account, 0) != totals[account]:
            yield f"{account} has {totals[account]}, and the balance sheet says {sheet.get(account, 0)}"


def signed_days_reconcile(signed, report):
    """`signed` has the bank's balance on each day that was signed off."""
    for day, balance in signed.items():
        found = report(day)
        if (found.unexplained, found.statement_balance) != (0, balance):
            yield f"{day} was signed at {balance}, and has {found.statement_balance}, {found.unexplained} unexplained"


def delivered_in_order(received, wanted):
    """A message may come again, but only before the next one."""
    if [seq for seq, _ in groupby(received)] != wanted:
        yield f"the receiver's {len(received):,} messages are not the {len(wanted):,} events in order"


def erasures_stand(done, texts):
    """What an erasure that was acknowledged had to take is gone."""
    stored = {id: {"description": description, "actor": actor} for id, description, actor in texts}
    for field, ids in done:
        for id in (id for id in ids if stored[id][field] != "erased"):
            yield f"{id} still has its {field}, though it was erased"


def rates_kept(acknowledged, stored):
    if [(day, rate) for _, day, rate in acknowledged] != stored:
        yield f"the {len(stored):,} stored rates are not the {len(acknowledged):,} that were acknowledged, in order"


def feed_complete(seen, stored):
    if [seq for seq, *_ in seen] != list(range(1, len(seen) + 1)):
        yield "the reader's numbers do not run 1, 2, 3"
    if seen != stored:
        yield f"the reader's {len(seen):,} events are not the {len(stored):,} that are stored"
