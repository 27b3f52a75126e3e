"""The ledger's usual refusals in an accountant's words, and in the active locale. The rest keep their own."""

import re
from contextlib import suppress
from datetime import datetime, time

from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...core.accounts import Policy
from ...core.errors import InsufficientFunds, LedgerError
from ...ledger.chart import branches
from ...models import Account
from . import figures, labels
from .labels import Words

# Not within an account's code.
_POLICY = re.compile(rf"(?<![\w:-])(?:{'|'.join(policy.name for policy in Policy)})(?![\w:-])")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?[+-]\d\d:\d\d")

_SHORT_OF_FLOOR = _(
    "%(account)s has %(available)s available and a floor of %(floor)s, so it is %(shortfall)s short."
)
_WORDS: dict[str, Words] = {
    "insufficient_funds": _("%(account)s has %(available)s available, which is %(shortfall)s short."),
    "ceiling_exceeded": _("%(account)s would be %(excess)s over its ceiling of %(ceiling)s."),
    "capture_exceeds_hold": _("The hold has only %(remaining)s left."),
    "refund_exceeded": _("Only %(remaining)s is left to refund."),
    "account_frozen": _("%(account)s is frozen. Unfreeze it first."),
    "account_closed": _("%(account)s is closed."),
    "self_payment": _("%(account)s cannot pay itself."),
    "hold_expired": _("The hold has expired."),
    "hold_voided": _("The hold was voided."),
    "hold_captured": _("The hold has had its final capture. To give the money back, refund the capture."),
    "idempotency_conflict": _(
        "This form was already posted, with other figures. Send it again to post these as well."
    ),
    "already_reversed": _("Someone has reversed this entry meanwhile, so nothing was posted."),
    "outcome_unknown": _("The database did not answer. Send the form again: it cannot post twice."),
}
_OF_SPLITS: dict[str, Words] = {
    "insufficient_funds": _(
        "Only %(available)s can be drawn from %(accounts)s, which is %(shortfall)s short."
    ),
    "ceiling_exceeded": _("Only %(ceiling)s can be paid to %(accounts)s, which leaves %(shortfall)s over."),
}
_OF_CONDITIONS: dict[str, Words] = {
    "equals": _("%(account)s has %(balance)s, and this is only to be done if it has exactly %(expected)s."),
    "at_least": _(
        "%(account)s has %(balance)s, and this is only to be done if it has at least %(expected)s."
    ),
    "at_most": _("%(account)s has %(balance)s, and this is only to be done if it has at most %(expected)s."),
}


def in_words(refusal: LedgerError) -> str:
    if refusal.code == "refused":
        return refusal.message
    facts = dict(refusal.facts)
    for name in facts.keys() & refusal.amounts:
        facts[name] = f"{figures.figure(facts[name], facts['decimals'])} {facts['asset']}"
    if facts.get("permission") == permissions.DEBIT_WITHOUT_FLOOR and "account" in facts:
        return _("You may not debit %s, which has no floor.") % str(facts["account"])
    if refusal.code == "permission_denied" and facts.get("permission") == permissions.REOPEN_PERIOD:
        return str(_("You may not reopen periods. Ask a controller."))
    if refusal.code == "period_closed" and "closed_until" in facts:
        through = figures.written_day(facts["closed_until"] - days.MILLISECOND)
        return _("The books are closed through %s. Use a later date.") % through
    if refusal.code == "invalid_policy" and refusal.field == "policy":
        return str(_("Asset and expense accounts have debit balances, so they need System or External."))
    if refusal.code in _OF_SPLITS and "split" in facts:
        return _OF_SPLITS[refusal.code] % (facts | {"accounts": ", ".join(facts["accounts"])})
    if refusal.code == "condition_failed":
        return _OF_CONDITIONS[facts["comparison"]] % facts
    if refusal.code == "refund_exceeded" and refusal.field == "to":
        return _("%(account)s has only %(remaining)s left to get back.") % facts
    if refusal.code == "insufficient_funds" and refusal.facts.get("floor") and refusal.field != "policy":
        return _SHORT_OF_FLOOR % facts
    if refusal.code == "refund_exceeded" and "account" in facts:
        return _("%(account)s has only %(remaining)s left to give back.") % facts
    if refusal.code == "idempotency_conflict" and "approval" in facts:
        return str(
            _("This form was already sent for approval, with other figures. Send it again for these as well.")
        )
    if refusal.code in _WORDS and refusal.field != "policy":
        return _WORDS[refusal.code] % facts
    # A message that opens with a code keeps that code's letter case.
    message = plain(refusal.message)
    opens_with_code = any(
        isinstance(fact, str) and fact and message.startswith(fact) for fact in facts.values()
    )
    return ended(message if opens_with_code else message[0].upper() + message[1:])


def plain(message: str) -> str:
    """With its policies, instants and options written as the screens write them."""
    message = _POLICY.sub(lambda found: f"“{labels.POLICIES[found[0].lower()]}”", message)
    # A message may quote a cell that only looks like an instant.
    with suppress(ValueError, OverflowError):
        message = _INSTANT.sub(lambda found: _written(datetime.fromisoformat(found[0])), message)
    return message.replace("dmy, mdy or ymd", str(_("day first, month first or year first")))


def _written(instant: datetime) -> str:
    return (
        figures.written_day(instant)
        if figures.local(instant).time() == time()
        else figures.written_time(instant)
    )


def ended(words: str) -> str:
    """With a full stop, unless they end a sentence already."""
    return words if words.endswith((".", "?", "!")) else f"{words}."


def advice(refusal: LedgerError, accounts: QuerySet[Account]) -> str:
    """The setting to change, where an account of the chart was refused as though it were a customer's wallet."""
    if not isinstance(refusal, InsufficientFunds) or refusal.field == "policy" or "split" in refusal.facts:
        return ""
    for account in accounts.filter(code=refusal.account, policy=Policy.NO_OVERDRAFT):
        if branches.is_own(account.type) or branches.type_of_root(account.code):
            words = _("If it is your own account, edit it and change its Policy from No overdraft to System.")
            return f" {words}"
    return ""
