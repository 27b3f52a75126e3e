from typing import Any

from django.db.models import Prefetch, QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ...core import limits
from ...ledger import Ledger
from ...models import Asset, Book
from ..plumbing.field_errors import blaming
from ..plumbing.fields import Digits, Strict, Text, UserFlags
from ..plumbing.filters import Filters, by_code
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import BY_CODE


class BookSerializer(serializers.Serializer[Any]):
    id = Digits()
    name = serializers.CharField()
    assets = serializers.ListField(child=serializers.CharField(), source="listed_assets")
    flags = UserFlags()
    accounts = serializers.ListField(child=serializers.CharField(), source="listed_accounts")


class BookChangeRequest(Strict):
    assets = serializers.ListField(
        child=Text(), required=False, max_length=limits.BATCH, help_text="With none listed, any is allowed."
    )
    flags = UserFlags(required=False, help_text="An account with any of these may take part.")
    accounts = serializers.ListField(
        child=Text(), required=False, max_length=limits.BATCH, help_text="These may take part too."
    )


class BookRequest(BookChangeRequest):
    name = Text()


class BookFilters(Filters):
    name = by_code()


class Books(Resource):
    noun = "book"
    coded = "name"

    @Operation(BookSerializer, filters=BookFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List books, by name."""
        return self.page(self._books(), BY_CODE)

    @Operation(BookSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a book."""
        return self.reply(self.found(self._books()))

    @Operation(
        BookSerializer,
        Ledger.create_book,
        BookRequest,
        ledger_wide=True,
        status=201,
        examples={
            "Wallets and a shop": {
                "name": "till",
                "assets": ["USD"],
                "flags": ["USER_0"],
                "accounts": ["shop"],
            }
        },
    )
    def create(self, request: Request) -> Response:
        """Add a book."""
        with blaming(asset="assets", account="accounts"):
            book = self.caller.perform(Ledger.create_book, **self.body())
        return self.reply(self._books().get(id=book.id))

    @Operation(
        BookSerializer,
        Ledger.update_book,
        BookChangeRequest,
        ledger_wide=True,
        examples={"Any asset": {"assets": []}},
    )
    def partial_update(self, request: Request, id: str) -> Response:
        """Replace the lists that are given."""
        with blaming(asset="assets", account="accounts"):
            book = self.caller.perform(Ledger.update_book, self.found(self.caller.rows(Book)), **self.body())
        return self.reply(self._books().get(id=book.id))

    def _books(self) -> QuerySet[Book]:
        return self.caller.rows(Book).prefetch_related(
            Prefetch("assets", self.caller.rows(Asset).order_by("folded"), "listed_assets"),
            Prefetch("accounts", self.caller.accounts().only("code").order_by("folded"), "listed_accounts"),
        )
