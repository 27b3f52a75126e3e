"""Sent as the ledger's own signals are, once an event about a request has committed."""

from django.dispatch import Signal

SUBJECT = "approval"

approval_changed = Signal()
