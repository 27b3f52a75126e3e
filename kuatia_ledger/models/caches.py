"""Disposable tables. They can be rebuilt from the journal, and never decide whether money moves."""

from django.db import models

from .accounts import Account
from .amounts import AmountField
from .assets import Asset
from .fields import GUARDED, InstantField
from .record import Record


class Checkpoint(Record):
    """The sum of an account's rolled-up lines dated up to `at`, in one asset."""

    account = models.ForeignKey(Account, related_name="+", **GUARDED)
    at = InstantField()
    asset = models.ForeignKey(Asset, related_name="+", **GUARDED)
    total = AmountField(digits=60)

    class Meta(Record.Meta):
        constraints = [
            models.UniqueConstraint(fields=["account", "at", "asset"], name="kuatia_checkpoint_once")
        ]


class Activity(Record):
    """How many rolled-up transfers, bookkeeping aside, are dated in the quarter of an hour from `start`."""

    start = InstantField(primary_key=True)
    transfers = models.BigIntegerField()


class Summary(Record):
    """The transfers dated from `start` to `end` and numbered up to `through`, added up by their sets of accounts."""

    start = InstantField()
    end = InstantField()
    through = models.BigIntegerField()
    groups = models.JSONField(null=True, help_text="Null where there were too many.")

    class Meta(Record.Meta):
        constraints = [models.UniqueConstraint(fields=["start", "end"], name="kuatia_summary_once")]


class Progress(Record):
    """How far a background job has got, or what it last found."""

    name = models.CharField(max_length=32, primary_key=True)
    number = models.BigIntegerField(default=0)
    data = models.JSONField(default=dict)
    at = InstantField()
