"""Many intents in one transaction: one load, resolved in memory with the change chained, and one write."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from ...core import limits
from ...core.details import KeyRef, key_of
from ...core.errors import InvalidValue, LedgerError
from ...core.intent import Intent
from ...core.keys import Key, intent_arguments, key_digest
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import Draft, draft
from ...store import keys
from ...store.commit.rows import Entry
from ...store.database import Raced
from ...store.keys import Used
from .. import attempts, journal
from ..attempts import Attempt
from ..context import Context
from ..debits import Debits
from .commits import Request, decide, directory_for, request_for, require
from .replays import receipt_of


def commit_many(context: Context, intents: Iterable[Intent], key_text: object) -> list[Receipt]:
    if not isinstance(intents, Iterable):
        raise InvalidValue("expected a list of intents", field="intents")
    listed = list(islice(intents, limits.BATCH + 1))
    limits.require_at_most(len(listed), limits.BATCH, "intents", "or more transfers")
    requests = []
    try:
        for intent in listed:
            requests.append(request_for(context, intent))
    except LedgerError as refusal:
        refusal.index = len(requests)
        raise
    whole = None
    if (key := key_of(key_text)) is not None:
        whole = context.key(
            key, "batch", [[intent.details.key, intent_arguments(intent)] for intent in listed]
        )
    _require_own_key(whole, requests)

    def work(attempt: Attempt) -> list[Receipt]:
        receipts = _Batch(context, requests, whole).post(attempt)
        keys.record(context.store, whole, {"transfers": [receipt.transfer_id for receipt in receipts]})
        return receipts

    return attempts.write(context.store, work, whole, _receipts_of)


def committed_keys(context: Context, given: Iterable[KeyRef]) -> set[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InvalidValue("expected a list of keys", field="keys")
    digests = {key_digest(context.scope, key): key for key in map(key_of, given) if key}
    return {digests[digest] for digest in keys.find(context.store, list(digests))}


def _require_own_key(whole: Key | None, requests: Sequence[Request]) -> None:
    for request in requests:
        if whole and request.key and request.key.digest == whole.digest:
            whole.require_same_request(request.key.fingerprint)


def _receipts_of(result: dict[str, Any]) -> list[Receipt]:
    return [Receipt(id, replayed=True) for id in result["transfers"]]


class _Batch:
    """One try at a batch. `index` is the request being worked on, for the sake of a refusal."""

    def __init__(self, context: Context, requests: Sequence[Request], key: Key | None) -> None:
        self.context = context
        self.key = key
        self.requests = requests
        self.digests = [request.key.digest for request in requests if request.key]
        self.used = keys.find(context.store, self.digests)
        self.index = 0

    def post(self, attempt: Attempt) -> list[Receipt]:
        used_before = len(self.used)
        try:
            drafts, needs = self._draft()
            receipts, entries = self._decide(drafts, needs, attempt)
        except LedgerError as refusal:
            # A twin of this batch may have committed meanwhile, and spent the funds.
            if len(keys.find(self.context.store, self.digests)) > used_before:
                raise Raced from None
            refusal.index = self.index
            raise
        journal.write(self.context.store, entries, needs.directory)
        return receipts

    def _draft(self) -> tuple[dict[int, Draft], Needs]:
        new: dict[int, Intent] = {}
        seen = set(self.used)
        for index, (intent, key) in enumerate(self.requests):
            if key is None or key.digest not in seen:
                new[index] = intent
            if key:
                seen.add(key.digest)
        needs = Needs(directory_for(self.context, list(new.values())))
        drafts = {}
        for index, intent in new.items():
            self.index = index
            drafted = drafts[index] = draft(intent, needs.directory)
            require(needs, drafted)
        return drafts, needs

    def _decide(
        self, drafts: dict[int, Draft], needs: Needs, attempt: Attempt
    ) -> tuple[list[Receipt], list[Entry]]:
        state, debits = attempt.load(needs), Debits(self.context)
        receipts, entries = [], []
        # The first transfer that has no key of its own records the batch's, so that the audit would miss it.
        witness = next((index for index in drafts if self.requests[index].key is None), None)
        for index, (_, key) in enumerate(self.requests):
            self.index = index
            if key and (used := self.used.get(key.digest)):
                key.require_same_request(used.fingerprint)
                receipts.append(receipt_of(self.context.store, used.result))
                continue
            entry = decide(
                self.context, drafts[index], key, state, self.key if index == witness else None, debits
            )
            state.apply(entry.envelope, entry.id)
            entries.append(entry)
            receipts.append(Receipt(entry.id))
            if key:
                self.used[key.digest] = Used(key.fingerprint, {"transfer": entry.id})
        return receipts, entries
