"""What a caller puts together by hand. Nothing in it is trusted until it has passed through here."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from . import limits
from .amounts import pieces, whole
from .conditions import conditions_of
from .details import DetailArguments, Details, key_of
from .envelope import Envelope, Kind, Line, NewPosting, PostingId, Snapshot
from .errors import InvalidEnvelope, InvalidValue
from .intent import Intent, checked_intent, checked_line
from .names import code_of
from .resolve import respelled, respelled_details
from .state import Directory, State

_DIGEST = re.compile("[0-9a-fA-F]{64}")
_NONCE_BYTES = 32


def amended(intent: Intent, given: DetailArguments) -> Intent:
    """The intent, with the details given to a call in place of its own."""
    if not given:
        return intent
    own = checked_intent(intent).details
    # None is every detail's "not given", and must not lift the intent's book.
    stated: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    stated["key"] = one_key(own, given.get("key"))
    stated["only_if"] = own.only_if + conditions_of(given.get("only_if"))
    return replace(intent, details=Details.of(**{**own.arguments(), **stated}))


def one_key(details: Details, given: object) -> str | None:
    """The key of a request, from its details or from the call. Dropping either of two could pay twice."""
    key = key_of(given)
    if key and details.key and key != details.key:
        raise InvalidValue(f"the transfer already has the key {details.key!r}; give only one", field="key")
    return key or details.key


def checked_envelope(envelope: Envelope, scope: str) -> Envelope:
    """The envelope in its one canonical form, or a refusal."""
    if not isinstance(envelope, Envelope) or not isinstance(envelope.details, Details):
        raise InvalidValue("expected an Envelope, with details from Details.of()", field="envelope")
    links = envelope.reverses, envelope.hold, envelope.refund
    if envelope.kind != Kind.PAYMENT or envelope.reason or links != (None, None, None):
        raise InvalidEnvelope(
            "the kind and links of a transfer are set by the ledger; use reverse(), refund() or capture()"
        )
    if not isinstance(envelope.nonce, bytes) or len(envelope.nonce) > _NONCE_BYTES:
        raise InvalidValue(f"nonce must be at most {_NONCE_BYTES} bytes", field="nonce")
    lines = _each(envelope.lines, Line, "lines")
    limits.require_at_most(len(lines), limits.LINES, "lines", "entries")
    details = Details.of(**envelope.details.arguments())
    if details.key is not None and envelope.scope != scope:
        raise InvalidEnvelope(f"the envelope's key must be in this ledger's scope; give it scope={scope!r}")
    return Envelope(
        tuple(_posting_id(*item) for item in _each(envelope.consumes, PostingId, "consumes")),
        tuple(_new_posting(item) for item in _each(envelope.creates, NewPosting, "creates")),
        tuple(checked_line(*line) for line in lines),
        tuple(
            Snapshot(code_of(account, "account"), digest(pinned, "snapshots"))
            for account, pinned in _each(envelope.snapshots, Snapshot, "snapshots")
        ),
        details,
        envelope.nonce if details.key is None else b"",
        "" if details.key is None else scope,
    )


def respelled_envelope(envelope: Envelope, directory: Directory) -> Envelope:
    """The envelope with each code as the ledger spells it."""
    creates = tuple(
        NewPosting(
            directory.account(account).code,
            directory.asset(asset).code,
            amount,
            None if payer is None else directory.account(payer).code,
        )
        for account, asset, amount, payer, _ in envelope.creates
    )
    return replace(
        envelope,
        creates=creates,
        lines=respelled(envelope.lines, directory),
        snapshots=tuple(
            Snapshot(directory.account(code).code, pinned) for code, pinned in envelope.snapshots
        ),
        details=respelled_details(envelope.details, directory),
    )


def with_lines(envelope: Envelope, state: State) -> Envelope:
    """Give an envelope without lines its net effect per account and asset: debits, then credits."""
    if envelope.lines or not all(posting_id in state.postings for posting_id in envelope.consumes):
        return envelope
    changes = sorted(state.changes(envelope).items(), key=lambda item: (item[1].total > 0, item[0]))
    lines = tuple(
        Line(*position, part if change.total > 0 else -part)
        for position, change in changes
        if change.total
        for part in pieces(abs(change.total), None)
    )
    limits.require_at_most(len(lines), limits.LINES, "lines", "entries")
    return replace(envelope, lines=lines)


def digest(value: object, field: str) -> str:
    if not isinstance(value, str) or not _DIGEST.fullmatch(value):
        raise InvalidValue(f"{field} must be 64 hexadecimal digits", field=field)
    return value.lower()


def _each(items: object, kind: type, field: str) -> Sequence[Any]:
    listed = list(items) if isinstance(items, Iterable) else [None]
    if not all(isinstance(item, kind) for item in listed):
        raise InvalidValue(f"{field} must be a sequence of {kind.__name__}", field=field)
    return listed


def _posting_id(transfer_id: object, position: object) -> PostingId:
    if type(position) is not int or not 0 <= position < limits.CREATED_POSTINGS:
        raise InvalidValue("a posting's position must be a whole number below 2^20", field="consumes")
    return PostingId(digest(transfer_id, "consumes"), position)


def _new_posting(posting: NewPosting) -> NewPosting:
    if posting.reserved:
        raise InvalidEnvelope("only the ledger creates reserved postings; use hold()")
    payer = None if posting.payer is None else code_of(posting.payer, "payer")
    return NewPosting(
        code_of(posting.account, "account"), code_of(posting.asset, "asset"), whole(posting.amount), payer
    )
