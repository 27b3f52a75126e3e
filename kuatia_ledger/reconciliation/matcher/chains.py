"""A transfer, its reversal and its replacement are one entry. This says which of their lines stand for it."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple


class Links(NamedTuple):
    """By `seq`: the transfer that each reversal `reverses`, and the reversal that each replacement `follows`."""

    reverses: dict[int, int]
    follows: dict[int, int]

    @property
    def transfers(self) -> set[int]:
        return {*self.reverses, *self.reverses.values(), *self.follows}

    def lineage(self, seq: int) -> list[int]:
        """The transfer, and those that led to it. The original is the last."""
        found = [seq]
        while earlier := self.reverses.get(found[-1]) or self.follows.get(found[-1]):
            found.append(earlier)
        return found

    def standing_for(self, seqs: Iterable[int]) -> set[int]:
        """The transfers themselves, or for those that were reversed, whatever has replaced them."""
        reversal_of = {original: reversal for reversal, original in self.reverses.items()}
        replacement_of = {reversal: replacement for replacement, reversal in self.follows.items()}
        found, waiting = set(), list(seqs)
        while waiting:
            if (reversal := reversal_of.get(seq := waiting.pop())) is None:
                found.add(seq)
            else:
                waiting += filter(None, [replacement_of.get(reversal), reversal_of.get(reversal)])
        return found


class Part(NamedTuple):
    """An open journal line of one of the linked transfers."""

    id: int
    transfer: int
    day: int
    amount: int


class Netting(NamedTuple):
    """Ids of open journal lines."""

    cancelled: set[int]
    """They clear each other, and the bank will never have them."""
    carried: set[int]
    """Those of them that replace a line which the bank has had already."""
    joined: list[tuple[int, ...]]
    """Where such a line was corrected to another amount, the lines of which only the sum is outstanding."""

    @property
    def spent(self) -> set[int]:
        """The lines that stand for nothing by themselves."""
        return self.cancelled.union(*self.joined)


def netted(parts: Iterable[Part], links: Links) -> Netting:
    entries = defaultdict(list)
    for part in parts:
        lineage = links.lineage(part.transfer)
        entries[lineage[-1]].append((len(lineage), part))
    netting = Netting(set(), set(), [])
    for numbered in entries.values():
        _net([part for _, part in sorted(numbered)], links, netting)
    return netting


def _net(parts: list[Part], links: Links, netting: Netting) -> None:
    def left() -> list[Part]:
        return [part for part in parts if part.id not in netting.cancelled]

    # A reversal that is reversed in turn never was, and the first transfer stands again.
    twice = {seq: links.reverses[seq] for seq in {part.transfer for part in parts} & links.reverses.keys()}
    for later, earlier in sorted(twice.items(), reverse=True):
        if earlier in links.reverses:
            both = [part for part in left() if part.transfer in (earlier, later)]
            netting.cancelled.update(part.id for pair in _opposites(both, lambda _: 0) for part in pair)
    # One day's lines come first. So where a closed period has moved a correction, the original keeps its date.
    replacements = []
    for key in (lambda part: part.day, lambda _: 0):
        for first, second in _opposites(left(), key):
            netting.cancelled.update((first.id, second.id))
            replacements += [second] * (second.transfer in links.follows)
    amounts = {part.amount for part in left()}
    netting.carried.update(part.id for part in replacements if part.amount not in amounts)
    undoing = {part.transfer in links.reverses for part in left()}
    if len(undoing) == 2 and any(part.transfer in links.follows for part in left()):
        if sum(part.amount for part in left()):
            netting.joined.append(tuple(part.id for part in left()))
        else:
            netting.carried.update(part.id for part in left() if part.transfer in links.follows)
            netting.cancelled.update([part.id for part in left()])


def _opposites(parts: list[Part], key: Callable[[Part], Hashable]) -> Iterator[tuple[Part, Part]]:
    """Each line takes the earliest opposite one of another transfer."""
    waiting: dict[tuple[Hashable, int], deque[Part]] = defaultdict(deque)
    for part in parts:
        if (earlier := waiting[key(part), -part.amount]) and earlier[0].transfer != part.transfer:
            yield earlier.popleft(), part
        else:
            waiting[key(part), part.amount].append(part)
