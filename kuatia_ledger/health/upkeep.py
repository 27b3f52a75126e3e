"""Whether upkeep keeps up, and what it has left undone."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from ..core.reservations import UNDECIDED
from ..ledger import saga_transfers
from ..ledger.upkeep import deferrals, standing
from ..models import Event, Hold, PendingSaga, Saga, Transfer
from ..models.holds import due
from .findings import MOST, Figure, Findings, Look, Problem, is_ignored

_MOST_NAMED = 5
_KINDS = {
    "hold": gettext_lazy("hold"),
    "reservation": gettext_lazy("reservation"),
    "saga": gettext_lazy("saga"),
    "account": gettext_lazy("account"),
}


def check_upkeep(look: Look) -> Findings:
    last, jobs = standing.read(look.store)
    if last:
        yield Figure(
            "upkeep_age_seconds", look.seconds_since(last), "The time since upkeep last finished a job."
        )
    runs = last is not None and last >= look.limit("HEALTH_UPKEEP_SECONDS")
    if not runs and look.store.rows(Transfer).exists():
        advice = _("Expired holds stay reserved until kuatia_upkeep runs. Start it, or look in its log.")
        yield Problem("upkeep_stopped", _("Upkeep is not running"), advice)
    for job in jobs:
        since, name = job.caught_up or look.began, job.name
        yield Figure(
            "job_lag_seconds", look.seconds_since(since), "The time since the job last caught up.", name
        )
        if job.backlog is not None:
            yield Figure("job_backlog", job.backlog, "What waits for the job.", name)
        if job.error:
            advice = _("Mend the cause, which is in the log of kuatia_upkeep.")
            yield Problem("job_failing", _("Upkeep's job %s is failing") % name, advice, name, job.error)
        # While upkeep is stopped every job is behind, and one problem says so.
        elif runs and since and since < look.limit("HEALTH_LAG_SECONDS"):
            advice = _("Give it a process of its own, with kuatia_upkeep --forever --only %s.") % name
            yield Problem("job_behind", _("Upkeep's job %s is behind") % name, advice, name)


def check_items_put_off(look: Look) -> Findings:
    items = deferrals.deferred(look.store, MOST)
    yield Figure("items_put_off", len(items), "The items that upkeep could not settle.")
    named = 0
    for item in items:
        code, subject = "item_given_up" if item.given_up else "item_put_off", f"{item.kind} {item.id}"
        if named == _MOST_NAMED or is_ignored(code, subject):
            continue
        named, what = named + 1, {"what": f"{_KINDS.get(item.kind, item.kind)} {item.id}"}
        if item.given_up:
            advice = _("Mend the cause, and run kuatia_upkeep --retry-deferred.")
            yield Problem(
                code, _("Upkeep has given up on %(what)s") % what, advice, subject, item.error, True
            )
        else:
            advice = _("It will try again. If this stays, mend the cause.")
            yield Problem(code, _("Upkeep has put off %(what)s") % what, advice, subject, item.error)


def check_numbering(look: Look) -> Findings:
    since, waiting = look.unnumbered_since, look.store.rows(Event).filter(seq=None).order_by("id")
    yield Figure("unnumbered_events", look.count(waiting), "The events that have no number yet.")
    yield Figure(
        "unnumbered_age_seconds", look.seconds_since(since), "The age of the first event without a number."
    )
    if since and since < look.limit("HEALTH_LAG_SECONDS"):
        advice = _("A replica's feed shows none of them. Have kuatia_upkeep run its job events.")
        yield Problem("events_unnumbered", _("Events are waiting for their numbers"), advice)


def check_sagas(look: Look) -> Findings:
    count = look.count(look.store.rows(Saga).filter(saga_transfers.stuck()))
    yield Figure("stuck_sagas", count, "The sagas that need attention, or that their process has left.")
    if count:
        summary = _counted(ngettext("%(count)s stuck saga", "%(count)s stuck sagas", count), count)
        advice = _("A saga's page says why it stopped, and can carry it on, undo it or dismiss it.")
        yield Problem("sagas_stuck", summary, advice, critical=True)


def check_holds(look: Look) -> Findings:
    holds = look.store.rows(Hold)
    count = look.count(holds.filter(due(look.now)))
    yield Figure("overdue_holds", count, "The holds that have expired or ended, and still have their funds.")
    if count and holds.filter(due(look.limit("HEALTH_LAG_SECONDS"))).exists():
        summary = _counted(ngettext("%(count)s overdue hold", "%(count)s overdue holds", count), count)
        advice = _(
            "The funds are still reserved. Have kuatia_upkeep run, or lift the freeze that keeps an escrow."
        )
        yield Problem("holds_overdue", summary, advice)


def check_reservations(look: Look) -> Findings:
    undecided = look.store.rows(PendingSaga).filter(status__in=UNDECIDED)
    count = look.count(undecided.filter(expires_at__lte=look.now))
    yield Figure(
        "overdue_reservations", count, "The reservations that have expired, and still have their funds."
    )
    if count and undecided.filter(expires_at__lte=look.limit("HEALTH_LAG_SECONDS")).exists():
        words = ngettext("%(count)s overdue reservation", "%(count)s overdue reservations", count)
        advice = _("The funds are still reserved. Have kuatia_upkeep run.")
        yield Problem("reservations_overdue", _counted(words, count), advice)


def _counted(words: str, count: int) -> str:
    return words % {"count": f"{count:,}{'+' * (count == MOST)}"}


CHECKS = [check_upkeep, check_items_put_off, check_numbering, check_sagas, check_holds, check_reservations]
