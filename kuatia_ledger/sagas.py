"""What a host needs to write and run sagas."""

from typing import TYPE_CHECKING, TypeAlias

from .ledger import Ledger
from .ledger.sagas import steps
from .ledger.sagas.steps import (
    DepositStep,
    PauseSaga,
    PayStep,
    RetryStep,
    Step,
    StepFailed,
    WithdrawStep,
    register_step,
)

if TYPE_CHECKING:
    StepCall: TypeAlias = steps.StepCall[Ledger]
else:
    StepCall = steps.StepCall

__all__ = [
    "DepositStep",
    "PauseSaga",
    "PayStep",
    "RetryStep",
    "Step",
    "StepCall",
    "StepFailed",
    "WithdrawStep",
    "register_step",
]
