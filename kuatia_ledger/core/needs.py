"""What has to be locked and loaded before a transfer can be decided."""

from collections.abc import Collection, Iterable, Mapping

from .accounts import Policy
from .envelope import Position
from .state import Directory


class Needs:
    """`spend` is how much to select per position. A plain credit needs nothing.

    Positions in `floors` and `ceilings` need their balance, and nobody else may move it toward the limit meanwhile.
    Those in `read` need it too, and nobody else may move it at all.
    """

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.spend: dict[Position, int] = {}
        self.credits: dict[Position, int] = {}
        self.floors: set[Position] = set()
        self.ceilings: set[Position] = set()
        self.read: set[Position] = set()
        self.queues: set[str] = set()
        self.awaited: set[Position] = set()
        self.partial: set[Position] = set()
        self.smallest: dict[Position, int] = {}

    @property
    def limited(self) -> set[Position]:
        return self.floors | self.ceilings | self.read

    def moving(self, nets: Mapping[Position, int]) -> "Needs":
        for position, amount in nets.items():
            account = self.directory.accounts[position[0]]
            if amount < 0 and account.policy is Policy.CAPPED_OVERDRAFT:
                self.floors.add(position)
            elif amount > 0:
                self.credits[position] = self.credits.get(position, 0) + amount
                if position[1] in account.ceilings:
                    self.ceilings.add(position)
        return self

    def spending(self, debits: Mapping[Position, int]) -> "Needs":
        for position, amount in debits.items():
            self.spend[position] = self.spend.get(position, 0) + amount
            if self.directory.accounts[position[0]].policy is Policy.CAPPED_OVERDRAFT:
                self.floors.add(position)
        return self

    def taking(self, most: Mapping[Position, int]) -> "Needs":
        """As `spending`, where less will do."""
        self.partial.update(most)
        return self.spending(most)

    def separately(self, debits: Iterable[Mapping[Position, int]]) -> "Needs":
        """These debits, already in `spend`, can be refused one by one. So funds for the smallest are worth loading."""
        for each in debits:
            for position, amount in each.items():
                self.smallest[position] = min(amount, self.smallest.get(position, amount))
        return self

    def awaiting(self, accounts: Collection[str]) -> "Needs":
        """Wait for the postings of these payers, even if the load skips the others that are locked."""
        self.awaited = {
            position for position in self.spend if position[0] in accounts and self.must_wait_for(position)
        }
        self.queues.update(account for account, _ in self.awaited)
        # They are loaded first, so that no posting is held during the wait which the one waited for might want.
        self.spend = dict.fromkeys(self.awaited, 0) | self.spend
        return self

    def consuming(self, positions: Iterable[Position]) -> "Needs":
        """Postings named in advance are waited for, which only the head of an account's queue may do."""
        for position in positions:
            self.queues.add(position[0])
            self.moving({position: -1})
        return self

    def must_wait_for(self, position: Position) -> bool:
        """Any other policy can take a negative posting instead of waiting for a locked one."""
        return self.directory.accounts[position[0]].policy is Policy.NO_OVERDRAFT

    def least(self, position: Position) -> int:
        """With less than this to spend there, the request is sure to be refused, whichever postings are chosen."""
        if position in self.partial or not self.must_wait_for(position):
            return 0
        return self.smallest.get(position, self.spend[position]) - self.credits.get(position, 0)

    def turns(self, *, queued: bool) -> list[int]:
        """The turns to take: an account's id for its debits, and the id negated for its credits."""
        accounts = self.directory.accounts
        debtors = self.queues | {account for account, _ in self.floors}
        if queued:
            debtors |= {position[0] for position in self.spend if self.must_wait_for(position)}
        # Sorted, so that two opposing transfers queue instead of deadlocking.
        return sorted(
            {accounts[code].id for code in debtors} | {-accounts[code].id for code, _ in self.ceilings}
        )
