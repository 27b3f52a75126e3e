"""Many intents in one transaction, all or nothing."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from ...core import limits
from ...core.details import KeyRef, key_of
from ...core.errors import InvalidValue, LedgerError
from ...core.intent import Intent
from ...core.keys import Key, intent_arguments, key_digest
from ...core.receipts import Receipt
from ...store import keys
from .. import attempts, journal
from ..attempts import Attempt
from ..context import Context
from .chains import Chain, Item, item_for


def commit_many(context: Context, intents: Iterable[Intent], key_text: object) -> list[Receipt]:
    store, given, items = context.store, listed(intents), []
    try:
        for intent in given:
            items.append(item_for(context.scope, context.actor, intent))
    except LedgerError as refusal:
        refusal.index = len(items)
        raise
    whole = None
    if (key := key_of(key_text)) is not None:
        whole = context.key(
            key, "batch", [[intent.details.key, intent_arguments(intent)] for intent in given]
        )
    _require_own_key(whole, items)

    def work(attempt: Attempt) -> list[Receipt]:
        chain = Chain(store, items, whole)
        needs = chain.draft()
        state = attempt.load(needs)
        # A payer that is sure to fall short is loaded as a sum, which no part that is written early could consume.
        may_stand = all(posting.is_stored for posting in state.postings.values())
        entries = chain.decide(state)
        if may_stand and store.can_overlap(len(chain.drafts)) and not chain.reads_while_deciding:
            journal.write_as_decided(
                store, [items[index].key for index in chain.drafts], entries, needs.directory
            )
        else:
            try:
                decided = list(entries)
            except LedgerError:
                chain.require_no_twin()
                raise
            journal.write(store, decided, needs.directory, last=whole is None)
        receipts = list(chain.receipts.values())
        keys.record(store, whole, {"transfers": [receipt.transfer_id for receipt in receipts]})
        return receipts

    return attempts.write(store, work, whole, _receipts_of)


def listed(intents: Iterable[Intent]) -> list[Intent]:
    if not isinstance(intents, Iterable):
        raise InvalidValue("expected a list of intents", field="intents")
    first = list(islice(intents, limits.BATCH + 1))
    limits.require_at_most(len(first), limits.BATCH, "intents", "or more transfers")
    return first


def committed_keys(context: Context, given: Iterable[KeyRef]) -> set[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InvalidValue("expected a list of keys", field="keys")
    digests = {key_digest(context.scope, key): key for key in map(key_of, given) if key}
    return {digests[digest] for digest in keys.find(context.store, list(digests))}


def _require_own_key(whole: Key | None, items: Sequence[Item]) -> None:
    for item in items:
        if whole and item.key and item.key.digest == whole.digest:
            whole.require_same_request(item.key.fingerprint)


def _receipts_of(result: dict[str, Any]) -> list[Receipt]:
    return [Receipt(id, replayed=True) for id in result["transfers"]]
