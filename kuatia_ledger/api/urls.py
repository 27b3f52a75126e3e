from django.urls import path

from .openapi import Index
from .routes import router

app_name = "kuatia_ledger_api"

urlpatterns = [
    path("", Index.as_view({"get": "links"}), name="root"),
    path("schema/", Index.as_view({"get": "openapi"}), name="schema"),
    *router.urls,
]
