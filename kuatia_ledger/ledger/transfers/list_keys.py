"""The key of a whole batch whose transfers stand or are refused one by one.

Those transfers replay by keys of their own, which may come from their positions. So the batch's key must never be
taken for another list, in which a transfer that was made has moved to a position that is still free.
"""

from collections.abc import Callable, Sequence

from ...core.errors import IdempotencyConflict
from ...core.intent import Intent
from ...core.keys import Key
from ...core.receipts import Receipt
from ...store import Store, keys
from ..pipeline import Outcome


def commit_under(
    store: Store, key: Key | None, intents: Sequence[Intent], commit: Callable[[], list[Outcome]]
) -> list[Outcome]:
    """`commit` makes the intents. The key is used up together with the first of them that stands."""
    if key is None:
        return commit()
    own = [intent.details.key for intent in intents]
    if key.text in own:
        message = f"key {key.text!r} is also that of a transfer in the batch; give each a key of its own"
        raise IdempotencyConflict(message, field="key", key=key.text)

    def work() -> list[Outcome]:
        is_new = keys.result_of(store, key) is None
        outcomes = commit()
        if is_new and any(isinstance(outcome, Receipt) for outcome in outcomes):
            # With those that were refused, since a retry may yet make them.
            pairs = zip(own, outcomes, strict=True)
            listed = [text for text, outcome in pairs if not isinstance(outcome, IdempotencyConflict)]
            keys.record(store, key, {"keys": listed})
        return outcomes

    return store.write(work)
