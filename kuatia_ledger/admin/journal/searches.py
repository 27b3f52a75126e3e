"""Searching the journal, newest first, in a time that does not grow with it.

No index serves words, amounts or groups of accounts. Such a search looks through `WINDOW` transfers at a time, and
says where it stopped.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django import forms
from django.core.exceptions import BadRequest
from django.db.models import Exists, F, Max, Min, OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import IsNull
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, reports
from ...core import errors, limits
from ...core.canonical import instant_at, milliseconds
from ...core.details import EARLIEST
from ...core.envelope import Kind
from ...models import Account, JournalLine, Transfer
from ...models.transfers import last_row_id, row_id
from ...reports.cash_flows import against
from ...reports.search_totals import has_few
from ...reports.searches import Criteria, described_as, lines_saying, of_transfer, transfers_saying
from ...reports.totals import on_accounts
from ...store import closings, store_for
from ..widgets import fields, labels

WINDOW = 50_000

_ID = re.compile(r"[0-9a-fA-F]{8,64}")
_PLACE = re.compile(r"(-?[0-9]{1,14})_([0-9]{1,18})")
_TYPE_GROUPS = {"earnings": ["income", "expense"], "capital": ["equity", "income", "expense"]}


@dataclass(frozen=True)
class Place:
    """Where a transfer stands in the journal."""

    at: datetime
    seq: int

    def __str__(self) -> str:
        return f"{milliseconds(self.at)}_{self.seq}"

    @classmethod
    def parse(cls, given: str) -> "Place":
        match = _PLACE.fullmatch(given)
        if not match or int(match[1]) < milliseconds(EARLIEST):
            raise BadRequest("after is not a place in the journal")
        return cls(instant_at(int(match[1])), int(match[2]))


class Found(NamedTuple):
    """`following` is where the next page starts. With `cut_short`, that is as far as the search looked."""

    seqs: list[int]
    following: Place | None
    cut_short: bool = False


class JournalFilters(fields.Filters):
    q = fields.search(_("Description, memo, reference or id"))
    account = fields.AccountOrBranchField(label=_("Account"), required=False)
    amount = fields.AmountField(label=_("Amount"), signed=True, required=False)
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)
    reference = forms.CharField(label=_("Exact reference"), required=False, max_length=limits.CODE)
    description = forms.CharField(
        label=_("Exact description"), required=False, max_length=limits.DESCRIPTION, strip=False
    )
    against = fields.AccountOrBranchField(label=_("Other account"), required=False)
    asset = fields.AssetField(blank=_("All"))
    type = fields.choice(
        _("Account type"),
        labels.TYPES
        | {
            "earnings": _("Income or expense"),
            "capital": _("Equity or earnings"),
            "claims": _("Any but asset"),
            "cash": _("Cash"),
            "none": _("Without a type"),
        },
    )
    kind = fields.choice(_("Kind"), labels.KINDS)
    book = fields.BookField(blank=_("All"))
    bookkeeping = forms.BooleanField(label=_("Show bookkeeping"), required=False)
    against_cash = forms.BooleanField(label=_("Only against cash"), required=False)
    without_closing = forms.BooleanField(label=_("Leave closing entries out"), required=False)

    extras = (
        *("reference", "description", "against", "asset", "type", "kind", "book"),
        *("bookkeeping", "against_cash", "without_closing"),
    )

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("amount") == 0:
            self.add_error("amount", gettext("No line is for zero."))
        return super().clean()


class _Walk:
    """Back through transfers or lines from a place, as far as an `edge` if it has one."""

    def __init__(self, seq: str, after: Place | None) -> None:
        self._seq, self._after = seq, after
        self._edge: Place | None = None

    def limit(self, rows: QuerySet[Any]) -> None:
        self._edge = next((Place(*row) for row in self._places(rows)[WINDOW : WINDOW + 1]), None)

    def ahead(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        if after := self._after:
            earlier = Q(effective_at__lt=after.at) | Q(**{f"{self._seq}__lt": after.seq})
            rows = rows.filter(earlier, effective_at__lte=after.at)
        if edge := self._edge:
            later = Q(effective_at__gt=edge.at) | Q(**{f"{self._seq}__gte": edge.seq})
            rows = rows.filter(later, effective_at__gte=edge.at)
        return rows

    def found(self, matches: QuerySet[Any], size: int) -> Found:
        places = [Place(*row) for row in self._places(matches)[: size + 1]]
        seqs = [place.seq for place in places[:size]]
        return (
            Found(seqs, places[size - 1]) if len(places) > size else Found(seqs, self._edge, bool(self._edge))
        )

    def _places(self, rows: QuerySet[Any]) -> QuerySet[Any, Any]:
        return (
            self.ahead(rows).order_by("-effective_at", f"-{self._seq}").values_list("effective_at", self._seq)
        )


class Search:
    def __init__(self, filters: JournalFilters) -> None:
        self._ledger, self._given = filters.ledger, filters.cleaned_data
        self._transfers = Transfer.objects.using(self._ledger.using)
        self._lines = JournalLine.objects.using(self._ledger.using)
        self._ids = self._ids_starting(self._given["q"])
        self._words = "" if self._ids else self._given["q"]
        self._span = days.instants(self._given["start"], self._given["end"])
        self._dated = Q(effective_at__range=self._span)
        account = self._given["account"]
        self._account = account if isinstance(account, Account) else None

    def transfers(self, window: Q | None = None) -> QuerySet[Transfer]:
        """Everything that matches, or only that whose lines lie in a `window`."""
        rows = self._transfers.filter(self._dated, self._on_transfer(), self._without("seq"))
        if not (self._ids or self._given["bookkeeping"] or self._given["kind"]):
            rows = rows.exclude(kind=Kind.BOOKKEEPING)
        lines = self._lines.filter(window or Q(), self._on_line)
        own = lines.filter(transfer=OuterRef("seq"))
        if self._on_line and window and self._words:
            # A subquery is not made a join, so the words are tried first, and the walk ends when the page is full.
            rows = rows.filter(IsNull(Subquery(own.order_by().values("id")[:1]), False))
        elif self._on_line:
            rows = rows.filter(Exists(own))
        return rows.filter(transfers_saying(self._words, lines))

    def page(self, after: Place | None, size: int) -> Found:
        if self._ids or self._given["reference"]:
            return _Walk("seq", after).found(self.transfers(), size)
        if self._account:
            # An account's own lines are in date order too, however few or old they are.
            walk, lines = (
                _Walk("transfer_seq", after),
                self._lines.filter(self._dated, account=self._account),
            )
            if self._sifts():
                walk.limit(lines)
            wanted = self.criteria()
            lines = lines.filter(wanted.on_line, of_transfer(wanted.on_transfer), lines_saying(wanted.words))
            return walk.found(lines.distinct(), size)
        walk, dated = _Walk("seq", after), self._transfers.filter(self._dated)
        if not self._sifts():
            return walk.found(self.transfers(), size)
        walk.limit(dated)
        # Told which lines lie in the window, the database reads neither all lines to find a rare amount, nor all
        # of a busy account's. Adding zero keeps it from looking for these ends along the index of seq.
        ends = walk.ahead(dated).aggregate(
            first=Min(F("seq") + 0),
            last=Max(F("seq") + 0),
            since=Min("effective_at"),
            until=Max("effective_at"),
        )
        if ends["first"] is None:
            return Found([], None)
        ids, dates = (row_id(ends["first"], 0), last_row_id(ends["last"])), (ends["since"], ends["until"])
        return walk.found(self.transfers(Q(id__range=ids, effective_at__range=dates)), size)

    def matching_lines(self, seqs: list[int]) -> dict[int, int]:
        """By `seq`, the id of a line for which each of these transfers was found, if the search is for lines."""
        if not (of_line := self._on_line & lines_saying(self._words)):
            return {}
        # With the date, the index of an account's lines serves as well as that of a transfer's.
        lines = self._lines.filter(of_line, transfer=OuterRef("seq"), effective_at=OuterRef("effective_at"))
        line = Subquery(lines.order_by().values("id")[:1])
        return dict(self._transfers.filter(seq__in=seqs).values_list("seq", line))

    def criteria(self) -> Criteria:
        """The same search, to be added up."""
        return Criteria(
            self._words, self._span, self._on_line & self._without("transfer"), self._on_transfer()
        )

    def is_quick_to_add_up(self) -> bool:
        """Whether the lines to go through are few. A search for words goes through the transfers of its days."""
        if self._ids or self._given["reference"] or has_few(self._transfers.filter(self._dated)):
            return True
        return bool(
            self._account
            and not self._words
            and has_few(self._lines.filter(self._dated, account=self._account))
        )

    def _sifts(self) -> bool:
        branch = self._given["account"] and not self._account
        sifting = ("q", "description", "amount", "asset", "type", "kind", "book", "against", "against_cash")
        return bool(branch) or any(self._given[name] for name in sifting)

    def _ids_starting(self, words: str) -> list[str]:
        if not _ID.fullmatch(words):
            return []
        span = (words.ljust(64, "0"), words.ljust(64, "f"))
        return list(self._transfers.filter(id__range=span).values_list("id", flat=True)[:50])

    def _on_transfer(self) -> Q:
        given = self._given
        wanted = Q(**{name: given[name] for name in ("reference", "kind", "book") if given[name]})
        if given["reference"]:
            # Implied, but SQLite needs it said to use the index.
            wanted &= ~Q(reference="")
        if given["description"]:
            wanted &= described_as(given["description"])
        return wanted & Q(id__in=self._ids) if self._ids else wanted

    def _without(self, seq: str) -> Q:
        """Leaves out closing entries by this column, if that was asked for."""
        if not self._given["without_closing"]:
            return Q()
        return ~Q((f"{seq}__in", closings.left_out(store_for(self._ledger.using))))

    @cached_property
    def _on_line(self) -> Q:
        """What one and the same line must match."""
        given, wanted = self._given, Q()
        if given["account"] or given["type"]:
            wanted &= on_accounts(self._accounts())
        if given["asset"]:
            wanted &= Q(asset=given["asset"])
        if given["against"]:
            wanted &= against(self._lines, fields.accounts_in(self._ledger, given["against"]), self._span)
        if given["against_cash"]:
            wanted &= against(self._lines, reports.cash_accounts(using=self._ledger.using), self._span)
        return wanted & self._of_amount() if given["amount"] else wanted

    def _accounts(self) -> QuerySet[Account]:
        chosen, type = self._given["account"], self._given["type"]
        accounts = (
            fields.accounts_in(self._ledger, chosen) if chosen else Account.objects.using(self._ledger.using)
        )
        if type == "claims":
            return accounts.exclude(type="asset")
        if type == "cash":
            return accounts & reports.cash_accounts(using=self._ledger.using)
        if type == "none":
            return accounts.filter(type=None)
        return accounts.filter(type__in=_TYPE_GROUPS.get(type, [type])) if type else accounts

    def _of_amount(self) -> Q:
        # A term for each sum and not for each asset, since SQLite refuses a condition of over 1,000 terms.
        assets_by_sum = defaultdict(list)
        for asset in fields.assets_of(self._ledger):
            with suppress(errors.InvalidAmount, errors.LimitExceeded):
                assets_by_sum[asset.parse(self._given["amount"])].append(asset.id)
        wanted = Q(pk__in=[])
        for amount, assets in assets_by_sum.items():
            wanted |= Q(asset__in=assets, amount__in=[amount, -amount])
        return wanted
