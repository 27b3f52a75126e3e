"""Whether each endpoint gets its events, and why not."""

from django.utils.translation import gettext as _

from ..health import readers
from ..health.findings import Figure, Findings, Look, Problem, is_ignored
from . import encryption
from .models import Endpoint


def check_endpoints(look: Look) -> Findings:
    endpoints = look.store.rows(Endpoint)
    given_up = list(endpoints.filter(status=Endpoint.Status.GAVE_UP).order_by("id"))
    yield Figure("endpoints_given_up", len(given_up), "The endpoints that were disabled after failing.")
    for endpoint in given_up:
        advice = _("Mend the receiver and enable the endpoint, or remove it.")
        summary, detail = _("A webhook endpoint is disabled"), f"{endpoint}: {endpoint.reason}"
        yield Problem("endpoint_gave_up", summary, advice, str(endpoint.id), detail, critical=True)
    every = readers.lags(look, endpoints.filter(status=Endpoint.Status.ENABLED), "cursor")
    lags = [lag for lag in every if not is_ignored("endpoint_behind", str(lag.reader.id))]
    yield from readers.figures(look, "endpoint", lags)
    for endpoint in (lag.reader for lag in lags if lag.is_late):
        summary = _("A webhook endpoint is not getting its events")
        yield Problem("endpoint_behind", summary, _advice(look, endpoint), str(endpoint.id), str(endpoint))


def _advice(look: Look, endpoint: Endpoint) -> str:
    if is_unserved(look, endpoint):
        return _("No sender has taken its events. Have kuatia_webhooks run.")
    if endpoint.failures:
        return _("Its last attempt has failed, and later events wait behind. Its attempts say why.")
    return _("It is catching up. If it never does, have the receiver answer sooner, or ask for fewer kinds.")


def is_unserved(look: Look, endpoint: Endpoint) -> bool:
    """Whether no sender has leased or tried this endpoint for `HEALTH_READER_SECONDS`."""
    attempted = endpoint.attempts.order_by("-id").values_list("at", flat=True).first()
    signs = (attempted, endpoint.lease_until, endpoint.retry_at, endpoint.created_at)
    return not any(at > look.limit("HEALTH_READER_SECONDS") for at in signs if at)


def check_secrets(look: Look) -> Findings:
    keys, is_stale = encryption.keys(), False
    stored = {f"stored_{column}": encryption.as_stored(column) for column in ("secret", "old_secret")}
    for endpoint in look.store.rows(Endpoint).annotate(**stored).order_by("id"):
        if lack := endpoint.lack_of_secret:
            if endpoint.status == Endpoint.Status.ENABLED:
                summary, advice = (
                    _("Nothing can be signed for a webhook endpoint"),
                    f"{lack[0].upper()}{lack[1:]}.",
                )
                yield Problem(
                    "secret_missing", summary, advice, str(endpoint.id), str(endpoint), critical=True
                )
        else:
            texts = [getattr(endpoint, name) for name in stored]
            is_stale |= any(
                encryption.decrypt(t, keys) and not encryption.is_as_wanted(t, keys) for t in texts
            )
    if is_stale:
        summary = _("Some webhook secrets are not encrypted with the first key")
        yield Problem("secrets_stale", summary, _("Run kuatia_secrets."))


CHECKS = [check_endpoints, check_secrets]
