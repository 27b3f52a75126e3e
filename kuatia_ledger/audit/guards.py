"""Whether the functions and triggers of sql/ are all there, as this release has them, and in force."""

from django.db import connections

from ..sql.definitions import REGISTERED
from ..sql.installation import Installation


def faults(using: str) -> list[str]:
    """The guards that would not work on this connection. There are none to miss before an app's tables exist."""
    installation = Installation.on(connections[using])
    if installation is None:
        return []
    found = []
    for wanted in filter(installation.tables, REGISTERED.values()):
        triggers, functions = installation.faulty_triggers(wanted), installation.faulty_functions(wanted)
        found += [f"{trigger.name} on {trigger.table} is {fault}" for trigger, fault in triggers.items()]
        found += [f"the function {function.name} is {fault}" for function, fault in functions.items()]
    return found
