"""The routes under `approvals/`."""

from ...api.extensions import Extension
from ..models import Request
from ..signals import SUBJECT
from .approvals import Approvals, accepted, replies

EXTENSION = Extension(
    {"approvals": Approvals},
    [SUBJECT],
    replies,
    accepted=accepted,
    keeps_key=lambda store, scope, key: store.rows(Request).filter(scope=scope, key=key).exists(),
)
