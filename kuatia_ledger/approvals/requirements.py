"""Which rules a request falls under, in words, and so how many must approve it."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from .. import days
from ..ledger.chart import periods
from ..people import Requirement
from ..store import Store
from . import conf, tallies, thresholds
from .models import Request
from .thresholds import Action, Rule


def of_rules(rules: Iterable[Rule]) -> list[Requirement]:
    return [Requirement(rule.number, rule.approvers, _described(rule)) for rule in rules]


def as_filed(request: Request) -> list[Requirement]:
    return [Requirement(*rule) for rule in request.summary.get("rules", ())]


def of_pending(store: Store, request: Request) -> list[Requirement]:
    """Those that it was filed under, and those whose daily threshold it would pass if it were carried out now."""
    filed, rules = as_filed(request), conf.rules_for(request.maker)
    if not filed:
        # Release 1.1 did not record them.
        demands = list(request.effect.demands(periods.closed_through(store)))
        found = thresholds.applying(rules, demands, {})
        filed = of_rules(rule for rule in found if rule.approvers <= request.approvers)
    if not (tallies.are_kept(rules) and (demand := request.effect.transfer())):
        return filed
    earlier = tallies.of_day(store, request.maker, days.today(), rules)
    return list(
        dict.fromkeys([*filed, *of_rules(rule for rule in rules if rule.overruns_day(demand, earlier))])
    )


def approvers(request: Request, requirements: Iterable[Requirement]) -> int:
    return max([request.needed, *(one.approvers for one in requirements)])


def _described(rule: Rule) -> str:
    actions = {
        Action.TRANSFER: _transfers(rule.given),
        Action.CHANGE_LIMITS: _("changing an account’s limits"),
        Action.UNFREEZE: _("lifting a freeze"),
        Action.ERASE: _("erasing personal data"),
        Action.REOPEN_PERIOD: _("reopening a period"),
        Action.CHANGE_RATES: _("changing exchange rates"),
    }
    what = "; ".join(words for action, words in actions.items() if action in rule.actions)
    if rule.branches:
        what = _("%(what)s, on %(accounts)s") % {
            "what": what,
            "accounts": ", ".join(sorted(rule.given["accounts"])),
        }
    words = ngettext(
        "Rule %(number)s asks for %(count)s approval of %(what)s.",
        "Rule %(number)s asks for %(count)s approvals of %(what)s.",
        rule.approvers,
    )
    return words % {"number": rule.number, "count": rule.approvers, "what": what}


def _transfers(given: Mapping[str, Any]) -> str:
    limits = [
        words % ", ".join(f"{amount} {code}" for code, amount in given[name].items())
        for name, words in (("above", _("above %s")), ("daily_above", _("above %s in one person’s day")))
        if name in given
    ]
    if not limits:
        return _("any transfer")
    return _("transfers %s, or in another asset") % _(" or ").join(limits)
