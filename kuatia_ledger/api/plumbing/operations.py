"""The base of every resource. An operation is declared once, and access, checking and the schema all read that.

Everything that a host's `REST_FRAMEWORK` could change is pinned here, apart from authentication and throttles.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, ClassVar, TypeVar, cast

from django import db
from django.db.models import QuerySet
from django.http import HttpResponseBase
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.settings import api_settings
from rest_framework.viewsets import ViewSet

from ... import permissions
from ...core.errors import LedgerError, OutcomeUnknown
from ...core.names import fold
from ...people import Command, Held, refusing_writes, registry
from ...store import store_for
from ...store.views import self_committing
from .. import extensions
from . import customers, json_bodies, keys
from .callers import Caller, Row
from .codes import Refusal
from .fields import unknown
from .filters import Filters
from .pages import Order, Page, PageQuery
from .problems import problem_of
from .schema import REPLAYED_HEADER, OperationSchema

Handler = TypeVar("Handler", bound=Callable[..., HttpResponseBase])
Shape = type[serializers.Serializer[Any]]


@dataclass(frozen=True)
class Operation:
    """`does` is a command's function, or else the permissions that are required. `files` are its download formats.

    Within a scope, `pay_as_customer` stands in for `needs` on every read, and on a write that is `for_customers`.
    """

    reply: Shape | None
    does: Callable[..., Any] | Sequence[str] = (permissions.VIEW,)
    body: Shape | None = None
    query: Shape | None = None
    filters: type[Filters] | None = None
    paged: bool = False
    keyed: bool = False
    ledger_wide: bool = False
    for_customers: bool = False
    status: int = 200
    other_replies: Mapping[int, Shape] = field(default_factory=dict)
    files: Sequence[str] = ()
    examples: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, handler: Handler) -> Handler:
        @wraps(handler)
        def handle(view: Any, *args: Any, **kwargs: Any) -> HttpResponseBase:
            with refusing_writes(None):
                return handler(view, *args, **kwargs)

        handle.operation = self  # type: ignore[attr-defined]
        return cast(Handler, handle)

    @cached_property
    def command(self) -> Command | None:
        return registry.command_of(self.does) if callable(self.does) else None

    @property
    def needs(self) -> Sequence[str]:
        return self.command.needs if self.command else cast(Sequence[str], self.does)

    @property
    def admits_customers(self) -> bool:
        return self.for_customers or tuple(self.needs) == (permissions.VIEW,)

    @cached_property
    def body_reader(self) -> serializers.Serializer[Any]:
        """One serves every request, since making its fields takes longer than reading a body with them."""
        assert self.body is not None
        return self.body()

    @cached_property
    def parameters(self) -> dict[str, serializers.Field[Any, Any, Any, Any]]:
        shapes = [shape for shape in (self.query, PageQuery if self.paged else None) if shape]
        filters = self.filters.base_filters if self.filters else {}
        return {
            **{name: declared for shape in shapes for name, declared in shape().fields.items()},
            **{name: declared.reader for name, declared in filters.items()},
        }


class Resource(ViewSet):
    parser_classes = [json_bodies.Parser]
    renderer_classes = [json_bodies.Renderer]
    content_negotiation_class = json_bodies.Negotiation
    permission_classes = []
    versioning_class = None
    metadata_class = None
    schema = OperationSchema()
    http_method_names = ["get", "head", "post", "patch"]
    lookup_field = "id"
    lookup_value_regex = "[^/]+"

    noun: ClassVar[str]
    tag: ClassVar[str] = ""
    """Its heading in the OpenAPI document, if that is not the plural of its noun."""
    coded: ClassVar[str] = ""
    """The field that a URL can give in place of the id, if there is one."""
    query: dict[str, Any]
    commits: int | None = None

    @classmethod
    def as_view(cls, actions: Any = None, **initkwargs: Any) -> Any:
        return self_committing(super().as_view(actions, **initkwargs))

    def get_authenticators(self) -> list[Any]:
        return [kind() for kind in api_settings.DEFAULT_AUTHENTICATION_CLASSES]

    def get_throttles(self) -> list[Any]:
        return [kind() for kind in api_settings.DEFAULT_THROTTLE_CLASSES]

    @property
    def operation(self) -> Operation:
        if not self.action or not hasattr(self, self.action):
            raise exceptions.MethodNotAllowed(self.request.method or "")
        declared: Operation = getattr(self, self.action).operation
        return declared

    @cached_property
    def caller(self) -> Caller:
        return Caller(self.request)

    # Before the handler

    def check_permissions(self, request: Request) -> None:
        if not getattr(request.user, "is_authenticated", False):
            raise exceptions.NotAuthenticated
        self.caller.admit(self.operation.needs, customers_too=self.operation.admits_customers)
        if self.operation.ledger_wide:
            self.caller.require_whole_ledger()

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        self.commits = store_for(None).commits
        self.query = _read_query(request, self.operation)

    # For the handler

    @cached_property
    def sent(self) -> Any:
        return json_bodies.body_of(self.request)

    def body(self) -> dict[str, Any]:
        given = dict(self.operation.body_reader.run_validation(self.sent))
        if self.caller.as_customer:
            customers.require_dated_now(given)
        return given

    @cached_property
    def key(self) -> str | None:
        return keys.of_request(self.caller)

    def found(self, rows: QuerySet[Row], pattern: str = "[0-9]{1,19}") -> Row:
        """The row that the URL names. One that is not the caller's does not exist."""
        id = self.kwargs["id"]
        for row in rows.filter(id=id) if re.fullmatch(pattern, id) else ():
            return row
        for row in rows.filter(folded=fold(id)) if self.coded and "\x00" not in id else ():
            return row
        raise Refusal("not_found", f"there is no {self.noun} {id[:64]!r}")

    def filtered(self, rows: QuerySet[Row]) -> QuerySet[Row]:
        filters = self.operation.filters
        return rows if filters is None else filters(self.query, rows, self.caller).narrowed()

    def context(self, rows: Sequence[Any]) -> dict[str, Any]:
        """What showing these rows needs, loaded once for all of them."""
        return {}

    def shown(self, rows: Sequence[Any]) -> list[Any]:
        shape = self.operation.reply
        assert shape is not None
        shown = shape(context={"caller": self.caller, **(self.context(rows))})
        return [shown.to_representation(row) for row in rows]

    def reply(self, row: Any, *, replayed: bool = False) -> Response:
        return self.respond(self.shown([row])[0], replayed=replayed)

    def respond(self, content: Any, *, replayed: bool = False) -> Response:
        return Response(content, self.operation.status, headers={REPLAYED_HEADER: "true"} if replayed else {})

    def page(self, rows: QuerySet[Any], order: Order) -> Response:
        return self.listing(order.page(self.filtered(rows), self.query, self.request.build_absolute_uri()))

    def listing(self, page: Page) -> Response:
        return self.respond(page._replace(results=self.shown(page.results))._asdict())

    # After it

    def handle_exception(self, exc: Exception) -> Response:
        if isinstance(exc, Held):
            try:
                accepted = next(app.accepted for app in extensions.installed() if app.accepted)
                return cast(Response, accepted(self, exc.stored()))
            except (LedgerError, db.Error) as failure:
                exc = failure
        try:
            problem = problem_of(self._discreet(exc))
        except db.Error as failure:
            problem = problem_of(self._explained(failure))
        if problem is None:
            raise exc
        challenge = problem.status == 401 and self.get_authenticate_header(self.request)
        if problem.status == 401 and not challenge:
            problem.status = 403
        response = problem.response()
        if challenge:
            response["WWW-Authenticate"] = challenge
        return response

    def _discreet(self, error: Exception) -> Exception:
        if isinstance(error, db.Error):
            return self._explained(error)
        if not isinstance(error, LedgerError) or self.commits is None:
            return error
        if self.request.method not in ("GET", "HEAD"):
            error = store_for(None).since(self.commits, error)
        return self.caller.discreet(error)

    def _explained(self, failure: db.Error) -> Exception:
        refusal = store_for(None).explain(failure)
        if isinstance(refusal, LedgerError) and self.request.method not in ("GET", "HEAD"):
            # It may have struck while reading back what had just been committed.
            return OutcomeUnknown("the database failed during the request; send it again with the same key")
        return refusal

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Response:
        response["Cache-Control"] = "no-store"
        return super().finalize_response(request, response, *args, **kwargs)


def _read_query(request: Request, operation: Operation) -> dict[str, Any]:
    """A parameter that would be ignored is refused, or a typing slip would give an unfiltered list."""
    known, given = operation.parameters, request.query_params
    for name, values in given.lists():
        if name not in known:
            raise Refusal("unknown_parameter", unknown(name, list(known), "parameter"), field=name)
        if len(values) > 1 or not values[0]:
            raise Refusal("invalid_value", f"give {name} once, with a value", field=name)
    query, faults = {}, {}
    for name, reader in known.items():
        try:
            query[name] = reader.run_validation(given.get(name, serializers.empty))
        except serializers.SkipField:
            continue
        except exceptions.ValidationError as error:
            faults[name] = error.detail
    if faults:
        raise exceptions.ValidationError(faults)
    return query
