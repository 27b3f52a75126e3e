"""JSON in and out, the same in every host."""

import json
from collections.abc import Iterable, Mapping
from io import BytesIO
from typing import IO, Any, NoReturn

from rest_framework.exceptions import UnsupportedMediaType
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request
from rest_framework.utils.mediatypes import media_type_matches

from .codes import Refusal

MOST_BYTES = 16 * 1024 * 1024


class Parser(BaseParser):
    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        content = stream.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise Refusal("request_too_large", f"the body is over {MOST_BYTES:,} bytes", limit=MOST_BYTES)
        try:
            body = json.loads(content, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
        except (ValueError, RecursionError) as error:
            raise Refusal("malformed_request", f"the body is not valid JSON: {error}") from None
        if not isinstance(body, dict):
            raise Refusal("malformed_request", "the body must be a JSON object")
        return body


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Parsers disagree on which of two amounts counts, so a gateway could approve one and the ledger move the other.
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"{name[:60]!r} appears twice in one object")
        found[name] = value
    return found


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is no JSON value")


class Renderer(JSONRenderer):
    # A refusal can quote a lone surrogate, which only an escape can carry.
    ensure_ascii = True
    compact = True
    strict = True


class Negotiation(DefaultContentNegotiation):
    """Replies are JSON whatever is accepted, and `?format=` is an ordinary parameter."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        return Renderer(), Renderer.media_type


def body_of(request: Request) -> Any:
    """Read it once. The framework takes a body of unstated length for an empty one, and its fields would vanish."""
    if request.stream is not None:
        return request.data or {}
    if not (content := _unmeasured(request).read(MOST_BYTES + 1)):
        return {}
    if not media_type_matches(Parser.media_type, request.content_type):
        raise UnsupportedMediaType(request.content_type)
    return Parser().parse(BytesIO(content))


def _unmeasured(request: Request) -> Any:
    """Where a body of unstated length is to be had. Under ASGI, Django has received all of it."""
    meta = request.META
    if "wsgi.input" not in meta:
        return request
    # Reading on would wait for ever on an HTTP/1 connection, unless the server marks the body's end.
    if meta.get("wsgi.input_terminated") or not meta.get("SERVER_PROTOCOL", "HTTP/1").startswith("HTTP/1"):
        return meta["wsgi.input"]
    if "Transfer-Encoding" in request.headers or str(meta.get("CONTENT_LENGTH") or "").strip("0"):
        raise Refusal("malformed_request", "this server needs the body's length as Content-Length")
    return request
