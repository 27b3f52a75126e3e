"""How the screens plug into an `AdminSite`: a `ModelAdmin` that brings its own views and can write nothing."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from django.contrib.admin import ModelAdmin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import URLPattern, path, reverse_lazy

from .. import permissions
from ..store import alias_for
from ..store.views import self_committing
from .extensions import Route
from .overview import Overview
from .widgets.screens import Screen

if TYPE_CHECKING:
    BaseAdmin = ModelAdmin[Any]
else:
    BaseAdmin = ModelAdmin


class Section(BaseAdmin):
    routes: Sequence[Route] = ()
    using: str | None = None

    def get_urls(self) -> list[URLPattern]:
        prefix = f"{self.opts.app_label}_{self.opts.model_name}"
        return [path(r.path, self._view(r.screen), name=f"{prefix}_{r.name}") for r in self.routes]

    def _view(self, screen: type[Screen]) -> Callable[..., Any]:
        view = self.admin_site.admin_view(screen.as_view(site=self.admin_site, using=self.using))
        view = self_committing(view, self.using)
        view.login_url = self._login_url()  # type: ignore[attr-defined]
        return view

    def _login_url(self) -> Any:
        """Where `LoginRequiredMiddleware` sends a visitor."""
        return reverse_lazy("admin:login", current_app=self.admin_site.name)

    def overview(self, request: HttpRequest) -> dict[str, Any]:
        """What the app's index page shows. The site owns that view, so its template asks for this."""
        screen = Overview(site=self.admin_site, using=self.using)
        screen.setup(request)
        return screen.content() if screen.may(permissions.VIEW) else {}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).using(alias_for(self.using))

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        adding = [route.screen.permission for route in self.routes if route.name == "add"]
        may_add = bool(adding) and request.user.has_perms(adding)
        return {"view": self.has_view_permission(request), "add": may_add, "change": False, "delete": False}

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm(permissions.VIEW)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
