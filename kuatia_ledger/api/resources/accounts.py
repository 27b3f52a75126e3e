from collections.abc import Callable, Sequence
from typing import Any

from django.http import HttpResponseBase
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ... import permissions, reports
from ...core.names import fold
from ...ledger import Ledger
from ...models import Account, AccountVersion, Asset
from ...models.accounts import AccountSettings
from ...people import missing, needs
from ...store import lookup, store_for
from ..plumbing.codes import Refusal
from ..plumbing.fields import ReasonRequest
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import BY_CODE, NEWEST_FIRST, Order
from . import account_shapes as shapes
from . import statements
from .account_shapes import AccountSerializer
from .postings import AccountPostingFilters, PostingSerializer, context_of, with_links

_WHY = {"With a reason": {"reason": "Under review"}}


class Accounts(Resource):
    noun = "account"
    coded = "code"

    @Operation(AccountSerializer, query=shapes.AccountsQuery, filters=shapes.AccountFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List accounts, by code."""
        return self.page(self.caller.accounts().select_related("book"), BY_CODE)

    @Operation(AccountSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read an account."""
        return self.reply(self._account())

    @Operation(
        AccountSerializer,
        Ledger.create_account,
        shapes.AccountRequest,
        keyed=True,
        status=201,
        examples={
            "A wallet": {"code": "wallet:mia", "type": "liability", "flags": ["USER_0"]},
            "A credit line": {"code": "card:mia", "policy": "capped_overdraft", "floors": {"USD": "-500.00"}},
        },
    )
    def create(self, request: Request) -> Response:
        """Open an account.

        An overdraft or a ceiling also needs `kuatia_ledger.change_limits`.
        """
        body = self.body()
        self.caller.require(needs.to_create_account(body))
        settings = shapes.in_minor_units(self.caller, body)
        account = self._keeping_it(Ledger.create_account, key=self.key, **settings)
        return self.reply(_as_opened(account) if account.replayed else account, replayed=account.replayed)

    @Operation(
        AccountSerializer,
        Ledger.update_account,
        shapes.AccountChangeRequest,
        examples={"A legal limit": {"ceilings": {"USD": "5000.00"}, "reason": "Identity checked"}},
    )
    def partial_update(self, request: Request, id: str) -> Response:
        """Replace the fields that are given, as a new version.

        `policy`, `floors` and `ceilings` need `kuatia_ledger.change_limits`, and the others
        `kuatia_ledger.manage_accounts`.
        """
        if missing(self.caller.user, [permissions.CHANGE_LIMITS]):
            self.caller.require([permissions.MANAGE_ACCOUNTS])
        account, body = self._account(), self.body()
        self.caller.require(needs.to_update_account(body.keys() - {"reason"}))
        settings = shapes.in_minor_units(self.caller, body)
        return self.reply(self._keeping_it(Ledger.update_account, account, **settings))

    @action(["POST"], detail=True)
    @Operation(AccountSerializer, Ledger.freeze, ReasonRequest, examples=_WHY)
    def freeze(self, request: Request, id: str) -> Response:
        """Refuse every debit and credit until it is unfrozen."""
        return self.reply(self.caller.perform(Ledger.freeze, self._account(), **self.body()))

    @action(["POST"], detail=True, url_path="freeze-debits")
    @Operation(AccountSerializer, Ledger.freeze, ReasonRequest, examples=_WHY)
    def freeze_debits(self, request: Request, id: str) -> Response:
        """Refuse every debit until it is unfrozen, and let money still come in. A full freeze stays as it is."""
        return self.reply(
            self.caller.perform(Ledger.freeze, self._account(), debits_only=True, **self.body())
        )

    @action(["POST"], detail=True)
    @Operation(AccountSerializer, Ledger.unfreeze, ReasonRequest, examples=_WHY)
    def unfreeze(self, request: Request, id: str) -> Response:
        """Lift a freeze."""
        return self.reply(self.caller.perform(Ledger.unfreeze, self._account(), **self.body()))

    @action(["POST"], detail=True)
    @Operation(AccountSerializer, Ledger.close, ReasonRequest, examples=_WHY)
    def close(self, request: Request, id: str) -> Response:
        """Close an empty account for good."""
        return self.reply(self.caller.perform(Ledger.close, self._account(), **self.body()))

    @action(["GET"], detail=True)
    @Operation(shapes.BalancesSerializer, query=shapes.BalancesQuery)
    def balances(self, request: Request, id: str) -> Response:
        """Read an account's balance in each asset."""
        code, at = self._code(), self.query.get("at")
        found = self.caller.ledger.balances(code, at=at)
        if "asset" in self.query:
            assets = [self.caller.asset(self.query["asset"])]
        else:
            assets = lookup.assets(store_for(self.caller.using), found)
        balances = [shapes.figures(asset, found[asset.code]) for asset in assets]
        return self.reply({"account": code, "at": at, "balances": balances})

    @action(["GET"], detail=True)
    @Operation(statements.StatementSerializer, query=statements.StatementQuery, files=("csv", "xlsx"))
    def statement(self, request: Request, id: str) -> HttpResponseBase:
        """Read an account's lines in one asset, with a running balance."""
        if self.query["format"] != "json":
            return statements.download(self._account(), self.query, self.caller.using)
        return self.respond(statements.page(self._code(), self.query, request, self.caller))

    @action(["GET"], detail=True)
    @Operation(shapes.AccountVersionSerializer, paged=True)
    def versions(self, request: Request, id: str) -> Response:
        """List an account's versions, oldest first."""
        versions = self.caller.rows(AccountVersion).filter(account=self._account())
        return self.page(versions.select_related("book"), Order("version"))

    @action(["GET"], detail=True)
    @Operation(PostingSerializer, filters=AccountPostingFilters, paged=True)
    def postings(self, request: Request, id: str) -> Response:
        """List an account's postings, newest first."""
        return self.page(with_links(self.caller.postings().filter(account=self._account())), NEWEST_FIRST)

    def shown(self, rows: Sequence[Any]) -> Any:
        if self.query.get("balances"):
            found = reports.current_balances(rows, using=self.caller.using)
            for row in rows:
                row.listed_balances = [shapes.figures(*held) for held in found[row.id].items()]
        return super().shown(rows)

    def context(self, rows: Sequence[Any]) -> dict[str, Any]:
        settings = [row for row in rows if isinstance(row, AccountSettings)]
        codes = {code for row in settings for code in (*row.floors, *row.ceilings)}
        assets = self.caller.rows(Asset).in_bulk(codes, field_name="code")
        return {"assets": assets} | context_of(self.caller, rows)

    def _code(self) -> str:
        """The account's code. It skips the ORM where the URL gives a code and every account is the caller's."""
        id = self.kwargs["id"]
        if not (self.caller.confined or lookup.spells_id(id) or "\x00" in id):
            for account in store_for(self.caller.using).catalogue.read_accounts([fold(id)]).values():
                return account.code
        return self._account().code

    def _account(self) -> Account:
        return self.found(self.caller.accounts().select_related("book"))

    def _keeping_it(self, write: Callable[..., Account], *given: Any, **named: Any) -> Account:
        """A scope may rest on codes or metadata, and its user must not make an account someone else's."""
        if not self.caller.confined:
            return self.caller.perform(write, *given, **named)
        self.caller.vet_result = self._require_own
        with self.caller.ledger.transaction():
            return self.caller.perform(write, *given, **named)

    def _require_own(self, account: Account) -> None:
        if not self.caller.own([account.code]):
            raise Refusal("out_of_scope", f"{account.code} would not be one of your accounts")


def _as_opened(account: Account) -> AccountVersion:
    """Its first version, dressed as the account, so that a replay says the same."""
    first = account.versions.get(version=1)
    vars(first).update(id=account.id, code=account.code, created_at=account.created_at)
    return first
