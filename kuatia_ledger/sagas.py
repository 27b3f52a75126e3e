"""What a host needs to write and run sagas."""

from .ledger.sagas.steps import (
    DepositStep,
    PauseSaga,
    PayStep,
    RetryStep,
    Step,
    StepCall,
    StepFailed,
    WithdrawStep,
    register_step,
)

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
