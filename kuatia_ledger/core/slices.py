"""Money in hand inside an `atomic()` block: it can be cut, and each piece must be used exactly once."""

from . import limits
from .amounts import apportion, pieces, whole
from .assets import AssetState
from .envelope import Line, Position
from .errors import InvalidAmount, SliceAlreadyUsed, UnconsumedSlice
from .intent import checked_line
from .names import ISSUANCE, AccountRef, code_of, fold, text
from .state import Balance


class Purse:
    """The slices of one block and the lines that they have made.

    `script` records the calls as they were given, so that a sweep is the same request whatever it finds.
    """

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.script: list[list[object]] = []
        self.slices: list[Slice] = []
        self.payees: list[AccountRef] = []
        """As they were given."""
        self.open = False
        self._moved: dict[Position, Balance] = {}

    def draw(self, account: str, asset: AssetState, amount: int, *, sweep: bool, memo: str) -> "Slice":
        self.write(account, asset, -amount, memo)
        self.script.append(["money", fold(account), fold(asset.code), None if sweep else amount, memo])
        return Slice(self, asset, amount)

    def write(self, account: str, asset: AssetState, amount: int, memo: str) -> None:
        text(memo, "memo", limits.DESCRIPTION)
        if amount:
            # A balance, and so a sweep, can be larger than the largest line.
            parts = [part if amount > 0 else -part for part in pieces(abs(amount), None)]
            limits.require_at_most(len(self.lines) + len(parts), limits.LINES, "lines", "entries")
            self.lines += [checked_line(account, asset, part, memo) for part in parts]
            self._move(account, asset, amount, amount)

    def set_aside(
        self, account: str, asset: AssetState, amount: int, authority: str | None, request: object
    ) -> None:
        self.script.append(["hold", request])
        self._move(account, asset, -amount, -amount)
        self._move(authority or account, asset, amount, 0)

    def moved(self, account: str, asset: AssetState) -> Balance:
        """How the block so far changes a balance."""
        return self._moved.get((fold(account), asset.code), Balance())

    def _move(self, account: str, asset: AssetState, total: int, available: int) -> None:
        before = self.moved(account, asset)
        self._moved[fold(account), asset.code] = Balance(before.total + total, before.available + available)

    def require_open(self) -> None:
        if not self.open:
            raise SliceAlreadyUsed("money can be handled only inside its own `with ledger.atomic() as tx`")

    def require_all_used(self) -> None:
        for piece in self.slices:
            if piece.amount and not piece.used:
                raise UnconsumedSlice(
                    f"{piece.asset.show(piece.amount)} was taken but not used; transfer or burn it",
                    asset=piece.asset.code,
                    decimals=piece.asset.decimals,
                    amount=piece.amount,
                )


class Slice:
    """An amount of one asset, waiting to be sent somewhere."""

    def __init__(self, purse: Purse, asset: AssetState, amount: int) -> None:
        self.asset = asset
        self.used = False
        self._amount = amount
        self._purse = purse
        self._number = len(purse.slices)
        purse.slices.append(self)

    @property
    def amount(self) -> int:
        """What is in this slice, less what was taken from it."""
        return self._amount

    def take(self, amount: int) -> "Slice":
        """Cut off an exact amount. This slice keeps the rest."""
        self._require_unused()
        amount = whole(amount)
        if not 0 <= amount <= self._amount:
            raise InvalidAmount(
                f"cannot cut {self.asset.show(amount)} from a slice of {self.asset.show(self._amount)}",
                field="amount",
            )
        self._amount -= amount
        self._purse.script.append(["take", self._number, amount])
        return Slice(self._purse, self.asset, amount)

    def split(self, *weights: int) -> tuple["Slice", ...]:
        """Divide all of this slice by weight, never gaining or losing a unit."""
        self._require_unused()
        parts = apportion(self._amount, weights)
        self._use(["split", self._number, weights])
        return tuple(Slice(self._purse, self.asset, part) for part in parts)

    def transfer_to(self, account: AccountRef, *, memo: str = "") -> None:
        """Credit this slice to an account."""
        self._require_unused()
        code = code_of(account, "account")
        self._purse.payees.append(account)
        self._purse.write(code, self.asset, self._amount, memo)
        self._use(["transfer", self._number, fold(code), memo])

    def burn(self, *, memo: str = "") -> None:
        """Take this slice out of circulation, back to the issuance account."""
        self.transfer_to(ISSUANCE, memo=memo)

    def _use(self, call: list[object]) -> None:
        self._purse.script.append(call)
        self.used = True

    def _require_unused(self) -> None:
        self._purse.require_open()
        if self.used and self._amount:
            raise SliceAlreadyUsed(f"this slice of {self.asset.show(self._amount)} was already used")
