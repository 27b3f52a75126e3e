"""Endpoints, and the attempts to reach them. Query them freely; write through `kuatia_ledger.webhooks`."""

from datetime import datetime

from django.db import models
from django.utils.translation import gettext_lazy as _

from ..models.fields import InstantField
from ..models.record import Record
from .core.destinations import LONGEST_URL, parse
from .core.kinds import LONGEST_KIND
from .encryption import SecretField, Undecryptable

LONGEST_ERROR = 500


class Endpoint(Record):
    """A URL that is sent events. Every event numbered up to `cursor` was delivered, or was not wanted."""

    class Status(models.TextChoices):
        ENABLED = "enabled", _("Enabled")
        DISABLED = "disabled", _("Disabled")
        GAVE_UP = "gave_up", _("Disabled after failing")

    url = models.CharField(_("URL"), max_length=LONGEST_URL)
    kinds = models.JSONField(_("kinds"), null=True)
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.ENABLED)
    reason = models.TextField(_("why it is disabled"), blank=True)
    actor = models.CharField(_("added by"), max_length=255, blank=True)
    created_at = InstantField(_("added"))
    revision = models.IntegerField(default=1)
    """Rises with each change that a person makes, so that a worker notices."""

    # Not serialized, so that `dumpdata` leaves them out.
    secret = SecretField(max_length=512, serialize=False)
    old_secret = SecretField(max_length=512, blank=True, serialize=False)
    old_secret_until = InstantField(null=True)

    started_after = models.BigIntegerField()
    cursor = models.BigIntegerField()
    previous = models.BigIntegerField(null=True)
    """The number of the last event that it accepted."""
    test_wanted = models.BooleanField(default=False)

    failures = models.IntegerField(default=0)
    failing_since = InstantField(null=True)
    retry_at = InstantField(null=True)

    lease_token = models.CharField(max_length=32, blank=True)
    lease_until = InstantField(null=True)

    class Meta(Record.Meta):
        verbose_name = _("webhook endpoint")
        verbose_name_plural = _("webhook endpoints")
        permissions = [("manage_webhooks", "Can manage webhooks, which send the ledger's events elsewhere")]

    def __str__(self) -> str:
        """Without the path, which may hold a token."""
        return parse(self.url).authority

    def signing_secrets(self, now: datetime) -> list[str]:
        overlapping = self.old_secret_until is not None and now < self.old_secret_until
        return [secret for secret in (self.secret, self.old_secret if overlapping else "") if secret]

    @property
    def lack_of_secret(self) -> str:
        """Why nothing can be signed for it, if so."""
        if isinstance(self.secret, Undecryptable):
            return "no key decrypts its secret; put the key back in WEBHOOK_SECRET_KEYS, or rotate its secret"
        return "" if self.secret else "it has no secret, since dumps leave those out; rotate its secret"


class Attempt(Record):
    """One try at one message. A test has no `seq`, and a try that got no reply has no `status`."""

    endpoint = models.ForeignKey(Endpoint, models.DO_NOTHING, related_name="attempts", db_index=False)
    seq = models.BigIntegerField(_("event"), null=True)
    kind = models.CharField(_("kind"), max_length=LONGEST_KIND)
    at = InstantField(_("time"))
    milliseconds = models.IntegerField()
    status = models.SmallIntegerField(_("status"), null=True)
    error = models.CharField(_("error"), max_length=LONGEST_ERROR, blank=True)

    class Meta(Record.Meta):
        verbose_name = _("webhook attempt")
        verbose_name_plural = _("webhook attempts")
        indexes = [models.Index(fields=["endpoint", "id"], name="kuatia_attempt_of_endpoint")]

    def __str__(self) -> str:
        return f"{self.seq or '-'} {self.kind}: {self.status or self.error}"

    @property
    def succeeded(self) -> bool:
        return not self.error
