"""What is wrong with a file, collected so that one run tells all of it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

MOST_LISTED = 10_000
MOST_OTHER_LINES = 10
LONGEST_VALUE = 80


@dataclass(frozen=True, slots=True)
class Problem:
    """One finding. As a problem it stops the import; as a notice it says what was skipped or assumed."""

    code: str
    cause: str
    line: int | None = None
    column: str = ""
    value: str = ""
    option: str = ""
    """The field of `ImportOptions` that settles it, if one does."""
    count: int = 1
    """How many lines have this same finding."""
    other_lines: tuple[int, ...] = ()
    """The first few of them after `line`."""

    @property
    def also(self) -> str:
        """The other lines, in words: `also on lines 7, 9 and 31 more`."""
        if not self.other_lines:
            return ""
        unlisted = self.count - 1 - len(self.other_lines)
        lines = ", ".join(map(str, self.other_lines)) + (f" and {unlisted:,} more" if unlisted else "")
        return f"also on line{'s' if self.count > 2 else ''} {lines}"

    def __str__(self) -> str:
        place = [
            f"line {self.line}" if self.line else "",
            f"column {self.column}" if self.column else "",
            repr(self.value) if self.value else "",
        ]
        flag = "column" if self.option == "columns" else self.option.replace("_", "-")
        text = self.cause + (f" (--{flag})" if flag else "") + (f"; {self.also}" if self.also else "")
        return f"{', '.join(filter(None, place))}: {text}" if any(place) else text


class Unreadable(Exception):
    """A cell, or the whole file, cannot be read. Whoever catches it knows the place."""

    def __init__(self, code: str, cause: str, *, option: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.problem = Problem(code, cause, line, option=option)

    def at(self, line: int, column: str, value: str) -> Problem:
        return replace(self.problem, line=line, column=column, value=value)


class Findings:
    """A bounded list of problems or notices, in which one fault on many lines is one item."""

    def __init__(self) -> None:
        self._found: dict[Hashable, Problem] = {}
        self.unlisted = 0

    def __bool__(self) -> bool:
        return bool(self._found)

    @property
    def full(self) -> bool:
        return len(self._found) >= MOST_LISTED

    def add(self, problem: Problem, *, any_value: bool = False) -> None:
        """Record a finding. With `any_value`, it joins others of its cause whatever their cells hold."""
        if len(problem.value) > LONGEST_VALUE:
            problem = replace(problem, value=problem.value[:LONGEST_VALUE] + "…")
        kind = (problem.code, problem.cause) + (() if any_value else (problem.column, problem.value))
        if first := self._found.get(kind):
            self._found[kind] = _repeated(first, problem.line)
        elif self.full:
            self.unlisted += 1
        else:
            self._found[kind] = problem

    def in_order(self) -> tuple[Problem, ...]:
        return tuple(sorted(self._found.values(), key=lambda problem: problem.line or 0))


def _repeated(problem: Problem, line: int | None) -> Problem:
    if line is None or line == problem.line or line in problem.other_lines:
        return problem
    lines = (*problem.other_lines, line)[:MOST_OTHER_LINES]
    return replace(problem, count=problem.count + 1, other_lines=lines)


class Log:
    """The problems and notices of one import."""

    def __init__(self) -> None:
        self.problems = Findings()
        self.notices = Findings()
