"""The promises, each a function that compares what clients were told with what is stored, and yields problems."""

from collections import Counter, defaultdict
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
        elif ids and not _as_asked(answer, [stored[id] for id in ids]):
            yield f"{key} is not stored as it was asked for"
    for step in stored.values():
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
    if "moves" in answer:
        moves = [answer["moves"][index] for index in answer["paid"]] if "paid" in answer else answer["moves"]
        asked = [[(payer, -amount), (payee, amount)] for payer, payee, amount in moves]
        return [sorted(transfer.lines) for transfer in transfers] == [sorted(lines) for lines in asked]
    [transfer] = transfers
    if answer["do"] == "capture":
        return (answer["payee"], answer["amount"]) in transfer.lines
    if answer["do"] == "reverse":
        return transfer.reverses == answer["transfer"]
    if answer["do"] == "refund":
        return transfer.refund_of == answer["transfer"] and answer["amount"] in (None, _size(transfer))
    return {account for account, _ in transfer.lines} == {answer["account"], "bank"}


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
    return account == "bank" or (
        available >= floors.get(account, 0) and total <= ceilings.get(account, total)
    )


def feed_complete(seen, stored):
    if [seq for seq, *_ in seen] != list(range(1, len(seen) + 1)):
        yield "the reader's numbers do not run 1, 2, 3"
    if seen != stored:
        yield f"the reader's {len(seen):,} events are not the {len(stored):,} that are stored"
