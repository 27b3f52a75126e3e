"""Running every check. One that fails is a finding, and the others still run."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain

from django.utils.translation import gettext as _

from .. import conf
from ..core.errors import LedgerError, LedgerUnavailable
from ..store import store_for
from . import integrity, readers, upkeep
from .findings import Check, Figure, Health, Look, Problem

logger = logging.getLogger("kuatia_ledger")

_CHECKS: Sequence[Check] = (*integrity.CHECKS, *upkeep.CHECKS, *readers.CHECKS)
_PATIENCE_MS = 2_000


def check(using: str | None = None) -> Health:
    """The ledger's problems and figures. It writes nothing, and a failure of the database is a problem too."""
    figures, problems = findings(using)
    return Health(problems, {".".join(filter(None, [one.name, one.job])): one.value for one in figures})


def findings(using: str | None) -> tuple[list[Figure], list[Problem]]:
    look, found = Look(store_for(using)), list[Figure | Problem]()
    for one in chain(_CHECKS, *conf.declared("health", "CHECKS")):
        try:
            found += look.store.read(partial(_run, one, look))
        except LedgerUnavailable:
            advice = _("See that its server runs and has connections to spare, and check DATABASES.")
            found.append(Problem("unreachable", _("The database cannot be reached"), advice, critical=True))
            break
        except Exception as failure:
            found.append(_failed(one.__name__.removeprefix("check_"), failure))
    problems = [one for one in found if isinstance(one, Problem) and not look.ignores(one.code, one.subject)]
    return [one for one in found if isinstance(one, Figure)], sorted(
        problems, key=lambda one: not one.critical
    )


def _run(one: Check, look: Look) -> Iterable[Figure | Problem]:
    store = look.store
    # A locked table must not hang the monitor. Within the caller's transaction, the setting would outlive the check.
    if store.on_postgresql and store.current and store.current.own:
        store.query("SELECT set_config('statement_timeout', %s, true)", [str(_PATIENCE_MS)])
    return list(one(look))


def _failed(name: str, failure: Exception) -> Problem:
    logger.warning("The health check of %s failed", name, exc_info=not isinstance(failure, LedgerError))
    return Problem(
        "check_failed",
        _("The check of %s could not be made") % name.replace("_", " "),
        _("Look for a locked table, a missing migration or a missing grant."),
        name,
        str(failure).partition("\n")[0] or type(failure).__name__,
    )
