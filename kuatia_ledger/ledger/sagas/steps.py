"""Saga steps: the base class, the registry, and the three that move money."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, Unpack

from ...core import limits
from ...core.amounts import positive
from ...core.details import DetailArguments, Details, json_object
from ...core.errors import InvalidValue, UnknownStep
from ...core.intent import TransferBuilder
from ...core.keys import DEPOSIT_STEP, PAY_STEP, WITHDRAW_STEP
from ...core.names import AccountRef, AssetRef, code_of, text
from ...core.reservations import details_from_json, details_to_json

Ledgers = Callable[..., Any]
"""Makes a `Ledger`, which stands above sagas. Here it is only handed on, and `kuatia_ledger.sagas` types it."""

Handed = TypeVar("Handed")
StepClass = TypeVar("StepClass", bound="type[Step]")

_registered: dict[str, "type[Step]"] = {}


class RetryStep(Exception):
    """Raise it from a step that did nothing, and may work if tried again."""


class StepFailed(Exception):
    """Raise it from `run` only if the step has certainly not happened, on this try or any other, and never will."""


class PauseSaga(Exception):
    """Raise it from `run` to wait. After `resume_saga` the step runs again, with `call.resumed_with`."""


@dataclass(frozen=True)
class StepCall(Generic[Handed]):
    """What a step is told. `key` is the same on every try: pass it to whatever the step calls.

    `outputs` are those of the earlier steps. In `undo`, `output` is what `run` returned.
    """

    ledger: Handed
    saga_id: int
    key: str
    input: dict[str, Any]
    outputs: list[dict[str, Any]]
    output: dict[str, Any] | None = None
    resumed_with: dict[str, Any] | None = None


class Step:
    """A step of a saga. Subclass it, give it a `name`, and decorate it with `register_step`.

    Its keyword arguments are stored as JSON, and come back as `call.input`. After a crash `run` and `undo` can be
    called again, so both must be safe to repeat.
    """

    name: ClassVar[str]

    def __init__(self, **input: Any) -> None:
        self.input: dict[str, Any] = json.loads(json_object(input, "input"))

    def run(self, call: StepCall[Any]) -> Mapping[str, Any] | None:
        """Do the step, and return any JSON object worth keeping."""
        raise NotImplementedError

    def undo(self, call: StepCall[Any]) -> None:
        """Make up for `run`, because a later step failed. By default there is nothing to do."""


def register_step(step: StepClass) -> StepClass:
    """Make a step known by its name, in every process that imports it. Import it from an `AppConfig.ready`."""
    name = text(getattr(step, "name", None), "name", limits.CODE)
    taken = _registered.get(name, step)
    if (taken.__module__, taken.__qualname__) != (step.__module__, step.__qualname__):
        raise ValueError(f"the step name {name!r} belongs to {taken.__qualname__}")
    _registered[name] = step
    return step


def is_ledger_step(name: str) -> bool:
    return issubclass(_registered.get(name, Step), LedgerStep)


def step_named(name: str, input: dict[str, Any]) -> Step:
    if name not in _registered:
        raise UnknownStep(
            f"no step is registered as {name!r}; decorate its class with register_step", step=name
        )
    # Not through __init__, whose arguments are the subclass's own.
    step = object.__new__(_registered[name])
    step.input = input
    return step


class LedgerStep(Step):
    """A movement on the saga's own ledger, or on the one at the alias `using`. It is undone by reversal."""

    _named: tuple[object, ...] = ()

    def __init__(
        self,
        source: AccountRef,
        target: AccountRef,
        asset: AssetRef,
        amount: int,
        using: str | None,
        details: DetailArguments,
    ) -> None:
        if details.get("key") is not None:
            raise InvalidValue("a step gets its key from its saga; give the key to run_saga", field="key")
        self.input = {
            "from": code_of(source, "account"),
            "to": code_of(target, "account"),
            "asset": code_of(asset, "asset"),
            "amount": str(positive(amount)),
            "using": None if using is None else text(using, "using", limits.CODE),
            "details": {
                name: value for name, value in details_to_json(Details.of(**details)).items() if value
            },
        }
        self._named = source, target, asset, details
        self._movement()

    def run(self, call: StepCall[Any]) -> dict[str, Any]:
        details = details_from_json(self.input["details"]).arguments()
        details["key"] = call.key
        return {"transfer": self._ledger(call).commit(self._movement().build(**details)).transfer_id}

    def undo(self, call: StepCall[Any]) -> None:
        assert call.output is not None
        self._ledger(call).reverse(call.output["transfer"], reason=f"Saga {call.saga_id} was compensated")

    def _movement(self) -> TransferBuilder:
        given = self.input
        return TransferBuilder().pay(given["from"], given["to"], given["asset"], int(given["amount"]))

    def _ledger(self, call: StepCall[Any]) -> Any:
        home = call.ledger
        return type(home)(using=self.input["using"] or home.using, scope=home.scope, actor=home.actor)


@register_step
class PayStep(LedgerStep):
    """A step that calls `Ledger.pay`, and is undone by a reversal."""

    name = PAY_STEP

    def __init__(
        self,
        payer: AccountRef,
        payee: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        using: str | None = None,
        **details: Unpack[DetailArguments],
    ) -> None:
        super().__init__(payer, payee, asset, amount, using, details)


@register_step
class DepositStep(LedgerStep):
    """A step that calls `Ledger.deposit`, and is undone by a reversal."""

    name = DEPOSIT_STEP

    def __init__(
        self,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        external: AccountRef,
        using: str | None = None,
        **details: Unpack[DetailArguments],
    ) -> None:
        super().__init__(external, account, asset, amount, using, details)

    def _movement(self) -> TransferBuilder:
        given = self.input
        return TransferBuilder().deposit(
            given["to"], given["asset"], int(given["amount"]), external=given["from"]
        )


@register_step
class WithdrawStep(LedgerStep):
    """A step that calls `Ledger.withdraw`, and is undone by a reversal."""

    name = WITHDRAW_STEP

    def __init__(
        self,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        external: AccountRef,
        using: str | None = None,
        **details: Unpack[DetailArguments],
    ) -> None:
        super().__init__(account, external, asset, amount, using, details)
