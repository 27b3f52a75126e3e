"""Running every check. One that fails is a finding, and the others still run."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain

from django.db import DatabaseError
from django.utils.translation import gettext as _

from .. import conf
from ..core.errors import LedgerError, LedgerUnavailable
from ..store import store_for
from ..store.failures import first_line
from . import integrity, readers, upkeep
from .findings import Check, Figure, Found, Health, Look, Problem

logger = logging.getLogger("kuatia_ledger")

_CHECKS: Sequence[Check] = (*integrity.CHECKS, *upkeep.CHECKS, *readers.CHECKS)
_PATIENCE_MS = 2_000


def check(using: str | None = None) -> Health:
    """The ledger's problems and figures. It writes nothing, and a failure of the database is a problem too."""
    return findings(using).health


def findings(using: str | None) -> Found:
    look, found = Look(store_for(using)), list[Figure | Problem]()
    for one in chain(_CHECKS, *conf.declared("health", "CHECKS")):
        try:
            found += look.store.read(partial(_run, one, look))
        except LedgerUnavailable:
            found.append(unreachable())
            break
        except Exception as failure:
            found.append(_failed(one.__name__.removeprefix("check_"), failure))
    return Found.apart_from_ignored(found)


def unreachable() -> Problem:
    advice = _("See that its server runs and has connections to spare, and check DATABASES.")
    return Problem("unreachable", _("The database cannot be reached"), advice, critical=True)


def _run(one: Check, look: Look) -> Iterable[Figure | Problem]:
    store = look.store
    # A locked table must not hang the monitor. Within the caller's transaction, the setting would outlive the check.
    if store.on_postgresql and store.current and store.current.own:
        store.query("SELECT set_config('statement_timeout', %s, true)", [str(_PATIENCE_MS)])
    return list(one(look))


def _failed(name: str, failure: Exception) -> Problem:
    said = first_line(failure) or type(failure).__name__
    # A missing table fails most checks on every scrape, and only a bug's traceback says more than its message.
    unexpected = not isinstance(failure, LedgerError | DatabaseError)
    logger.warning("The health check of %s failed: %s", name, said, exc_info=unexpected)
    return Problem(
        "check_failed",
        _("The check of %s could not be made") % name.replace("_", " "),
        _("Look for a locked table, a missing migration or a missing grant."),
        name,
        said,
    )
