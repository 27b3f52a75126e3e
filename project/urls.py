from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularSwaggerView

from kuatia_ledger.api.openapi import public_schema

urlpatterns = [
    path("", RedirectView.as_view(url="/admin/kuatia_ledger/")),
    path("admin/", admin.site.urls),
    path("api/", include("kuatia_ledger.api.urls")),
    path("api/docs/", SpectacularSwaggerView.as_view(url_name="api-schema")),
    path("api/docs/schema/", public_schema, name="api-schema"),
]
