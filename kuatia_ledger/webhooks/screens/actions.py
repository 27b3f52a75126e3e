"""The forms that add and change an endpoint."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import signals
from ...admin.widgets import cells, fields
from ...admin.widgets.form_screens import FormScreen
from ...admin.widgets.labels import Words
from ...admin.widgets.screens import DetailScreen, Link
from .. import endpoints
from ..core.destinations import LONGEST_URL
from ..core.kinds import MOST_KINDS
from ..models import Endpoint
from . import standing
from .pages import WebhookScreen


class EndpointForm(fields.LedgerForm):
    url = forms.CharField(
        label=_("URL"),
        max_length=LONGEST_URL,
        widget=forms.URLInput({"placeholder": "https://"}),
        help_text=_("It must be HTTPS and public, unless the settings list its network."),
    )
    kinds = forms.CharField(label=_("Kinds"), required=False, widget=forms.Textarea({"rows": 3}))

    def __init__(self, *submitted: Any, **options: Any) -> None:
        super().__init__(*submitted, **options)
        words = gettext("Leave it empty for all. Or list kinds, such as transfer.committed, or subjects: %s.")
        self.fields["kinds"].help_text = words % ", ".join(signals.BY_SUBJECT)

    def clean_kinds(self) -> list[str] | None:
        kinds = sorted(set(self.cleaned_data["kinds"].replace(",", " ").split()))
        if warnings := endpoints.warnings_about(kinds[:MOST_KINDS]):
            raise forms.ValidationError(warnings)
        return kinds or None


class _Acting(WebhookScreen, FormScreen):
    previews = False

    def back(self) -> str:
        return self.url("change", self.endpoint.id)

    def content(self) -> dict[str, Any]:
        return {"lead": self.endpoint.url}

    def reveal(self, endpoint: Endpoint) -> HttpResponseBase:
        """In the reply itself. A message after a redirect would pass through a cookie or the session's table."""
        self.template = DetailScreen.template
        return self.render(
            title=gettext("The secret for %s") % endpoint,
            lead=gettext("Copy it now, and give it to whoever receives the messages. It is not shown again."),
            facts=[(_("Secret"), cells.text(endpoint.secret, "id"))],
            actions=[Link(_("Done"), self.url("change", endpoint.id), "primary")],
        )

    def change(self, write: Callable[..., Any], *given: Any, **named: Any) -> Any:
        return self.perform(write, self.endpoint, *given, **named, actor=self.ledger.actor)


class NewEndpoint(_Acting):
    form_class = EndpointForm
    title = _("New endpoint")
    submit = _("Add")
    explanation = _("It is sent the events of the whole ledger from now on.")

    def back(self) -> str:
        return self.url("changelist")

    def content(self) -> dict[str, Any]:
        return {}

    def act(self, form: EndpointForm) -> HttpResponseBase:
        # Reloading the page with the secret sends this form again.
        for twin in self.rows(Endpoint).filter(url=form.cleaned_data["url"]):
            if twin.kinds == form.cleaned_data["kinds"]:
                words = _("This endpoint exists already. If its secret is lost, rotate it.")
                return self.done(words, self.url("change", twin.id), messages.WARNING)
        ledger = self.ledger
        return self.reveal(
            self.perform(endpoints.add_endpoint, **form.cleaned_data, actor=ledger.actor, using=ledger.using)
        )


class Edit(_Acting):
    form_class = EndpointForm
    title = _("Edit endpoint")

    def initial(self) -> dict[str, Any]:
        return {"url": self.endpoint.url, "kinds": "\n".join(self.endpoint.kinds or ())}

    def act(self, form: EndpointForm) -> HttpResponseBase:
        saved = self.change(endpoints.update_endpoint, **form.cleaned_data)
        return self.done(gettext("Saved %s.") % saved)


class RotationForm(fields.LedgerForm):
    revision = forms.IntegerField(widget=forms.HiddenInput)


class Rotate(_Acting):
    form_class = RotationForm
    title = submit = _("Rotate secret")
    explanation = _(
        "It gets a new secret. The present one also signs for 24 hours, and any older one stops now."
    )

    def initial(self) -> dict[str, Any]:
        return {"revision": self.endpoint.revision}

    def act(self, form: RotationForm) -> HttpResponseBase:
        # A reload must not rotate again, which would end the secret that the receiver still has.
        if form.cleaned_data["revision"] != self.endpoint.revision:
            words = _("The endpoint has changed since that form was opened, so its secret was left as it is.")
            return self.done(words, level=messages.WARNING)
        return self.reveal(self.change(endpoints.rotate_secret))


class Disable(_Acting):
    form_class = fields.ReasonForm
    title = submit = _("Disable")
    style = "primary danger"
    explanation = _("Nothing more is sent. Its events wait until it is enabled.")

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        self.change(endpoints.disable_endpoint, reason=form.cleaned_data["reason"])
        return self.done(gettext("Disabled %s.") % self.endpoint)


class Enable(_Acting):
    title = submit = _("Carry on sending")
    explanation = _("The next delivery starts with the first event that it has not accepted.")

    def act(self, form: fields.LedgerForm) -> HttpResponseBase:
        self.change(endpoints.enable_endpoint)
        return self.done(gettext("Sending to %s carries on.") % self.endpoint)


class SendTest(_Acting):
    title = submit = _("Send a test")
    explanation = _(
        "The next delivery sends one signed message of the type webhook.test, even if it is disabled."
    )

    def act(self, form: fields.LedgerForm) -> HttpResponseBase:
        self.change(endpoints.send_test)
        return self.done(_("Reload this page in a moment to see the test among the attempts."))


class ReplayForm(fields.LedgerForm):
    seq = forms.IntegerField(label=_("From event number"), min_value=1)


class Replay(_Acting):
    form_class = ReplayForm
    previews = True
    title = submit = _("Replay")
    explanation = _(
        "Every event from this one on is sent again, with the id that it had. Newer events wait behind."
    )

    def content(self) -> dict[str, Any]:
        return {"lead": " · ".join(filter(None, [self.endpoint.url, standing.obstacle(self.endpoint)]))}

    def foretold(self, form: ReplayForm) -> list[Words]:
        return [gettext("The events from number %d on will be sent again.") % form.cleaned_data["seq"]]

    def act(self, form: ReplayForm) -> HttpResponseBase:
        seq, obstacle = form.cleaned_data["seq"], standing.obstacle(self.endpoint)
        self.change(endpoints.replay, seq)
        words = gettext("The events from number %d on now wait to be sent.") % seq
        return self.done(
            f"{words} {obstacle}".strip(), level=messages.WARNING if obstacle else messages.SUCCESS
        )


class Remove(_Acting):
    title = submit = _("Remove")
    style = "primary danger"
    explanation = _("Its secret and its attempts are forgotten, and its backlog is never sent.")

    def act(self, form: fields.LedgerForm) -> HttpResponseBase:
        self.change(endpoints.remove_endpoint)
        return self.done(gettext("Removed %s.") % self.endpoint, self.url("changelist"))
