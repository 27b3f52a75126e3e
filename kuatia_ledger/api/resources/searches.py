"""Finding transfers. They are listed by date, because the indexes of transfers and of lines both go by date."""

from collections.abc import Iterable
from typing import Any

from django.db.models import F, Q, QuerySet

from ...core.envelope import Kind
from ...ledger import by_key
from ...models import JournalLine, Transfer
from ...reports.searches import transfers_saying
from ...store import store_for
from ...store.database import chunks
from ..plumbing import filters, keys
from ..plumbing.callers import Caller
from ..plumbing.fields import Digest, Digits, Text
from ..plumbing.filters import By
from ..plumbing.pages import Order, Page
from .transfer_shapes import headings

_LATEST_FIRST = Order("effective_at", "seq", descending=True)
_OF_ONE_LINE = ("account", "code_prefix", "asset", "amount", "amount_min", "amount_max")
_LINKS = {
    Kind.REVERSAL: Q(reverses__isnull=False),
    Kind.REFUND: Q(refund_of__isnull=False),
    **dict.fromkeys((Kind.ESCROW, Kind.CAPTURE, Kind.RETURN), Q(hold__isnull=False)),
}


def _made_with(rows: QuerySet[Transfer], key: str, caller: Caller) -> QuerySet[Transfer]:
    made = by_key.made_with(store_for(caller.using), caller.ledger.scope, keys.as_stored(caller, key))
    return rows.filter(seq__in=made.values("seq"))


def _saying(transfers: QuerySet[Transfer], words: str, caller: Caller) -> QuerySet[Transfer]:
    return transfers.filter(transfers_saying(words, caller.lines()))


class TransferFilters(filters.AmountFilters, filters.AnnotationFilters):
    """One line must meet all the filters on lines, and be the caller's own, so that they reveal no other."""

    account = filters.by_account()
    code_prefix = filters.by_code_prefix()
    book = filters.by_book()
    kind = filters.by_choice("kind", Kind, _LINKS, "Bookkeeping is left out unless it is asked for.")
    search = By(Text(), _saying, "Words that the description, the reference or a line's memo must have.")
    reference = By(Text(), "reference")
    key = By(Text(), _made_with, "Made with this `Idempotency-Key`, or this key in a batch, of your own.")
    hold = By(Digits(), "hold__id")
    reverses = By(Digest(), "reverses")
    refund_of = By(Digest(), "refund_of")
    start = filters.from_start("effective_at")
    end = filters.through_end("effective_at")

    def narrowed(self) -> QuerySet[Transfer]:
        transfers = self._by_heading()
        if not self.caller.confined and self.data.keys().isdisjoint(_OF_ONE_LINE):
            return transfers
        if not self._bookkeeping:
            return transfers.filter(seq__in=self._lines().values("transfer"))
        # Bookkeeping has no lines, and one that cancels postings out creates none.
        postings = self.apply(self.caller.postings(), _OF_ONE_LINE)
        return transfers.filter(
            seq__in=postings.values("transfer").union(postings.values("consumed_by"), all=True)
        )

    def page(self, url: str) -> Page:
        if not (self.filters or self.caller.confined):
            # The index gives the page, with nothing to sort, so whole rows can be read at once.
            return _LATEST_FIRST.page(headings(self.narrowed()), self.data, url)
        page = _LATEST_FIRST.page(self._places(), self.data, url)
        parts = chunks([place.seq for place in page.results])
        found = {row.seq: row for part in parts for row in headings(self.queryset.filter(seq__in=part))}
        return page._replace(results=[found[place.seq] for place in page.results])

    @property
    def _bookkeeping(self) -> bool:
        return bool(self.data.get("kind") == Kind.BOOKKEEPING)

    def _places(self) -> QuerySet[Any, Any]:
        one_account = "account" in self.data or len(self.caller.listed_ids or ()) == 1
        if self._bookkeeping or not one_account:
            return self.narrowed().values_list(*_LATEST_FIRST.columns, named=True)
        # An account's own lines are in date order too, however few, many or old they are.
        lines = self._lines(also=("start", "end")).filter(transfer__in=self._by_heading().values("seq"))
        return lines.annotate(seq=F("transfer")).values_list(*_LATEST_FIRST.columns, named=True).distinct()

    def _by_heading(self) -> QuerySet[Transfer]:
        transfers = self.apply(self.queryset, [name for name in self.filters if name not in _OF_ONE_LINE])
        return transfers if self._bookkeeping else transfers.exclude(kind=Kind.BOOKKEEPING)

    def _lines(self, also: Iterable[str] = ()) -> QuerySet[JournalLine]:
        return self.apply(self.caller.lines(), (*_OF_ONE_LINE, *also))
