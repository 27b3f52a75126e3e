from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from rest_framework.decorators import action
from rest_framework.request import Request as HttpRequest
from rest_framework.response import Response

from ... import permissions
from ...api.plumbing import filters
from ...api.plumbing.callers import Caller
from ...api.plumbing.codes import Refusal
from ...api.plumbing.fields import Choice, ReasonRequest, Text
from ...api.plumbing.filters import By
from ...api.plumbing.operations import Operation, Resource, Shape
from ...api.plumbing.pages import NEWEST_FIRST
from ...api.plumbing.schema import REPLAYED_HEADER
from ...core.names import fold
from ...people import Command, missing
from ...store import store_for
from .. import conf, decisions, users
from ..concerns import TWIN, concerning
from ..models import Request, Status, having, light
from ..permissions import APPROVE
from .shapes import ApprovalDetailSerializer, ApprovalSerializer

_CHECKING = (permissions.VIEW, APPROVE)
_WHY = {"With a reason": {"reason": "Checked against the invoice"}}


def replies(command: Command | None) -> Mapping[int, tuple[str, Shape]]:
    if command is None or command.exempt or not conf.are_set():
        return {}
    return {
        202: (
            "Nothing has moved. It needs approval, and `Location` names the request.",
            ApprovalDetailSerializer,
        )
    }


def accepted(resource: Resource, request: Request) -> Response:
    """The answer to a write that became a request, or whose key names one."""
    http, match = resource.request, resource.request.resolver_match
    assert match is not None
    path = reverse(f"{match.namespace}:approval-detail", args=[request.id])
    headers = {"Location": http.build_absolute_uri(path)} | (
        {REPLAYED_HEADER: "true"} if request.replayed else {}
    )
    shown = ApprovalDetailSerializer(context={"caller": resource.caller}).to_representation(request)
    return Response(shown, 202, headers=headers)


def _concerning(rows: QuerySet[Request], concern: str, caller: Caller) -> QuerySet[Request]:
    """Within a scope it looks at their own lines alone. Guessing at the others would tell whom a refund goes to."""
    kind, _, name = fold(concern).partition(":")
    hidden = caller.confined and (kind == TWIN or (kind == "account" and not caller.own([name])))
    return rows.none() if hidden else concerning(rows, [concern])


class ApprovalFilters(filters.Filters):
    status = By(Choice(Status.values), lambda rows, status, _: rows.filter(having(status)))
    concerns = By(
        Text(300),
        _concerning,
        "`transfer:`, `hold:`, `reservation:`, `saga:` or `statementline:` and an id, or `account:` and a code.",
    )
    start = filters.from_start("created_at")
    end = filters.through_end("created_at")


class Approvals(Resource):
    noun = "approval"

    @Operation(ApprovalSerializer, filters=ApprovalFilters, paged=True)
    def list(self, request: HttpRequest) -> Response:
        """List requests for approval, newest first. Within a scope, only your own."""
        return self.page(self._own() if self.caller.confined else self._all(), NEWEST_FIRST)

    @Operation(ApprovalDetailSerializer, ())
    def retrieve(self, request: HttpRequest, id: str) -> Response:
        """Read a request, and what it does.

        Its maker needs no permission, and anyone else `kuatia_ledger.view_ledger`.
        """
        return self.reply(self._visible())

    @action(["POST"], detail=True)
    @Operation(ApprovalDetailSerializer, _CHECKING, ReasonRequest, ledger_wide=True, examples=_WHY)
    def approve(self, request: HttpRequest, id: str) -> Response:
        """Approve someone else's request. The last approval carries it out.

        If that is refused, so is this, and the request stays pending. It needs no key: a second approval replays.
        """
        return self._decide(decisions.approve)

    @action(["POST"], detail=True)
    @Operation(ApprovalDetailSerializer, _CHECKING, ReasonRequest, ledger_wide=True, examples=_WHY)
    def reject(self, request: HttpRequest, id: str) -> Response:
        """Reject someone else's request, for good."""
        return self._decide(decisions.reject)

    @action(["POST"], detail=True)
    @Operation(ApprovalDetailSerializer, (), ReasonRequest, examples={"A slip": {"reason": "Wrong amount"}})
    def withdraw(self, request: HttpRequest, id: str) -> Response:
        """Withdraw your own request, for good."""
        return self._decide(decisions.withdraw)

    def context(self, rows: Sequence[Any]) -> dict[str, Any]:
        caller = self.caller
        return {
            "checking": self.action == "retrieve" and not caller.confined and users.may_check(caller.user)
        }

    def _decide(self, decide: Callable[..., Request]) -> Response:
        decided = self.caller.perform(
            decide, self._visible(), self.caller.user, using=self.caller.using, **self.body()
        )
        return self.reply(decided, replayed=decided.replayed)

    def _all(self) -> QuerySet[Request]:
        return light(store_for(self.caller.using))

    def _own(self) -> QuerySet[Request]:
        return self._all().filter(maker=users.identity(self.caller.user))

    def _visible(self) -> Any:
        caller = self.caller
        if not caller.confined and not missing(caller.user, [permissions.VIEW]):
            return self.found(self._all())
        try:
            return self.found(self._own())
        except Refusal:
            caller.admit([permissions.VIEW], customers_too=True)
            raise
