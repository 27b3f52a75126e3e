"""The screen that writes."""

import secrets
from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.http import (
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseRedirect,
    JsonResponse,
)
from django.middleware.csrf import get_token
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _

from ... import conf
from ...core.effects import Effect
from ...core.errors import LedgerError
from ...models import Account
from ...people import Held, NotPermitted, Rehearsal, registry
from ...store import store_for
from . import outcomes, refusals, sendings
from .fields import KeyedForm, LedgerForm
from .labels import Words
from .screens import Screen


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
