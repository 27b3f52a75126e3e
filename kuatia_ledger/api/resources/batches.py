"""Batches of transfers: all or nothing, or each by itself."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from hashlib import sha256
from typing import Any

from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema_field
from rest_framework import serializers

from ...core import limits
from ...core.errors import LedgerError
from ...core.keys import intent_arguments, key_digest, request_key
from ...core.receipts import Receipt
from ...ledger import Ledger
from ...ledger.transfers import list_keys
from ...people import Held, registry
from ...store import keys, store_for
from ..plumbing.callers import Caller
from ..plumbing.codes import Refusal
from ..plumbing.field_errors import locate, locating
from ..plumbing.fields import Strict, Text, Truth
from ..plumbing.problems import ProblemSerializer, problem_of
from . import transfer_shapes
from .deposits import Externals, as_first_read, externals, have_changed
from .splits import Body
from .transfer_requests import Instruction, TransferRequest, carrying_out, instruction_at
from .transfer_shapes import TransferSerializer

Outcome = Receipt | LedgerError | Refusal


class BatchedTransferRequest(TransferRequest):
    key = Text(
        required=False, help_text="This transfer's own idempotency key: it replays while the rest commit."
    )


class BatchRequest(Strict):
    transfers = BatchedTransferRequest(many=True, min_length=1, max_length=limits.BATCH)  # type: ignore[call-arg]
    atomic = Truth(
        required=False,
        help_text="With false, each transfer stands or is refused by itself, and the status is 200.",
    )


class BatchedTransferSerializer(TransferSerializer):
    replayed = serializers.BooleanField(help_text="Whether it had been committed before.")


class BatchSerializer(serializers.Serializer[Any]):
    results = BatchedTransferSerializer(many=True)


@extend_schema_field(
    PolymorphicProxySerializer("LedgerOutcome", [BatchedTransferSerializer, ProblemSerializer], None)
)
class OutcomeField(serializers.DictField):
    pass


class OutcomesSerializer(serializers.Serializer[Any]):
    results = serializers.ListField(
        child=OutcomeField(), help_text="A transfer or a problem for each, in order."
    )


def commit(
    caller: Caller, bodies: Sequence[Body], key: str | None, sent: object, atomic: bool
) -> Sequence[Outcome]:
    if not atomic:
        bodies = [{"key": key and _item_key(key, index), **body} for index, body in enumerate(bodies)]

    def write(external: Externals) -> Sequence[Outcome]:
        read = _reader(caller, bodies, external)
        if atomic:
            return _commit_all(caller, [read(index) for index in range(len(bodies))], key)
        return _commit_each(caller, *_instructions_for_each(caller, len(bodies), read), key, sent)

    return as_first_read(caller, bodies, write)


def _reader(caller: Caller, bodies: Sequence[Body], external: Externals) -> Callable[[int], Instruction]:
    """Makes a transfer's instruction. One whose own key is in use is read as it was the first time."""
    scope, keyed = caller.ledger.scope, [body for body in bodies if body.get("key")]
    readings = list(externals(caller, keyed)) if have_changed(caller, keyed) else []
    digests = [key_digest(scope, body["key"]) for body in keyed] if readings else []
    used = keys.find(store_for(caller.using), digests)

    def read(index: int) -> Instruction:
        body, path = bodies[index], f"transfers[{index}]."
        for reading in readings if used else ():
            made = instruction_at(caller, body, path, reading)
            key = request_key(scope, made.intent.details.key, "commit", intent_arguments(made.intent))
            if key and key.digest in used and used[key.digest].fingerprint == key.fingerprint:
                return made
        return instruction_at(caller, body, path, external)

    return read


def _commit_all(caller: Caller, made: Sequence[Instruction], key: str | None) -> list[Receipt]:
    try:
        with carrying_out(caller, *made):
            return caller.perform(Ledger.commit_many, [instruction.intent for instruction in made], key=key)
    except LedgerError as refusal:
        if refusal.index is not None:
            _place(refusal, refusal.index)
        raise


def _commit_each(
    caller: Caller, made: dict[int, Instruction], outcomes: dict[int, Outcome], key: str | None, sent: object
) -> list[Outcome]:
    """`sent` is the list as JSON. It stands for the request, since a body that is refused has no intent."""
    intents = [instruction.intent for instruction in made.values()]
    whole = request_key(caller.ledger.scope, key, "each", sent)
    commit = partial(caller.perform, registry.commit_each, intents, key)
    try:
        with locating(*(instruction.places for instruction in made.values())):
            committed = list_keys.commit_under(store_for(caller.using), whole, intents, commit)
    except Held:
        # A reply that says "wait" has no place for a refusal, and the caller must not think that all of it waits.
        for index, refusal in outcomes.items():
            if isinstance(refusal, LedgerError):
                _place(refusal, index)
            if not isinstance(refusal, Receipt):
                raise refusal from None
        raise
    except LedgerError as refusal:
        if refusal.index is not None:
            _place(refusal, [*made][refusal.index])
        raise
    for (index, instruction), outcome in zip(made.items(), committed, strict=True):
        if isinstance(outcome, LedgerError):
            locate(outcome, instruction.places)
        outcomes[index] = outcome
    for index, found in outcomes.items():
        if isinstance(found, LedgerError):
            _place(found, index)
    return [outcomes[index] for index in sorted(outcomes)]


def _instructions_for_each(
    caller: Caller, count: int, read: Callable[[int], Instruction]
) -> tuple[dict[int, Instruction], dict[int, Outcome]]:
    """By index: those that the caller may send to the ledger, and the refusals of the others."""
    made: dict[int, Instruction] = {}
    refused: dict[int, Outcome] = {}
    for index in range(count):
        try:
            made[index] = read(index)
        except (LedgerError, Refusal) as refusal:
            if isinstance(refusal, LedgerError) and refusal.retryable:
                raise
            refused[index] = refusal
    refused |= _forbidden(caller, made)
    return {index: made[index] for index in made if index not in refused}, refused


def shown(caller: Caller, outcomes: Sequence[Outcome]) -> list[Any]:
    ids = [outcome.transfer_id for outcome in outcomes if isinstance(outcome, Receipt)]
    transfers = iter(transfer_shapes.committed(caller, ids))
    return [
        next(transfers) | {"replayed": outcome.replayed}
        if isinstance(outcome, Receipt)
        else _problem(caller, outcome)
        for outcome in outcomes
    ]


def _forbidden(caller: Caller, made: Mapping[int, Instruction]) -> dict[int, Refusal]:
    """Usually none is, so they are asked about together, and halved only after a refusal."""
    try:
        with carrying_out(caller, *made.values()):
            return {}
    except Refusal as refusal:
        if len(made) == 1:
            return dict.fromkeys(made, refusal)
    listed, half = list(made.items()), len(made) // 2
    return _forbidden(caller, dict(listed[:half])) | _forbidden(caller, dict(listed[half:]))


def _item_key(key: str, index: int) -> str:
    """Hashed, so that it fits whatever the header's length, and is unlike any key that the caller chose."""
    return f"{sha256(key.encode()).hexdigest()[:32]}[{index}]"


def _place(refusal: LedgerError, index: int) -> None:
    path, refusal.index = f"transfers[{index}]", index
    if not (refusal.field or "").startswith(path):
        refusal.field = f"{path}.{refusal.field}" if refusal.field else path


def _problem(caller: Caller, refusal: LedgerError | Refusal) -> dict[str, Any]:
    problem = problem_of(caller.discreet(refusal) if isinstance(refusal, LedgerError) else refusal)
    assert problem is not None
    return problem.document()
