"""Second-person approval: what the rules name is done only once another user agrees."""

from typing import TYPE_CHECKING

from ..core.exports import lazily
from . import errors
from .signals import approval_changed

if TYPE_CHECKING:
    from .concerns import waiting_on
    from .decisions import approve, reject, withdraw

__all__ = ["approval_changed", "approve", "errors", "reject", "waiting_on", "withdraw"]


__getattr__ = lazily(__name__, {".concerns": "waiting_on", ".decisions": "approve reject withdraw"})
