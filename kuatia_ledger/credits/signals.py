"""Sent as the ledger's own signals are, once an event about credits has committed."""

from django.dispatch import Signal

SUBJECT = "credits"

credits_changed = Signal()
