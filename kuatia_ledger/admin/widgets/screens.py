"""What every screen shares, and the two usual kinds that read: a list, and a page of details."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Generic, NamedTuple

from django.contrib.admin import AdminSite
from django.core.exceptions import BadRequest, PermissionDenied, ValidationError
from django.db.models import QuerySet
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
)
from django.template.response import TemplateResponse
from django.utils.encoding import escape_uri_path
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _
from django.views import View

from ... import conf, days, permissions
from ...files import TableFormat, Value, table_response
from ...ledger import Ledger
from ...people import Person, missing, refusing_writes
from . import figures, paging
from .cells import Cell, Column, Row, Table
from .fields import Filters
from .labels import Words
from .links import Links
from .paging import Record

KEY_SCOPE = "admin"
FORMATS: dict[str, Words] = {"csv": "CSV", "xlsx": "Excel"}


class Link(NamedTuple):
    label: Words
    url: str
    style: str = ""


class Screen(View, Person):
    site: AdminSite = None  # type: ignore[assignment]
    using: str | None = None

    permission = permissions.VIEW
    """Needed on top of the permission to view the ledger."""
    template = ""
    tab = ""
    title: Words = ""
    formats: dict[str, Words] = {}
    """What the screen can be downloaded as."""
    views: Mapping[str, Words] = {}
    """The screens, this one among them, that it has a switch between, by the names of their routes."""

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if not self.may(permissions.VIEW):
            raise PermissionDenied
        request.current_app = self.site.name
        if not self.permitted():
            return self._forbidden()
        with refusing_writes(self.using):
            return super().dispatch(request, *args, **kwargs)

    def _forbidden(self) -> HttpResponse:
        """Within the usual frame, so that the person can go on from there."""
        frame = Screen(site=self.site, using=self.using, template="base.html", tab=self.tab)
        frame.setup(self.request)
        advice = _("Your permissions do not cover this, so nothing was done. Ask whoever manages the users.")
        return frame.render(status=403, title=_("Not permitted"), lead=advice)

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        return self.render(**self.content())

    def permitted(self) -> bool:
        return self.may(self.permission)

    def content(self) -> dict[str, Any]:
        return {}

    def render(self, *, status: int = 200, **content: Any) -> HttpResponse:
        downloads = [
            Link(name, paging.amended(self.request, export=code, after=None))
            for code, name in self.formats.items()
        ]
        context = self.site.each_context(self.request) | {
            "title": self.title,
            "tab": self.tab,
            "using": self.using,
            "views": [self._view(name, label) for name, label in self.views.items()],
            "downloads": downloads if status == 200 else [],
            "organisation": conf.setting("ORGANISATION") or self._own_header(),
            "withheld": list(self._withheld.items()),
            "printed_on": figures.written_day(days.today()),
            "suggestions_url": self.links.url("account_suggestions"),
        }
        if self.about:
            noticed = (app.notices(self) for app in conf.declared("screens.routes", "EXTENSION"))
            content["notices"] = [*content.get("notices", ()), *chain(*noticed)]
        return TemplateResponse(
            self.request, f"kuatia_ledger/{self.template}", context | content, status=status
        )

    def _own_header(self) -> Words:
        """The site's header, unless it is still Django's."""
        return "" if self.site.site_header is AdminSite.site_header else self.site.site_header

    def _view(self, name: str, label: Words) -> Link:
        current = self.links.url(name) == escape_uri_path(self.request.path)
        return Link(label, self.links.url(name, **self.carried_to(name)), "current" if current else "")

    def carried_to(self, view: str) -> dict[str, str | None]:
        """The parameters that switching to another view keeps."""
        return {}

    @cached_property
    def ledger(self) -> Ledger:  # type: ignore[override]
        return Ledger(self.using, scope=KEY_SCOPE, actor=self.request.user)

    @cached_property
    def user(self) -> Any:
        return self.request.user

    @cached_property
    def links(self) -> Links:
        return Links(self.site)

    @cached_property
    def about(self) -> list[Any]:
        """The rows that the screen is about, of which an optional app may have something to say."""
        return []

    def rows(self, model: type[Record]) -> QuerySet[Record]:
        # The database that is written to, so that a page shows at once what its user has just done.
        return model._default_manager.using(self.ledger.using)

    def found(self, rows: QuerySet[Record]) -> Record:
        """The row that the address names."""
        try:
            row = rows.get(pk=self.kwargs["id"])
        except (rows.model.DoesNotExist, ValueError, ValidationError):  # type: ignore[attr-defined]
            raise Http404 from None
        self.about.append(row)
        return row

    def may(self, *needed: str) -> bool:
        return not missing(self.request.user, needed)

    def offer(
        self, needed: str | Sequence[str], label: Words, url: str, style: str = "", unless: Words = ""
    ) -> list[Link]:
        """A button, for those who may use it. Otherwise a page about something says why there is none.

        `unless` is what stands in the way, if anything does.
        """
        if not unless and self.may(*([needed] if isinstance(needed, str) else needed)):
            return [Link(label, url, style)]
        if self.about:
            self._withheld.setdefault(unless or _("Your permissions do not cover that."), []).append(label)
        return []

    @cached_property
    def _withheld(self) -> dict[Words, list[Words]]:
        return {}

    def wanted_format(self) -> Any:
        code = self.request.GET.get("export")
        if code and code not in self.formats:
            raise BadRequest(f"export must be one of {', '.join(self.formats)}")
        return code


def download(
    columns: Iterable[Column], rows: Iterable[Sequence[Cell]], format: TableFormat, name: str
) -> HttpResponseBase:
    values: Iterator[list[Value]] = ([cell.value for cell in row] for row in rows)
    return table_response([str(column.title) for column in columns], values, format, name=name)


class ListScreen(Screen, Generic[Record]):
    template = "list.html"
    formats = FORMATS
    filters: type[Filters] = Filters
    order = "-id"
    columns: Sequence[Column] = ()
    empty: Words = _("Nothing matches.")

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        filters = self.filters(request.GET, ledger=self.ledger)
        if not filters.is_valid():
            return self.render(status=400, filters=filters, **self.content())
        rows = self.chosen(filters.cleaned_data)
        if format := self.wanted_format():
            return self.download(rows, format)
        page, pager = paging.page_of(request, rows, self.order)
        table = Table(self.columns, self.listed(page), empty=self.empty, pager=pager)
        return self.render(filters=filters, table=table, **self.content())

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Record]:
        raise NotImplementedError

    def cells(self, record: Record) -> Sequence[Cell]:
        raise NotImplementedError

    def listed(self, page: list[Record]) -> list[Row]:
        return [Row(self.cells(record)) for record in page]

    def download(self, rows: QuerySet[Record], format: TableFormat) -> HttpResponseBase:
        listed = (row.cells for page in paging.every_page(rows, self.order) for row in self.listed(page))
        return download(self.columns, listed, format, self.tab)


class DetailScreen(Screen):
    """Its content has `facts`, `tables`, `badges` and `actions`."""

    template = "detail.html"
