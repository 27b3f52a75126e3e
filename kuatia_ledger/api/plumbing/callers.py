"""Who is calling: their ledger, their permissions, and the accounts that are theirs."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from django.db import models
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.module_loading import import_string
from rest_framework.request import Request

from ... import permissions
from ...conf import actor_of_user, setting
from ...core.envelope import Kind
from ...core.errors import LedgerError
from ...core.names import fold
from ...ledger import Ledger
from ...models import Account, Asset, Hold, JournalLine, PendingSaga, Posting, ReservationPayer, Transfer
from ...people import Person, missing
from ...store import store_for
from ...store.callbacks import finishing
from ...store.database import chunks
from .codes import Refusal

Row = TypeVar("Row", bound=models.Model)

_OPEN_FACTS = ("account", "asset", "book")
_MOST_LISTED = 100


class Caller(Person):
    """Lives for one request. Every query and every debit that the API makes passes through here."""

    def __init__(self, request: Request) -> None:
        self.request = request
        user: Any = request.user
        # Token libraries make users that have an id but no name, or a name but no row.
        id = getattr(user, "pk", None)
        named = hasattr(user, "get_username")
        name = str((named and user.get_username()) or id or user)
        # The scope does not follow `ACTOR`, or a change of that setting would let old keys pay again.
        actor = str((named and actor_of_user(user)) or name)
        super().__init__(user, Ledger(scope=f"api:{name if id is None else id}", actor=actor))
        self.using = self.ledger.using
        self.hidden: set[str] = set()
        """Accounts that this request may touch, though they neither named them nor can see them."""
        self._assets: dict[str, Asset] = {}

    def rows(self, model: type[Row]) -> QuerySet[Row]:
        """On the primary, so that a client reads what it has just written."""
        return model._default_manager.using(self.using)

    def asset(self, code: str) -> Asset:
        if code not in self._assets:
            self._assets[code] = self.ledger.asset(code)
        return self._assets[code]

    # What they may see

    @cached_property
    def own_accounts(self) -> QuerySet[Account] | None:
        """Their accounts, or None if the whole ledger is theirs."""
        function = setting("API_ACCOUNTS")
        if function is None:
            return None
        function = import_string(function) if isinstance(function, str) else function
        # It may open the user's wallet, which is the host's write and not the user's.
        with store_for(self.using).watching(None):
            given = finishing(function, may_yield=True)(self.request)
        if not isinstance(given, QuerySet) or given.model._meta.concrete_model is not Account:
            given = [given] if isinstance(given, Account | str) else given
            # None too: a function that forgets to return must not open the books.
            codes = [fold(getattr(account, "code", account)) for account in given or ()]
            return self.rows(Account).filter(folded__in=codes) if codes else self.rows(Account).none()
        query = given.query
        if query.is_empty():
            return self.rows(Account).none()
        if not (query.where or query.is_sliced or query.combinator or query.distinct_fields):
            return None
        return self.rows(Account).filter(id__in=given.using(self.using).values("id"))

    @property
    def confined(self) -> bool:
        return self.own_accounts is not None

    @cached_property
    def listed_ids(self) -> list[int] | None:
        """The ids of a small scope. Given these, the database knows whether it faces a busy account or a quiet one."""
        if self.own_accounts is None:
            return None
        ids = list(self.own_accounts.values_list("id", flat=True)[: _MOST_LISTED + 1])
        return ids if len(ids) <= _MOST_LISTED else None

    def owning(self, *links: str) -> Q:
        """Rows of which any of these links leads to one of their accounts."""
        if self.own_accounts is None:
            return Q()
        ids = self.own_accounts.values("id") if self.listed_ids is None else self.listed_ids
        return Q(*((f"{link}__in", ids) for link in links), _connector=Q.OR)

    def taking_part(self, seq: str, kind: str) -> Q:
        """Rows whose transfer, with its `seq` and `kind` in these columns, touches one of their accounts."""
        if self.own_accounts is None:
            return Q()
        transfer, postings = OuterRef(seq), self.postings()
        rearranged = Exists(postings.filter(transfer=transfer)) | Exists(
            postings.filter(consumed_by=transfer)
        )
        return Exists(self.lines().filter(transfer=transfer)) | (Q(**{kind: Kind.BOOKKEEPING}) & rearranged)

    def accounts(self) -> QuerySet[Account]:
        return self.rows(Account) if self.own_accounts is None else self.own_accounts.all()

    def lines(self) -> QuerySet[JournalLine]:
        return self.rows(JournalLine).filter(self.owning("account"))

    def postings(self) -> QuerySet[Posting]:
        return self.rows(Posting).filter(self.owning("account"))

    def holds(self) -> QuerySet[Hold]:
        return self.rows(Hold).filter(self.owning("account", "authority"))

    def transfers(self) -> QuerySet[Transfer]:
        return self.rows(Transfer).filter(self.taking_part("seq", "kind"))

    def reservations(self) -> QuerySet[PendingSaga]:
        if not self.confined:
            return self.rows(PendingSaga)
        payers = self.rows(ReservationPayer).filter(self.owning("account"))
        return self.rows(PendingSaga).filter(id__in=payers.values("reservation"))

    def own(self, codes: Iterable[str]) -> set[str]:
        """Those of the codes, however spelled, that are of their accounts."""
        if self.own_accounts is None:
            return set(codes)
        folded = {code: fold(code) for code in codes}
        found: set[str] = set()
        for part in chunks(list(set(folded.values())), 10_000):
            found.update(self.own_accounts.filter(folded__in=part).values_list("folded", flat=True))
        return {code for code, name in folded.items() if name in found}

    def may_know(self, actor: str) -> bool:
        """Whether they may learn who made a change, and why. Within a scope, only of their own."""
        return not self.confined or actor == self.ledger.actor

    def discreet(self, refusal: LedgerError) -> LedgerError:
        """The refusal, without a hidden account's code, or the figures of any that is not theirs."""
        account, said = refusal.facts.get("account"), [refusal.message, *map(str, refusal.facts.values())]
        if any(re.search(rf"(?<!\w){re.escape(code)}(?!\w)", text) for code in self.hidden for text in said):
            return type(refusal)("an account that is not yours stands in the way", field=refusal.field)
        if not account or refusal.facts.keys() <= set(_OPEN_FACTS) or self.own([account]):
            return refusal
        facts = {name: refusal.facts[name] for name in _OPEN_FACTS if name in refusal.facts}
        plain = type(refusal)(f"{account} cannot take this transfer", field=refusal.field, **facts)
        plain.index = refusal.index
        return plain

    # What they may do

    @property
    def is_customer(self) -> bool:
        return not missing(self.user, [permissions.PAY_AS_CUSTOMER]) and self.confined

    def admit(self, needed: Sequence[str], *, customers_too: bool) -> None:
        self.as_customer = customers_too and bool(missing(self.user, needed)) and self.is_customer
        if not self.as_customer:
            self.require(needed)

    def require_whole_ledger(self) -> None:
        if self.confined:
            raise Refusal(
                "out_of_scope", "this affects the whole ledger, and you have only some of its accounts"
            )

    def require_own(self, codes: Sequence[str], *, named: bool = True) -> None:
        """`named` is false where the caller did not name the accounts, and so must not learn them."""
        own = self.own(codes)
        for code in codes:
            if code not in own and named:
                raise Refusal("out_of_scope", f"{code} is not one of your accounts", account=code)
            if code not in own:
                raise Refusal("out_of_scope", "this would debit an account that is not yours")
