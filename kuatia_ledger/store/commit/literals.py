"""PostgreSQL's text forms of arrays and records, which the driver takes several times longer to make.

Each is sent as an ordinary parameter, so none of this is SQL.
"""

from collections.abc import Iterable


def array(values: Iterable[object]) -> str:
    """An array of numbers or plain words."""
    return "{" + ",".join(map(str, values)) + "}"


def record(values: Iterable[object]) -> str:
    return "(" + ",".join([str(value) if type(value) is int else _field(value) for value in values]) + ")"


def records(rows: Iterable[Iterable[object]]) -> str:
    return "{" + ",".join([_quoted(record(row)) for row in rows]) + "}"


def _field(value: object) -> str:
    if value is None:
        return ""
    return r"\\x" + value.hex() if type(value) is bytes else _quoted(str(value))


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
