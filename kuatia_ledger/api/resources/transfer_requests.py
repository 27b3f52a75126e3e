"""From a body to an intent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from rest_framework import serializers

from ...core import limits
from ...core.amounts import positive
from ...core.intent import Intent, TransferBuilder
from ...core.names import fold
from ...models import Asset
from ..plumbing.callers import Caller
from ..plumbing.field_errors import Place, blaming, locating
from ..plumbing.fields import Amount, Metadata, Moment, Strict, Text, UserDataSerializer, optional_text
from .deposits import Externals, Result, as_first_read
from .splits import Body, DrawRequest, FillRequest, add_splits, conditions_at, only_if_field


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


class SideRequest(Strict):
    asset = Text()
    amount = Amount()


class ExchangeRequest(Strict):
    """`account` pays `sell` to `via`, which pays `buy` back. No rate is applied."""

    account = Text()
    sell = SideRequest()
    buy = SideRequest()
    via = Text(help_text="The position account. It is debited, so it must be one that you may debit.")
    to = Text(required=False, help_text="Who gets `buy`, if not `account`.")
    memo = optional_text(limits.DESCRIPTION)


class TransferRequest(DetailsRequest):
    """Any of movements, lines, exchanges, draws and fills, which count in that order. All of it happens, or none."""

    movements = MovementRequest(many=True, required=False, max_length=limits.LINES // 2)  # type: ignore[call-arg]
    lines = LineRequest(many=True, required=False, max_length=limits.LINES)  # type: ignore[call-arg]
    exchanges = ExchangeRequest(many=True, required=False, max_length=limits.LINES // 4)  # type: ignore[call-arg]
    draws = DrawRequest(many=True, required=False, max_length=limits.LINES // 2)  # type: ignore[call-arg]
    fills = FillRequest(many=True, required=False, max_length=limits.LINES // 2)  # type: ignore[call-arg]
    only_if = only_if_field()


def details_of(body: Body) -> dict[str, Any]:
    return {name: body[name] for name in DetailsRequest._declared_fields if name in body}


def amount_of(asset: Asset, given: Body, at: str) -> Any:
    """The `amount` of the part of a body that stands `at` this path, in minor units, or None if it has none."""
    with blaming(at):
        return positive(asset.parse(given["amount"])) if "amount" in given else None


def require_each_once(codes: Sequence[str], field: str) -> None:
    if len(set(map(fold, codes))) < len(codes):
        raise serializers.ValidationError({field: "list each account once"})


class Instruction(NamedTuple):
    """An intent, and the places in the body that it came from."""

    intent: Intent
    places: list[Place]


def carry_out(caller: Caller, body: Body, key: str | None, call: Callable[[Intent], Result]) -> Result:
    """Hands a body's intent to the ledger."""

    def write(external: Externals) -> Result:
        instruction = instruction_at(caller, {**body, "key": key}, "", external)
        with carrying_out(caller, instruction):
            return call(instruction.intent)

    return as_first_read(caller, [body], write)


@contextmanager
def carrying_out(caller: Caller, *made: Instruction) -> Iterator[None]:
    """Lets the ledger be called only if all that it debits or reads is the caller's own, and locates any refusal."""
    with locating(*(instruction.places for instruction in made)):
        caller.require_own([place.account for one in made for place in one.places if place.must_be_own])
        yield


def instruction_at(caller: Caller, body: Body, path: str, external: Externals) -> Instruction:
    """`path` says where the transfer stands in the request."""
    builder, places = TransferBuilder(), []
    for index, movement in enumerate(body.get("movements", ())):
        places += _add_movement(caller, builder, movement, f"{path}movements[{index}].", external)
    for index, line in enumerate(body.get("lines", ())):
        places.append(_add_line(caller, builder, line, f"{path}lines[{index}]."))
    for index, exchange in enumerate(body.get("exchanges", ())):
        places += _add_exchange(caller, builder, exchange, f"{path}exchanges[{index}].")
    places += add_splits(caller, builder, body, path)
    only_if, read = conditions_at(caller, body, path)
    with blaming(path):
        return Instruction(
            builder.build(key=body.get("key"), only_if=only_if, **details_of(body)), places + read
        )


def _add_movement(
    caller: Caller, builder: TransferBuilder, given: Body, at: str, external: Externals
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


def _add_exchange(caller: Caller, builder: TransferBuilder, given: Body, at: str) -> list[Place]:
    sell, buy = (_side(caller, given[name], f"{at}{name}.") for name in ("sell", "buy"))
    account, via, receiver = given["account"], given["via"], "to" if "to" in given else "account"
    with blaming(at, buy="buy.asset", lines=""):
        builder.exchange(account, sell=sell, buy=buy, via=via, to=given.get("to"), memo=given.get("memo", ""))
    return [
        Place(account, sell[0].code, True, f"{at}account", f"{at}sell.amount"),
        Place(via, sell[0].code, False, f"{at}via", f"{at}sell.amount"),
        Place(via, buy[0].code, True, f"{at}via", f"{at}buy.amount"),
        Place(given[receiver], buy[0].code, False, f"{at}{receiver}", f"{at}buy.amount"),
    ]


def _side(caller: Caller, given: Body, at: str) -> tuple[Asset, int]:
    with blaming(at):
        asset = caller.asset(given["asset"])
    return asset, amount_of(asset, given, at)


def _add_line(caller: Caller, builder: TransferBuilder, given: Body, at: str) -> Place:
    side = "credit" if given.get("debit") is None else "debit"
    with blaming(at, amount=side, lines=""):
        asset = caller.asset(given["asset"])
        add = builder.debit if side == "debit" else builder.credit
        add(given["account"], asset, asset.parse(given[side]), memo=given.get("memo", ""))
    return Place(given["account"], asset.code, side == "debit", f"{at}account", f"{at}{side}")
