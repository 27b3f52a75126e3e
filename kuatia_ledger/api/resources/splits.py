"""The parts of a body that balances decide: draws, fills and conditions."""

from collections.abc import Mapping
from typing import Any

from ... import permissions
from ...core import limits
from ...core.conditions import Expect
from ...core.intent import TransferBuilder
from ...core.splits import UpTo
from ...models import Asset
from ...people import missing
from ..plumbing.callers import Caller
from ..plumbing.codes import Refusal
from ..plumbing.field_errors import Place, blaming
from ..plumbing.fields import Amount, Strict, Text, Truth, optional_text

Body = Mapping[str, Any]


class PartyRequest(Strict):
    """A source or a target, with any limits besides its own floor or ceiling."""

    account = Text()
    amount = Amount(required=False, help_text="The most that it gives or takes.")
    balance = Amount(required=False, help_text="It stops at this: a source's available, or a target's total.")


class _SplitRequest(Strict):
    asset = Text()
    amount = Amount()
    partial = Truth(required=False, help_text="Whether less than `amount` will do.")  # type: ignore[assignment]
    memo = optional_text(limits.DESCRIPTION)


class DrawRequest(_SplitRequest):
    """Each source in turn gives what it has available, down to its floor."""

    sources = PartyRequest(many=True, min_length=1, max_length=limits.PARTIES)  # type: ignore[call-arg]
    to = Text()


class FillRequest(_SplitRequest):
    """Each target in turn takes what it can, up to its ceiling."""

    targets = PartyRequest(many=True, min_length=1, max_length=limits.PARTIES)  # type: ignore[call-arg]

    def get_fields(self) -> dict[str, Any]:
        return {"from": Text(), **super().get_fields()}


class ConditionSerializer(Strict):
    """Has `equals`, or else `at_least`, `at_most` or both. A credit balance is positive."""

    account = Text()
    asset = Text()
    equals = Amount(required=False)
    at_least = Amount(required=False)
    at_most = Amount(required=False)
    available = Truth(required=False, help_text="Whether it is about the available balance, or the total.")


def only_if_field() -> Any:
    meaning = "What must be true of some balances just before, or nothing moves."
    return ConditionSerializer(many=True, required=False, max_length=limits.PARTIES, help_text=meaning)  # type: ignore[call-arg]


def add_splits(caller: Caller, builder: TransferBuilder, body: Body, path: str) -> list[Place]:
    """The draws, and then the fills."""
    given = [
        (f"{path}{name}[{n}].", one)
        for name in ("draws", "fills")
        for n, one in enumerate(body.get(name, ()))
    ]
    return [
        place for number, (at, one) in enumerate(given) for place in _add(caller, builder, one, at, number)
    ]


def conditions_at(caller: Caller, body: Body, path: str) -> tuple[list[Expect], list[Place]]:
    conditions, places = [], []
    for number, given in enumerate(body.get("only_if", ())):
        at = f"{path}only_if[{number}]"
        _require_sight(caller, at)
        with blaming(f"{at}.", only_if=""):
            asset = caller.asset(given["asset"])
            bounds = _amounts(asset, given, "equals", "at_least", "at_most")
            conditions.append(
                Expect(given["account"], asset, available=given.get("available", False), **bounds)
            )
        places.append(Place(given["account"], asset.code, False, f"{at}.account", at, ("condition", number)))
    return conditions, places


def _add(caller: Caller, builder: TransferBuilder, given: Body, at: str, number: int) -> list[Place]:
    draws = "sources" in given
    name, end = ("sources", "to") if draws else ("targets", "from")
    with blaming(at):
        asset = caller.asset(given["asset"])
    listed = {f"{at}{name}[{n}].": party for n, party in enumerate(given[name])}
    parties = [_party(caller, asset, party, within) for within, party in listed.items()]
    with blaming(at, payee=end, payer=end, lines=""):
        amount, options = (
            asset.parse(given["amount"]),
            {n: given[n] for n in given.keys() & {"partial", "memo"}},
        )
        if draws:
            builder.draw(parties, given[end], asset, amount, **options)
        else:
            builder.fill(given[end], parties, asset, amount, **options)
    return [
        *(
            Place(party["account"], asset.code, draws, f"{within}account", f"{at}amount", ("split", number))
            for within, party in listed.items()
        ),
        Place(given[end], asset.code, not draws, f"{at}{end}", f"{at}amount"),
    ]


def _party(caller: Caller, asset: Asset, given: Body, at: str) -> UpTo:
    if "balance" in given:
        _require_sight(caller, f"{at}balance")
    with blaming(at):
        return UpTo(given["account"], **_amounts(asset, given, "amount", "balance"))


def _amounts(asset: Asset, given: Body, *names: str) -> dict[str, int]:
    parsed = {}
    for name in filter(given.__contains__, names):
        with blaming(amount=name):
            parsed[name] = asset.parse(given[name])
    return parsed


def _require_sight(caller: Caller, field: str) -> None:
    """To test a balance is to read it."""
    if missing(caller.user, [permissions.VIEW]) and not caller.is_customer:
        words = f"this reads a balance, so it needs the permission {permissions.VIEW}"
        raise Refusal("permission_denied", words, field=field, permission=permissions.VIEW)
