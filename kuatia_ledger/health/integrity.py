"""Whether the books can be trusted: the last audit, the guards and the sequence."""

from django.utils.translation import gettext as _

from .. import audit
from ..audit import guards, sequence
from .findings import Figure, Findings, Look, Problem


def check_audit(look: Look) -> Findings:
    last = audit.last_result(look.store.alias)
    since, faults = (last.at, last.problems) if last else (look.began, [])
    covered = last.all_checked_since if last else None
    if last:
        yield Figure("audit_age_seconds", look.seconds_since(since), "The time since the last audit.")
        meaning = "The longest that any row can have gone without an audit."
        yield Figure("audit_history_age_seconds", look.seconds_since(covered), meaning)
        yield Figure("audit_faults", len(faults), "The faults that the last audit listed.")
    if faults:
        advice = _("Run kuatia_verify, which names every row, and find out what changed them.")
        yield Problem(
            "audit_failed", _("The last audit found faults"), advice, "", str(faults[0]), critical=True
        )
    if since and since < look.limit("HEALTH_AUDIT_SECONDS"):
        summary = _("The audit is overdue") if last else _("No audit has been run")
        yield Problem("audit_overdue", summary, _("Have kuatia_verify run on a schedule."))
    elif covered and covered < look.limit("HEALTH_HISTORY_SECONDS"):
        advice = _(
            "Run a whole audit, and give the incremental ones a shorter --cycle or run them more often."
        )
        yield Problem("audit_incomplete", _("Old history has gone too long without an audit"), advice)


def check_guards(look: Look) -> Findings:
    faults = guards.faults(look.store.alias)
    yield Figure("guard_faults", len(faults), "The guards that are missing, disabled or of another release.")
    if faults:
        advice = _(
            "Run migrate. If that does not help, run kuatia_verify --reinstall-guards as the tables' owner."
        )
        summary = _("The database does not fully guard the ledger")
        yield Problem("guards_faulty", summary, advice, detail=faults[0], critical=True)


def check_sequence(look: Look) -> Findings:
    if fault := sequence.fault(look.store.alias):
        summary = _("The sequence of transfers %s") % fault
        yield Problem("sequence_behind", summary, sequence.CURE, critical=True)


CHECKS = [check_audit, check_guards, check_sequence]
