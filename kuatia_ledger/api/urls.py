from django.urls import path, re_path

from .index import Index, Nowhere
from .routes import router

app_name = "kuatia_ledger_api"

_PREFIXES = "|".join(prefix for prefix, _, _ in router.registry)

urlpatterns = [
    path("", Index.as_view({"get": "links"}), name="root"),
    path("schema/", Index.as_view({"get": "openapi"}), name="schema"),
    *router.urls,
    # Only under the resources, since a host may route paths of its own beside them.
    re_path(f"^(?:{_PREFIXES})(?:/|$)", Nowhere.as_view({"get": "refuse"}), name="nowhere"),
]
