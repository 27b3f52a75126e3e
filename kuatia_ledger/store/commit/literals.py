"""PostgreSQL's text forms of arrays and records, which the driver takes several times longer to make.

Each is sent as an ordinary parameter, so none of this is SQL.
"""

from collections.abc import Iterable


def array(values: Iterable[object]) -> str:
    """An array of numbers, plain words, or elements that are quoted already."""
    return "{" + ",".join(map(str, values)) + "}"


def record(values: Iterable[object]) -> str:
    fields = [
        "" if value is None else str(value) if type(value) is int else _field(value) if value != "" else '""'
        for value in values
    ]
    return f"({','.join(fields)})"


def nested(text: str) -> str:
    """A text as a field of a record that is itself a quoted element of an array."""
    return _escaped(f'"{_escaped(text)}"') if text else r"\"\""


def _field(value: object) -> str:
    return r"\\x" + value.hex() if type(value) is bytes else f'"{_escaped(str(value))}"'


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"')
