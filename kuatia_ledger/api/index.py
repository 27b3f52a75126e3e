"""The paths that are no resource: the list of links, the OpenAPI document, and a wrong path."""

from typing import NoReturn

from rest_framework.request import Request
from rest_framework.response import Response

from .openapi import document
from .plumbing.codes import Refusal
from .plumbing.operations import Operation, Resource
from .routes import router


class Index(Resource):
    schema = None  # type: ignore[assignment]

    @Operation(None, ())
    def links(self, request: Request) -> Response:
        lists = [prefix for prefix, resource, _ in router.registry if hasattr(resource, "list")]
        reports = [f"reports/{name}" for name in ("trial-balance", "balance-sheet", "income-statement")]
        return self.respond(
            {path: request.build_absolute_uri(f"{path}/") for path in (*lists, *reports, "schema")}
        )

    @Operation(None, ())
    def openapi(self, request: Request) -> Response:
        return self.respond(document(request.path.removesuffix("schema/")))


class Nowhere(Resource):
    """Django would redirect a POST that lacks its last slash, and a client would follow with a GET that succeeds."""

    schema = None  # type: ignore[assignment]

    @property
    def operation(self) -> NoReturn:
        self.refuse(self.request)

    def refuse(self, request: Request) -> NoReturn:
        hint = "" if request.path.endswith("/") else "; every path ends with a slash"
        raise Refusal("not_found", f"there is no route {request.path[:200]!r}{hint}")
