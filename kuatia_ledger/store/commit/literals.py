"""PostgreSQL's text forms of arrays and records, which the driver takes several times longer to make.

Each is sent as an ordinary parameter, so none of this is SQL.
"""

from collections.abc import Iterable, Sequence
from types import NoneType
from typing import Any

# False and True are found as 0 and 1, which PostgreSQL reads as booleans too.
_COMMON: dict[object, str] = {None: "", "": '""', "{}": "{}", **{n: str(n) for n in range(10)}}


def array(values: Iterable[object]) -> str:
    """An array of numbers, plain words, or elements that are quoted already."""
    return "{" + ",".join(map(str, values)) + "}"


def record(values: Iterable[object]) -> str:
    return f"({','.join([_COMMON[value] if value in _COMMON else _field(value) for value in values])})"


def nested(text: str) -> str:
    """A text as a field of a record that is itself a quoted element of an array."""
    return _escaped(f'"{_escaped(text)}"') if text else r"\"\""


def columns(rows: Sequence[Sequence[object]], width: int) -> list[str]:
    """An array for each column of the rows."""
    return [_column(values) for values in zip(*rows, strict=True)] if rows else ["{}"] * width


def _column(values: tuple[Any, ...]) -> str:
    """Each way works on the whole column at once, which is several times quicker than a value at a time."""
    first = values[0]
    if values.count(first) == len(values):
        return "{" + ",".join([_element(first)] * len(values)) + "}"
    kinds = set(map(type, values))
    if kinds <= {int, NoneType}:
        return "{" + repr(values)[1:-1].replace("None", "NULL") + "}"
    if kinds == {str}:
        # No stored text holds a NUL.
        return "{" + _field("\0".join(values)).replace("\0", '","') + "}"
    if kinds == {bytes}:
        return r"{\\x" + r",\\x".join(map(bytes.hex, values)) + "}"
    elements = {value: _element(value) for value in set(values)}
    return "{" + ",".join(map(elements.__getitem__, values)) + "}"


def _element(value: object) -> str:
    return "NULL" if value is None else _field(value)


def _field(value: object) -> str:
    return r"\\x" + value.hex() if type(value) is bytes else f'"{_escaped(str(value))}"'


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"')
