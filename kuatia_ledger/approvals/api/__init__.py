"""The routes under `approvals/`."""

from ...api.extensions import Extension
from ..signals import SUBJECT
from .approvals import Approvals, replies

EXTENSION = Extension({"approvals": Approvals}, [SUBJECT], replies)
