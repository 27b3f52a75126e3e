"""A ledger that notes what each call makes. A write is judged by what it really did, before that commits."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..core.details import json_object
from ..core.envelope import Line
from ..core.errors import LedgerError
from ..core.names import code_of, fold
from ..core.receipts import Receipt
from ..ledger import Ledger
from ..ledger.sagas import controls
from ..ledger.sagas.runs import Run
from ..ledger.sagas.steps import DepositStep, PayStep, WithdrawStep
from ..models import Account, AccountVersion, ClosingMark, Saga, SagaStep
from ..store import store_for
from . import effects, products
from .effects import Change, Effect
from .products import Made

SAGA_WRITES = ("retry_saga", "resume_saga")

_BUILT_IN = {step.name for step in (PayStep, DepositStep, WithdrawStep)}


class Witness(Ledger):
    """Serves one try at one write, within a transaction. A replay makes nothing, and so is not noted."""

    def __init__(self, using: str, scope: str, actor: str) -> None:
        super().__init__(using, scope=scope, actor=actor)
        self._made: list[Made] = []
        self._sagas: dict[Made, Change] = {}

    def seen(self) -> tuple[list[Made], Effect]:
        store = store_for(self.using)
        changes = products.read(store, list(dict.fromkeys(self._made))) | self._sagas
        return list(changes), products.effect_of(store, changes.values())

    def _note(self, kind: str, ref: object) -> None:
        self._made.append(Made(kind, str(ref)))

    def _noting(self, result: Any) -> Any:
        for receipt in [result] if isinstance(result, Receipt) else result:
            if not isinstance(receipt, LedgerError) and not receipt.replayed:
                self._note(products.TRANSFER, receipt.transfer_id)
        return result

    # Value

    def commit(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().commit(*args, **kwargs))

    def commit_many(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().commit_many(*args, **kwargs))

    def commit_each(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().commit_each(*args, **kwargs))

    def reverse(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().reverse(*args, **kwargs))

    def refund(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().refund(*args, **kwargs))

    def correct(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().correct(*args, **kwargs))

    def capture(self, *args: Any, **kwargs: Any) -> Any:
        return self._noting(super().capture(*args, **kwargs))

    def hold(self, *args: Any, **kwargs: Any) -> Any:
        if not (hold := super().hold(*args, **kwargs)).replayed:
            self._note(products.HOLD, hold.id)
        return hold

    def reserve(self, *args: Any, **kwargs: Any) -> Any:
        if not (reservation := super().reserve(*args, **kwargs)).replayed:
            self._note(products.RESERVATION, reservation.id)
        return reservation

    # The chart and the periods

    def create_asset(self, *args: Any, **kwargs: Any) -> Any:
        self._note(products.ASSET, (asset := super().create_asset(*args, **kwargs)).id)
        return asset

    def create_account(self, *args: Any, **kwargs: Any) -> Any:
        account = super().create_account(*args, **kwargs)
        return account if account.replayed else self._versioned(0, account)

    def update_account(self, account: Any, **kwargs: Any) -> Any:
        return self._versioned(self._version(account), super().update_account(account, **kwargs))

    def unfreeze(self, account: Any, **kwargs: Any) -> Any:
        return self._versioned(self._version(account), super().unfreeze(account, **kwargs))

    def reopen_period(self, *args: Any, **kwargs: Any) -> Any:
        self._note(products.PERIOD, (reopening := super().reopen_period(*args, **kwargs)).id)
        return reopening

    def mark_closing(self, transfer: Any, **kwargs: Any) -> bool:
        return super().mark_closing(transfer, **kwargs) and self._marked(transfer)

    def unmark_closing(self, transfer: Any, **kwargs: Any) -> bool:
        return super().unmark_closing(transfer, **kwargs) and self._marked(transfer)

    def _version(self, account: Any) -> int:
        rows = Account.objects.using(self.using).filter(folded=fold(code_of(account, "account")))
        return rows.values_list("version", flat=True).first() or 0

    def _versioned(self, before: int, account: Account) -> Account:
        """A change that changes nothing makes no version."""
        versions = AccountVersion.objects.using(self.using).filter(account=account)
        for id in versions.filter(version=account.version, version__gt=before).values_list("id", flat=True):
            self._note(products.VERSION, id)
        return account

    def _marked(self, transfer: Any) -> bool:
        marks = ClosingMark.objects.using(self.using).filter(transfer=self.transfer(transfer))
        self._note(products.MARK, marks.latest("id").id)
        return True

    # Sagas commit as they go. So they are only set going here, and `finish` drives them.

    def resume_saga(self, saga: Any, data: Mapping[str, Any] | None = None, *, actor: object = "") -> Saga:
        given = json.loads(json_object(data, "data"))
        return self._going(controls.wake(self._context(), saga, given, actor), data=given)

    def retry_saga(self, saga: Any, *, compensate: bool = False, actor: object = "") -> Saga:
        return self._going(controls.restart(self._context(), saga, compensate, actor))

    def _going(self, saga: Saga, **facts: Any) -> Saga:
        store, backward = store_for(self.using), saga.status == Saga.Status.COMPENSATING
        steps = list(store.rows(SagaStep).filter(saga=saga))
        lines, others = [], []
        for step in (step for step in steps if (step.status == SagaStep.Status.DONE) == backward):
            if known := products.respelled(store, list(_lines_of(step, -1 if backward else 1))):
                lines += known
            else:
                others.append(step.name)
        facts |= {
            "undoes": backward,
            "tries": sum(step.attempts for step in steps),
            effects.OPEN_ENDED: others,
        }
        change = effects.change(effects.SAGA, lines, saga=str(saga.id), description=saga.name, **facts)
        self._sagas[Made(products.SAGA, str(saga.id))] = change
        return saga


def finish(using: str, result: Any) -> Any:
    """A witnessed write's result, once its transaction has committed."""
    return Run(Ledger, store_for(using), result).drive() if isinstance(result, Saga) else result


def _lines_of(step: SagaStep, sign: int) -> Iterable[Line]:
    """None for a step of the host's own, or one on another ledger."""
    if step.name in _BUILT_IN and step.input["using"] is None:
        amount = sign * int(step.input["amount"])
        yield Line(step.input["from"], step.input["asset"], -amount)
        yield Line(step.input["to"], step.input["asset"], amount)
