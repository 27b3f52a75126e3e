"""Signed messages that tell other services of the ledger's events. Add "kuatia_ledger.webhooks" to `INSTALLED_APPS`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .delivery import Delivery, deliver
    from .endpoints import (
        add_endpoint,
        disable_endpoint,
        enable_endpoint,
        remove_endpoint,
        replay,
        rotate_secret,
        send_test,
        update_endpoint,
    )

__all__ = [
    "Delivery",
    "add_endpoint",
    "deliver",
    "disable_endpoint",
    "enable_endpoint",
    "remove_endpoint",
    "replay",
    "rotate_secret",
    "send_test",
    "update_endpoint",
]


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module(".delivery" if name in ("Delivery", "deliver") else ".endpoints", __name__), name
    )
