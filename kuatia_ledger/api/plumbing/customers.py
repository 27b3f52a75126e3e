"""What `pay_as_customer` asks of a request, beyond what any scope asks. A wider permission lifts these rules."""

from collections.abc import Mapping
from typing import Any

from ... import permissions
from .codes import Refusal


def require_dated_now(body: Mapping[str, Any]) -> None:
    batched = {f"transfers[{index}].": part for index, part in enumerate(body.get("transfers", ()))}
    for path, part in ({"": body} | batched).items():
        if part.get("effective_at") is not None:
            raise Refusal(
                "permission_denied",
                "whatever a customer does is dated now; leave effective_at out",
                field=f"{path}effective_at",
            )


def no_chargebacks() -> Refusal:
    return Refusal(
        "permission_denied",
        f"shortfall_to needs the permission {permissions.REVERSE}",
        field="shortfall_to",
        permission=permissions.REVERSE,
    )


def not_their_hold() -> Refusal:
    return Refusal(
        "permission_denied",
        f"someone else placed this hold, so settling it needs the permission {permissions.SETTLE}",
        permission=permissions.SETTLE,
    )
