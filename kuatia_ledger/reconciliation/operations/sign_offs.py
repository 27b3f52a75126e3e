"""Signing off a day that reconciles, and withdrawing that."""

import calendar
from datetime import date
from typing import Any

from django.db.models import Max, Q

from ... import days
from ...core.errors import InvalidDate, InvalidValue
from ...models import Transfer
from ...store import locks
from ..errors import NotReconciled, SignedOff
from ..models import Match, SignOff
from . import balances, matching, opening, reports
from .context import Context
from .reports import Report

FIGURES = ("book_balance", "statement_balance", "outstanding", "unmatched")


def sign_off(context: Context, day: date) -> SignOff:
    if days.whole_day(day, "day") >= days.today():
        raise InvalidDate(
            f"{day} has not ended in the ledger's time zone, so it cannot be signed off", field="day"
        )
    if (signed := context.last_sign_off()) and day <= signed.day:
        if day == signed.day:
            return signed
        raise SignedOff(f"the account is already signed off through {signed.day}", field="day")
    if signed is None:
        # Transfers that are under way end first, so that this sees all of them up to its `last_transfer`.
        locks.take_accounts(context.store, [context.bank.account_id])
    report = reports.report(context, day, limit=0)
    _require_reconciled(context, report)
    if signed is None:
        opening.fix(context)
    row = SignOff(
        **context.stamp(),
        day=day,
        book_balance=report.book_balance,
        statement_balance=report.expected_balance,
        outstanding=report.outstanding_receipts + report.outstanding_payments,
        unmatched=report.unmatched_sum,
        last_match=context.rows(Match).aggregate(last=Max("id"))["last"] or 0,
        last_transfer=context.store.rows(Transfer).aggregate(last=Max("seq"))["last"] or 0,
    )
    context.emit("signed_off", **facts_of(context, context.store.insert(row), signed))
    return row


def _require_reconciled(context: Context, report: Report) -> None:
    day, last = report.day, balances.last_day(context)
    if report.unexplained is None or last is None:
        raise NotReconciled(
            f"no statement gives a balance for {day}; import one with its closing balance", field="day"
        )
    # A table ends with its last line, which is seldom on the last day of its month.
    if day > last.replace(day=calendar.monthrange(last.year, last.month)[1]):
        raise NotReconciled(f"the statements end on {last}; import the next one first", field="day")
    if report.position and day < report.position.day:
        raise NotReconciled(f"reconciling starts on {report.position.day}", field="day")
    if report.unexplained:
        raise NotReconciled(f"{context.written(report.unexplained)} is unexplained on {day}", field="day")


def withdraw(context: Context, reason: str) -> SignOff:
    reason = matching.required(reason)
    if (signed := context.last_sign_off()) is None:
        raise InvalidValue("no day is signed off")
    context.store.change(signed, **context.undoing(reason))
    context.emit("withdrawn", sign_off=str(signed.id), through=signed.day.isoformat(), reason=reason)
    return signed


def figures_of(row: SignOff) -> dict[str, Any]:
    figures = {name: str(getattr(row, name)) for name in FIGURES}
    if row.last_transfer is not None:
        figures["last_transfer"] = str(row.last_transfer)
    return {"sign_off": str(row.id), "through": row.day.isoformat(), **figures}


def facts_of(context: Context, row: SignOff, after: SignOff | None) -> dict[str, Any]:
    """Its event. The hash leaves out the matches of the sign-off before it, which cannot be withdrawn first."""
    fixed, facts = matching.fixed_by(context, row), figures_of(row)
    if after:
        fixed, facts["after"] = fixed.filter(Q(id__gt=after.last_match) | Q(day__gt=after.day)), str(after.id)
    return facts | {"matches": matching.digest(context, fixed)}
