"""The API's own OpenAPI document, which a host's `SPECTACULAR_SETTINGS` do not change."""

import threading
from functools import cache
from typing import Any

from django.http import HttpRequest, JsonResponse
from django.urls import reverse
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.settings import SPECTACULAR_DEFAULTS, patched_settings

from .plumbing.schema import error_table
from .routes import router

_INTRODUCTION = """
Accounts and assets are named by code. Amounts are decimal strings in the asset's own precision, and ids are
strings. Send an `Idempotency-Key` with whatever moves or reserves value, and it is safe to retry. Every refusal
is a problem document with a stable `code`, and means that nothing moved, `outcome_unknown` apart.

<details><summary>Every error code</summary>

{errors}

</details>
"""

# drf-spectacular keeps its settings in one object for the whole process.
_PATCHING = threading.Lock()


@cache
def _generated() -> dict[str, Any]:
    defaults = {
        name: value
        for name, value in SPECTACULAR_DEFAULTS.items()
        if not name.startswith(("SERVE_", "SWAGGER_", "REDOC_")) and name != "DEFAULT_GENERATOR_CLASS"
    }
    own = {
        "TITLE": "Kuatia Ledger",
        "VERSION": "1",
        "DESCRIPTION": _INTRODUCTION.format(errors=error_table()),
        "POSTPROCESSING_HOOKS": [],
        "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    }
    with _PATCHING, patched_settings(defaults | own):
        generated: dict[str, Any] = SchemaGenerator(patterns=router.urls).get_schema(public=True)  # type: ignore[no-untyped-call]
    return generated


def document(root: str) -> dict[str, Any]:
    """`root` is the path at which the API is mounted."""
    return {**_generated(), "servers": [{"url": root.rstrip("/") or "/"}]}


@require_safe
def public_schema(request: HttpRequest) -> JsonResponse:
    """The document without signing in, for a host that chooses to route it. It holds nothing of the books."""
    return JsonResponse(document(reverse("kuatia_ledger_api:root")))
