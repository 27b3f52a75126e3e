"""How an `Operation` appears in OpenAPI, in the API's own document and in a host's alike."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ResolvedComponent, get_doc
from drf_spectacular.utils import OpenApiParameter

from ... import permissions
from ...core import limits
from ...files.downloads import CONTENT_TYPES
from .. import extensions
from .codes import CODES
from .examples import REFUSALS, REPLIES
from .fields import AnyField, Choice, GrowingChoice, Metadata, Strict
from .problems import KEY_HEADER, MEDIA_TYPE, ProblemSerializer

REPLAYED_HEADER = "Idempotent-Replayed"

_LINK = {"type": "string", "nullable": True}


class OperationSchema(AutoSchema):
    view: Any

    def get_operation_id(self) -> str:
        return f"{self.get_tags()[0]}_{self.view.action}"

    def get_tags(self) -> list[str]:
        return [self.view.tag or f"{self.view.noun}s"]

    def get_summary(self) -> str:
        return str(get_doc(getattr(self.view, self.view.action))).partition("\n")[0]

    def get_description(self) -> str:  # type: ignore[override]
        rest = str(get_doc(getattr(self.view, self.view.action))).partition("\n")[2].strip()
        needs = " and ".join(f"`{name}`" for name in self.view.operation.needs)
        if self.view.operation.admits_customers:
            needs += f", or within a scope `{permissions.PAY_AS_CUSTOMER}`"
        return f"{rest}\n\nNeeds {needs}.".strip() if needs else rest

    def get_serializer_name(self, serializer: Any, direction: Any) -> str:
        # In a host's own document, a bare `Account` would likely collide with one of theirs.
        return f"Ledger{type(serializer).__name__}"

    def get_request_serializer(self) -> Any:
        return self.view.operation.body

    def get_response_serializers(self) -> Any:
        return self.view.operation.reply

    def get_override_parameters(self) -> list[Any]:
        operation, parameters = self.view.operation, []
        if "{id}" in self.path:
            instead = f", or its `{self.view.coded}` if that has no slash" if self.view.coded else ""
            meaning = f"The {self.view.noun}'s `id`{instead}."
            parameters.append(OpenApiParameter("id", str, "path", description=meaning))
        if operation.keyed:
            text = {"type": "string", "minLength": 1, "maxLength": limits.CODE}
            meaning = "With a key, the request takes effect once. Keys are ASCII, per user, and never expire."
            parameters.append(OpenApiParameter(KEY_HEADER, text, "header", description=meaning))
        for name, reader in operation.parameters.items():
            schema = self._map_serializer_field(reader, "request")
            # Swagger UI would fill an example in, and so filter every list that is tried out.
            schema.pop("example", None)
            meaning = schema.pop("description", "")
            parameters.append(OpenApiParameter(name, schema, required=reader.required, description=meaning))
        return parameters

    def _map_serializer_field(self, field: Any, direction: Any, bypass_extensions: bool = False) -> Any:
        schema = super()._map_serializer_field(field, direction, bypass_extensions)  # type: ignore[no-untyped-call]
        if isinstance(field, GrowingChoice):
            schema["x-extensible-enum"] = schema.pop("enum")
        elif isinstance(field, Choice) and field.allow_null and field.title:
            return self._nullable(field, field.title, {"type": "string", "enum": list(field.choices)})
        elif isinstance(field, Metadata) and field.allow_null:
            return self._nullable(field, "Metadata", {"type": "object", "additionalProperties": {}})
        return schema

    def _nullable(self, field: AnyField, title: str, schema: dict[str, Any]) -> dict[str, Any]:
        """By name, since generators invent a meaningless one for each unnamed type that may be null."""
        named = ResolvedComponent(f"Ledger{title}", ResolvedComponent.SCHEMA, schema, title)  # type: ignore[no-untyped-call]
        self.registry.register_on_missing(named)
        meaning = {"description": str(field.help_text)} if field.help_text else {}
        return {"allOf": [named.ref], "nullable": True, **meaning}

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        mapped = super()._map_basic_serializer(serializer, direction)  # type: ignore[no-untyped-call]
        if isinstance(serializer, Strict):
            return {"properties": {}, **mapped, "additionalProperties": False}
        # A reply always has every field.
        example = REPLIES.get(type(serializer).__name__)
        return {
            **mapped,
            "required": sorted(mapped["properties"]),
            **({"example": example} if example else {}),
        }

    def _get_request_body(self, direction: Any = "request") -> Any:
        operation = self.view.operation
        if operation.body is None or not operation.body().fields:
            return None
        examples = {name: {"value": value} for name, value in operation.examples.items()}
        return {
            "content": {"application/json": {"schema": self._ref(operation.body), "examples": examples}},
            "required": any(field.required for field in operation.body().fields.values()),
        }

    def _get_response_bodies(self, direction: Any = "response") -> Any:
        absent = set() if "{id}" in self.path else {404}
        absent |= {413, 415} if self.method == "GET" else set()
        refusals = {str(status): self._refusal(status) for status in REFUSALS if status not in absent}
        replies = {self.view.operation.status: self.view.operation.reply, **self.view.operation.other_replies}
        return (
            {str(status): self._success(reply) for status, reply in replies.items()}
            | self._others()
            | refusals
        )

    def _others(self) -> dict[str, Any]:
        return {
            str(status): {
                "description": meaning,
                "content": {"application/json": {"schema": self._ref(shape)}},
            }
            for app in extensions.installed()
            for status, (meaning, shape) in app.replies(self.view.operation.command).items()
        }

    def _success(self, reply: Any) -> dict[str, Any]:
        operation, content = self.view.operation, {}
        if reply:
            content["application/json"] = {
                "schema": self._page(reply) if operation.paged else self._ref(reply)
            }
        for format in operation.files:
            media_type = CONTENT_TYPES[format].partition(";")[0]
            binary = {} if media_type.startswith("text/") else {"format": "binary"}
            content[media_type] = {"schema": {"type": "string", **binary}}
        replayed = {
            "schema": {"type": "string", "enum": ["true"]},
            "description": "Present when this had been done already, and nothing moved now.",
        }
        headers = {"headers": {REPLAYED_HEADER: replayed}} if operation.keyed else {}
        return {"description": "Done.", "content": content, **headers}

    def _refusal(self, status: int) -> dict[str, Any]:
        meaning, example = REFUSALS[status]
        content = {"schema": self._ref(ProblemSerializer), "example": example.document()}
        wait = {
            "Retry-After": {"schema": {"type": "integer"}, "description": "Seconds, if it is `retryable`."}
        }
        headers = {"headers": wait} if status in (409, 429, 503) else {}
        return {"description": meaning, "content": {MEDIA_TYPE: content}, **headers}

    def _ref(self, shape: Any) -> Any:
        return self.resolve_serializer(shape(), "response").ref

    def _page(self, shape: Any) -> Any:
        row = self.resolve_serializer(shape(), "response")
        fields = {"next": _LINK, "previous": _LINK, "results": {"type": "array", "items": row.ref}}
        schema = {"type": "object", "properties": fields, "required": list(fields)}
        page = ResolvedComponent(f"{row.name}Page", ResolvedComponent.SCHEMA, schema, shape)  # type: ignore[no-untyped-call]
        self.registry.register_on_missing(page)
        return page.ref


def error_table() -> str:
    rows = (f"| `{name}` | {code.status} | {code.meaning} |" for name, code in CODES.items())
    return "\n".join(["| Code | Status | Meaning |", "|---|---|---|", *rows])
