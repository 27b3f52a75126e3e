"""Accounts as a tree, by the colons in their codes, with a subtotal on every branch."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ...core.names import fold
from ...models import Account

MOST_SIBLINGS = 200
MOST_ROWS = 600


@dataclass
class Branch:
    name: str = ""
    path: str = ""
    account: Account | None = None
    own: Sequence[int] = ()
    totals: Sequence[int] = ()
    children: dict[str, "Branch"] = field(default_factory=dict)

    @property
    def is_folded(self) -> bool:
        """Whether its account only stands in for a branch (`folds.py`)."""
        return self.account is not None and self.account.pk is None


class Twig(NamedTuple):
    """A row of the tree: an `account`, the subtotal of all `under` a code, or the sum of `more` rows left out."""

    name: str
    depth: int
    amounts: Sequence[int]
    account: Account | None = None
    under: str = ""
    more: int = 0
    itself: bool = False
    folded: bool = False


def grown(rows: Iterable[tuple[Account, Sequence[int]]]) -> Branch:
    root = Branch()
    for account, amounts in rows:
        branch, path = root, ""
        for name in account.code.split(":"):
            path += f"{name}:"
            key = name.casefold()
            branch = branch.children.get(key) or branch.children.setdefault(key, Branch(name, path))
            branch.totals = _added([branch.totals, amounts]) if branch.totals else amounts
        if branch.account:
            # Codes that are distinct to the ledger must never share a row.
            branch = branch.children.setdefault(
                fold(account.code), Branch(account.code, path, totals=amounts)
            )
        branch.account, branch.own = account, amounts
    return root


class Outline:
    """Lists a tree from the top. Unless `complete`, it sums up what would make the page too long to open quickly."""

    def __init__(self, *, complete: bool) -> None:
        self._complete = complete
        self._listed = 0

    def twigs(self, root: Branch, heading: Sequence[str] = ()) -> Iterator[Twig]:
        """If all is in one branch that is named like the `heading` above it, that branch is left out."""
        branches = list(root.children.values())
        match [branch for branch in branches if not branch.is_folded]:
            case [only] if only.children and only.name.casefold() in heading:
                folded = [branch for branch in branches if branch.is_folded]
                return chain(self._among(folded, 0), self._inside(only, 0))
            case _:
                return self._among(branches, 0)

    def _inside(self, branch: Branch, depth: int) -> Iterator[Twig]:
        if branch.account:
            yield Twig(branch.name, depth, branch.own, branch.account, itself=True)
        yield from self._among(list(branch.children.values()), depth)

    def _among(self, branches: list[Branch], depth: int) -> Iterator[Twig]:
        for index, branch in enumerate(branches):
            full = index >= MOST_SIBLINGS or (depth and self._listed >= MOST_ROWS)
            if full and not self._complete:
                rest = branches[index:]
                yield Twig("", depth, _added([b.totals for b in rest]), more=len(rest))
                return
            self._listed += 1
            if branch.account and branch.is_folded:
                yield Twig(branch.account.name, depth, branch.totals, under=branch.path, folded=True)
            elif branch.children:
                yield Twig(branch.name, depth, branch.totals, under=branch.path)
                yield from self._inside(branch, depth + 1)
            else:
                yield Twig(branch.name, depth, branch.own, branch.account)


def _added(rows: Sequence[Sequence[int]]) -> list[int]:
    return [sum(column) for column in zip(*rows, strict=True)]
