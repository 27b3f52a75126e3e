"""A person's write: a registered command, the permissions that it takes, and whoever oversees it.

The admin and the API hand every write to `Person.perform`, and it is either `Done` or `Held`. An optional app declares
its own commands as `COMMANDS` in its `commands.py`, and one app can declare an `OVERSEER` in its `gate.py`.
"""

from .commands import Call, Command, UnregisteredWrite, exempt
from .needs import NotPermitted, missing
from .person import Done, Held, Overseer, Person, Rehearsal, Requirement, refusing_writes

__all__ = [
    "Call",
    "Command",
    "Done",
    "Held",
    "NotPermitted",
    "Overseer",
    "Person",
    "Rehearsal",
    "Requirement",
    "UnregisteredWrite",
    "exempt",
    "missing",
    "refusing_writes",
]
