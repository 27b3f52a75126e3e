"""From a body to an intent, and from the ledger's refusal back to the field at fault."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from rest_framework import serializers

from .. import access
from ..core import errors, limits
from ..core.accounts import Policy
from ..core.intent import Intent, TransferBuilder
from ..core.names import fold
from ..models import Account
from ..store.database import chunks
from .callers import Caller
from .codes import Refusal
from .fields import Amount, Metadata, Moment, Strict, Text, UserDataSerializer, optional_text

Body = Mapping[str, Any]


class DetailsRequest(Strict):
    book = Text(required=False, allow_null=True, help_text="The book that must allow it.")
    description = optional_text(limits.DESCRIPTION)
    reference = optional_text()
    effective_at = Moment(required=False, allow_null=True, help_text="When it happened; by default now.")
    metadata = Metadata(
        required=False, allow_null=True, help_text="Without fractions; write those as strings."
    )
    user_data = UserDataSerializer(required=False)


class MovementRequest(Strict):
    """From an external account it is a deposit, and to one a withdrawal."""

    to = Text()
    asset = Text()
    amount = Amount()
    memo = optional_text(limits.DESCRIPTION)

    def get_fields(self) -> dict[str, Any]:
        return {"from": Text(), **super().get_fields()}


class LineRequest(Strict):
    """Has either `debit`, which takes value from the account, or `credit`."""

    account = Text()
    asset = Text()
    debit = Amount(required=False, allow_null=True)
    credit = Amount(required=False, allow_null=True)
    memo = optional_text(limits.DESCRIPTION)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if (attrs.get("debit") is None) == (attrs.get("credit") is None):
            raise serializers.ValidationError("a line has either a debit or a credit")
        return attrs


class TransferRequest(DetailsRequest):
    """Movements, lines, or both. All of it happens, or none."""

    movements = MovementRequest(many=True, required=False, max_length=limits.LINES // 2)  # type: ignore[call-arg]
    lines = LineRequest(many=True, required=False, max_length=limits.LINES)  # type: ignore[call-arg]


def details_of(body: Body) -> dict[str, Any]:
    return {name: body[name] for name in DetailsRequest._declared_fields if name in body}


class Place(NamedTuple):
    """Where a body names an account, and the amount that it debits or credits there."""

    account: str
    asset: str
    debit: bool
    account_field: str
    amount_field: str


@contextmanager
def blaming(prefix: str = "", **renamed: str) -> Iterator[None]:
    """Gives a refusal's field the name that it has in the body."""
    try:
        yield
    except errors.LedgerError as refusal:
        if refusal.field != "key" or prefix:
            refusal.field = (prefix + renamed.get(refusal.field or "", refusal.field or "")).rstrip(
                "."
            ) or None
        raise


@contextmanager
def locating(*bodies: Sequence[Place]) -> Iterator[None]:
    """Points a refusal that is about an account to where it is named. A batch has one list for each transfer."""
    try:
        yield
    except errors.LedgerError as refusal:
        places = bodies[refusal.index or 0]
        refusal.field = _field_at_fault(refusal, places) or refusal.field
        raise
    except Refusal as refusal:
        named = fold(refusal.facts.get("account", ""))
        debits = (place for places in bodies for place in places if place.debit)
        refusal.field = next((place.account_field for place in debits if fold(place.account) == named), None)
        raise


def _field_at_fault(refusal: errors.LedgerError, places: Sequence[Place]) -> str | None:
    account = fold(refusal.facts.get("account", ""))
    named = [place for place in places if fold(place.account) == account]
    if not refusal.amounts:
        return named[0].account_field if named else None
    debit, asset = not isinstance(refusal, errors.CeilingExceeded), fold(refusal.facts.get("asset", ""))
    return next((p.amount_field for p in named if p.debit == debit and fold(p.asset) == asset), None)


class Order(NamedTuple):
    """An intent, and the places in the body that it came from."""

    intent: Intent
    places: list[Place]


def orders(caller: Caller, bodies: Mapping[str, Body]) -> list[Order]:
    """The transfers that a caller may make. `bodies` maps each one's path in the request to its fields."""
    payers = {fold(movement["from"]) for body in bodies.values() for movement in body.get("movements", ())}
    external: set[str] = set()
    for part in chunks(list(payers)):
        rows = caller.rows(Account).filter(folded__in=part, policy=Policy.EXTERNAL)
        external.update(rows.values_list("folded", flat=True))
    made = [_order(caller, body, path, external) for path, body in bodies.items()]
    with locating(*(order.places for order in made)):
        caller.require_debit([code for order in made for code in access.debited_by_intent(order.intent)])
    return made


def _order(caller: Caller, body: Body, path: str, external: set[str]) -> Order:
    builder, places = TransferBuilder(), []
    for index, movement in enumerate(body.get("movements", ())):
        places += _add_movement(caller, builder, movement, f"{path}movements[{index}].", external)
    for index, line in enumerate(body.get("lines", ())):
        places.append(_add_line(caller, builder, line, f"{path}lines[{index}]."))
    with blaming(path):
        return Order(builder.build(key=body.get("key"), **details_of(body)), places)


def _add_movement(
    caller: Caller, builder: TransferBuilder, given: Body, at: str, external: set[str]
) -> list[Place]:
    payer, payee, memo = given["from"], given["to"], given.get("memo", "")
    with blaming(at, payee="to", lines=""):
        asset = caller.asset(given["asset"])
        amount = asset.parse(given["amount"])
        if fold(payer) in external:
            builder.deposit(payee, asset, amount, external=payer, memo=memo)
        else:
            builder.pay(payer, payee, asset, amount, memo=memo)
    return [
        Place(payer, asset.code, True, f"{at}from", f"{at}amount"),
        Place(payee, asset.code, False, f"{at}to", f"{at}amount"),
    ]


def _add_line(caller: Caller, builder: TransferBuilder, given: Body, at: str) -> Place:
    side = "credit" if given.get("debit") is None else "debit"
    with blaming(at, amount=side, lines=""):
        asset = caller.asset(given["asset"])
        add = builder.debit if side == "debit" else builder.credit
        add(given["account"], asset, asset.parse(given[side]), memo=given.get("memo", ""))
    return Place(given["account"], asset.code, side == "debit", f"{at}account", f"{at}{side}")
