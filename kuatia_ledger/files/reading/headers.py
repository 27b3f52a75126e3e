"""Which row is the header, what each column means, and so which layout the file has."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..problems import Unreadable
from .columns import (
    AMOUNTS,
    COLUMNS,
    FIRST_SYNONYMS,
    SYNONYMS,
    WATCHED,
    Layout,
    meanings,
    plain,
    same,
    split_unit,
)
from .currencies import is_currency
from .programs import PROGRAMS, Caution, Program
from .rows import Row, text_of

NO_PROGRAM = Program("")

_MEANINGS, _FIRST_MEANINGS = meanings(SYNONYMS), meanings(FIRST_SYNONYMS)
_NUMBERS = ("no", "num", "number")


@dataclass(frozen=True)
class Header:
    line: int
    """0 where the file has no header of its own."""
    names: list[str]
    layout: Layout
    positions: dict[str, int]
    units: dict[str, str]
    """What an amount's header says it is in, or remarks: the `EUR` of `Debit (EUR)`."""
    program: Program = NO_PROGRAM
    watched: dict[str, list[int]] = field(default_factory=dict)
    """The columns that are checked, since they can change what a row means, but give nothing to its entry."""
    cautions: list[tuple[int, Caution]] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    """The row above the header."""
    as_first_release: bool = False
    """Whether the rows are to be read as release 1.0 read them, to find the keys that it gave."""

    @property
    def was_read_otherwise(self) -> bool:
        """Whether release 1.0 may have posted these rows from other columns, or the other way round."""
        return bool(self.program.name) or (self.layout == "payments" and "side" in self.positions)

    def name(self, column: str) -> str:
        """The column as this file calls it."""
        return self.names[self.positions[column]] if column in self.positions else column


class Candidate:
    """A row read as if it were the header."""

    def __init__(
        self, row: Row, mapped: Mapping[str, str], *, above: Row | None = None, as_first_release: bool = False
    ) -> None:
        self.line = row.line
        self.names = [text_of(cell) for cell in row.cells]
        self._above = [text_of(cell) for cell in above.cells] if above else []
        self._first = as_first_release
        self._mapped = {c: name for c, name in mapped.items() if c in FIRST_SYNONYMS or not as_first_release}
        self._places: dict[str, int] = {}
        for position, name in [*enumerate(self.names), *enumerate(split_unit(n)[0] for n in self.names)]:
            self._places.setdefault(plain(name), position)
        self._program = NO_PROGRAM if as_first_release else self._recognised()
        self._preset = self._preset_columns()
        self._claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._units: dict[int, str] = {}
        for position, name in enumerate(self.names):
            self._claim(position, name)

    @classmethod
    def for_headless(cls, row: Row, mapped: Mapping[str, str]) -> "Candidate | None":
        """The header that a program leaves out, if this row is one of that program's."""
        cells = [text_of(cell) for cell in row.cells]
        for columns in (program.headless for program in PROGRAMS if len(program.headless) == len(cells)):
            if all(map(re.fullmatch, columns.values(), cells)):
                return cls(Row(0, list(columns)), mapped)
        return None

    @property
    def known(self) -> int:
        return len(self._claims)

    @property
    def layouts(self) -> list[Layout]:
        has = self._claims.keys()
        complete: dict[Layout, bool] = {
            "journal": has >= {"account", "amount"} or has >= {"account", "debit", "credit"},
            "payments": has >= {"from", "to", "amount"},
        }
        return [layout for layout in complete if complete[layout]]

    def header(self) -> Header:
        """The header, or a refusal that says what keeps this row from being one."""
        for column, name in self._mapped.items():
            if name and column not in self._claims:
                raise self._refusal(f"no column is headed {name!r}; the header has {self._listed()}")
        if not self.layouts:
            raise self._refusal(
                f"the header has {self._listed()}. A journal needs account, and debit and credit or amount;"
                " payments need from, to and amount. Rename the columns, or map them as COLUMN=HEADER"
            )
        if len(self.layouts) > 1:
            raise self._refusal("the header fits both layouts; leave account unread with account=, or from=")
        layout = self.layouts[0]
        self._find_journal()
        positions = {column: self._best(column) for column in self._claims if column in COLUMNS[layout]}
        watched = self._watched(positions)
        self._fill_gaps(layout, positions)
        units = {column: self._units.get(positions[column], "") for column in AMOUNTS if column in positions}
        places = ((self._place(caution.header), caution) for caution in self._program.cautions)
        cautions = [(position, caution) for position, caution in places if position is not None]
        known = (self._program, watched, cautions, self._above, self._first)
        return Header(self.line, self.names, layout, positions, units, *known)

    def _recognised(self) -> Program:
        for program in PROGRAMS:
            if not self.line and self.names == list(program.headless):
                return program
            if program.signature and None not in map(self._place, program.signature):
                return program
        return NO_PROGRAM

    def _place(self, choices: str) -> int | None:
        """Where the first of the headers `a | b` is."""
        wanted = filter(None, map(plain, choices.split("|")))
        return next((self._places[name] for name in wanted if name in self._places), None)

    def _preset_columns(self) -> dict[str, int | None]:
        """The program's columns, with None for those left unread. The caller's own mapping comes first."""
        taken = {
            n for n, name in enumerate(self.names) for given in self._mapped.values() if same(given, name)
        }
        preset = {}
        for column, choices in self._program.columns.items():
            position = self._place(choices)
            unread = position is None and not choices.rpartition("|")[2].strip()
            if column not in self._mapped and (unread or position not in {None, *taken}):
                preset[column] = position
        return preset

    def _claim(self, position: int, name: str) -> None:
        given = [column for column, header in self._mapped.items() if header and same(header, name)]
        given += [column for column, preset in self._preset.items() if preset == position]
        for column in given:
            self._claims[column].append((0, position))
        known = _FIRST_MEANINGS if self._first else _MEANINGS
        meaning = known.get(plain(name))
        if not meaning:
            bare, unit, bracketed = split_unit(name)
            meaning = known.get(plain(bare))
            if meaning and meaning[0] not in AMOUNTS:
                meaning = (meaning[0], 100) if bracketed else None
            elif meaning:
                self._units[position] = unit
        if meaning and not given and meaning[0] not in self._mapped and meaning[0] not in self._preset:
            self._claims[meaning[0]].append((meaning[1], position))
        elif plain(name) == "journal" and not given and not self._first and "journal" not in self._mapped:
            self._claims["journal"].append((100, position))
        if given and not is_currency(self._units.get(position, "")):
            self._units.pop(position, None)

    def _find_journal(self) -> None:
        """`Journal` numbers the entries where nothing else does. Beside a number, it names their journal."""
        entries = sorted(self._claims.get("entry", ()))
        names = [plain(self.names[position]) for _, position in entries]
        if self._first or "journal" not in names or "journal" in self._mapped:
            return
        if names[0] != "journal" or any(name in _NUMBERS for name in names):
            journal = entries.pop(names.index("journal"))
            self._claims["entry"] = entries
            self._claims["journal"].append(journal)

    def _best(self, column: str) -> int:
        (rank, position), *others = sorted(self._claims[column])
        # Between two amounts or two dates only the column's own name decides, as a wrong pick is wrong money.
        if others and (others[0][0] == rank or (rank and column in (*AMOUNTS, "date"))):
            first, second = self.names[position], self.names[others[0][1]]
            raise self._refusal(
                f"{first!r} and {second!r} could both be the {column}; choose with {column}=HEADER"
            )
        return position

    def _watched(self, positions: dict[str, int]) -> dict[str, list[int]]:
        watched = {
            column: [n for _, n in self._claims[column]] for column in WATCHED if column in self._claims
        }
        if "side" in positions and "amount" not in positions:
            watched["side"] = [positions["side"]]
        return watched

    def _fill_gaps(self, layout: Layout, positions: dict[str, int]) -> None:
        if "amount" not in positions or (self._first and layout == "payments"):
            # Debit and credit columns need no side. It is only checked against them.
            positions.pop("side", None)
        if "description" not in positions and "memo" in positions and "memo" not in self._mapped:
            positions["description"] = positions.pop("memo")

    def _listed(self) -> str:
        return ", ".join(repr(name[:40]) for name in self.names[:30] if name)

    def _refusal(self, cause: str) -> Unreadable:
        return Unreadable("bad_header", cause, option="columns", line=self.line)


def require_known_columns(mapped: Mapping[str, str]) -> None:
    for column in mapped.keys() - SYNONYMS.keys():
        cause = f"the importer has no column {column!r}; map COLUMN=HEADER with one of {', '.join(SYNONYMS)}"
        raise Unreadable("bad_header", cause, option="columns")
