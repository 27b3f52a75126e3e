"""What every screen shares, and the three usual kinds: a list, a page of details, and a form that acts."""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Generic, NamedTuple

from django import forms
from django.contrib import messages
from django.contrib.admin import AdminSite
from django.core.exceptions import BadRequest, PermissionDenied, ValidationError
from django.db.models import QuerySet
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseRedirect,
    JsonResponse,
)
from django.middleware.csrf import get_token
from django.template.response import TemplateResponse
from django.utils.encoding import escape_uri_path
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _
from django.views import View

from ... import conf, days, permissions
from ...core.effects import Effect
from ...core.errors import LedgerError
from ...files import TableFormat, Value, table_response
from ...ledger import Ledger
from ...models import Account
from ...people import Held, NotPermitted, Person, Rehearsal, missing, refusing_writes, registry
from ...store import store_for
from . import figures, outcomes, paging, refusals, sendings
from .cells import Cell, Column, Row, Table
from .fields import Filters, KeyedForm, LedgerForm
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


class Unconfirmed(Exception):
    """Leaves `act` at its write, which was only rehearsed."""

    def __init__(self, rehearsal: Rehearsal) -> None:
        self.rehearsal = rehearsal


class FormScreen(Screen):
    """The one kind of form that writes. It has a key, a draft, a preview, and an outcome told from its effects.

    A screen only says in `act` what to `perform`. A refusal comes back beside its field, with what was typed.
    """

    template = "form.html"
    form_class: type[LedgerForm] = LedgerForm
    submit: Words = _("Save")
    again: Words = ""
    """The label of a second button, which acts and then opens the form anew."""
    style = "primary"
    explanation: Words = ""
    previews = True
    """If not, it acts at once unless it has to wait. That suits a write that can be undone, or is shown in full."""
    repeated: Words = _("This form was already sent, so nothing more was done.")

    _made: Sequence[Effect] = ()
    _waits = False

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        return self.show(self.form())

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        response = super().dispatch(request, *args, **kwargs)
        if request.headers.get("X-Requested-With") == "fetch" and response.has_header("Location"):
            # The script goes there itself. Following a redirect would use up the message on a page never shown.
            response.status_code = 204
        return response

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        sent = sendings.recall(request, self._key)
        if sent and sent.digest == self._digest(request.POST):
            words = _("This form was already sent for approval.") if sent.waits else self.repeated
            messages.warning(request, str(words))
            return HttpResponseRedirect(sent.url)
        form = self.form(request.POST.copy(), request.FILES)
        if not form.is_valid():
            return self.show(form)
        commits = (store := store_for(self.using)).commits
        try:
            return self._act_or_wait(form)
        except NotPermitted as denial:
            form.blame(denial.facts.get("account"), refusals.in_words(denial))
            return self.show(form, status=403)
        except LedgerError as failure:
            refusal = store.since(commits, failure)
            form.refuse(refusal, refusals.in_words(refusal) + refusals.advice(refusal, self.rows(Account)))
        return self.show(form)

    def _act_or_wait(self, form: Any) -> HttpResponseBase:
        try:
            return self.act(form)
        except Unconfirmed as stop:
            return self._preview(form, stop.rehearsal)
        except Held as held:
            return self.done(*self.announced(held), level=messages.WARNING)

    def perform(self, write: Any, /, *given: Any, **named: Any) -> Any:
        """Until the person has confirmed its preview, this only rehearses the write."""
        if not self.confirmed and (self.previews or not registry.command_of(write).exempt):
            rehearsal = self.rehearse(write, *given, **named)
            if self.previews or rehearsal.waits_for:
                raise Unconfirmed(rehearsal)
        result = super().perform(write, *given, **named)
        self._made = [*self._made, *self.effects]
        return result

    @cached_property
    def confirmed(self) -> bool:
        """Whether a button under a preview was pressed, and that preview was of what is sent now."""
        pressed = {self.request.POST.get(name) for name in sendings.BUTTONS} - {None}
        return bool(pressed) and self._digest(self.request.POST) in pressed

    @property
    def _key(self) -> str:
        return self.request.POST.get("key", "")[:64]

    def _digest(self, typed: Any) -> str:
        return sendings.digest_of(self.request.get_full_path(), typed, self.request.FILES.dict().values())  # type: ignore[arg-type]

    def _preview(self, form: Any, rehearsal: Rehearsal) -> HttpResponse:
        lines = outcomes.lines_of(rehearsal.effects)
        preview = {
            "table": outcomes.balances(self.ledger, self.links, lines) if lines else None,
            "sentences": [*self.foretold(form), *outcomes.foretold(self.ledger, rehearsal.effects)],
        }
        posted = bool(self._key and self.ledger.committed_keys([self._key]))
        return self.show(form, preview=preview, waits_for=rehearsal.waits_for, already_posted=posted)

    def foretold(self, form: Any) -> list[Words]:
        """What a preview says besides its effects."""
        return []

    def announced(self, held: Held) -> tuple[str, str]:
        """What to tell the person whose write waits, and the address at which it does."""
        announce = next(app.announce for app in conf.declared("screens.routes", "EXTENSION") if app.announce)
        told: tuple[str, str] = announce(self, held.stored())
        self._waits = True
        return told

    def form(self, *submitted: Any) -> Any:
        return self.form_class(*submitted, ledger=self.ledger, initial=self.initial())

    @property
    def wants_another(self) -> bool:
        return "again" in self.request.POST

    def initial(self) -> dict[str, Any]:
        return {}

    def act(self, form: Any) -> HttpResponseBase:
        raise NotImplementedError

    def back(self) -> str:
        raise NotImplementedError

    def show(self, form: forms.Form, **more: Any) -> HttpResponse:
        shown: dict[str, Any] = {
            "form": form,
            "back": self.back(),
            "submit": self.submit,
            "again": self.again,
            "style": self.style,
            "previews": self.previews,
            "key": self._key or secrets.token_hex(16),
            "digest": self._digest(form.data) if form.is_bound else "",
            "posted_url": self.links.url("transfer_posted"),
        }
        shown |= {"explanation": self.explanation, **self.content(), **more}
        return self.render(**shown)

    def done(self, message: Words, url: str = "", level: int = messages.SUCCESS) -> HttpResponse:
        """`message` opens the outcome, and the effects of what was performed say the rest."""
        url = url or self.back()
        if message or self._made:
            words = outcomes.told(self.ledger, self.links, message, self._made)
            messages.add_message(self.request, level, words)
        if self._key and (self._made or self._waits):
            sent = sendings.Sent(self._key, self._digest(self.request.POST), url, self._waits)
            sendings.remember(self.request, sent)
        return HttpResponseRedirect(url)


class Posted(Screen):
    """What became of a form that comes back from the browser's history, and a token for one that outlived a sign-in."""

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        form = KeyedForm(request.GET, ledger=self.ledger)
        key = form.cleaned_data["key"] if form.is_valid() else ""
        sent = sendings.recall(request, key)
        waits = bool(sent and sent.waits)
        posted = bool(sent and not waits) or bool(key and self.ledger.committed_keys([key]))
        answer = {"posted": posted, "waits": waits and not posted, "url": sent and sent.url}
        return JsonResponse(answer | {"token": get_token(request)})
