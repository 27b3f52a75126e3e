"""Signed messages that tell other services of the ledger's events. Add "kuatia_ledger.webhooks" to `INSTALLED_APPS`."""

from typing import TYPE_CHECKING

from ..core.exports import lazily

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


__getattr__ = lazily(
    __name__,
    {
        ".delivery": "Delivery deliver",
        ".endpoints": "add_endpoint disable_endpoint enable_endpoint remove_endpoint"
        " replay rotate_secret send_test update_endpoint",
    },
)
