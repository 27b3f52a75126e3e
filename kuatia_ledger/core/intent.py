"""An intent: the debits and credits that a caller wants, before any posting is chosen."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, Unpack

from . import limits
from .amounts import positive, whole
from .details import NO_DETAILS, DetailArguments, Details
from .envelope import Line
from .errors import EmptyTransfer, InvalidAmount, InvalidValue, SelfPayment
from .names import AccountRef, AssetRef, code_of, fold, text
from .splits import Split, UpTo, checked_split, split_of


@dataclass(frozen=True, slots=True)
class Intent:
    """Made by `TransferBuilder`. `payers` has, for each line, the account that a movement credits it from.

    `splits` are its draws and fills, whose lines are known only once the ledger has worked them out.
    """

    lines: tuple[Line, ...]
    payers: tuple[str | None, ...]
    offsets: tuple[Line, ...] = ()
    details: Details = NO_DETAILS
    _built: bool = field(default=False, init=False, repr=False, compare=False)
    _rows: tuple[object, ...] = field(default=(), init=False, repr=False, compare=False)
    """What was given as an object, and not by its code. The ledger refuses another ledger's."""
    splits: tuple[Split, ...] = ()


class TransferBuilder:
    """Collects movements and lines, in any mix of assets, into one transfer."""

    __slots__ = ("_lines", "_offsets", "_payers", "_rows", "_splits")

    def __init__(self) -> None:
        self._lines: list[Line] = []
        self._payers: list[str | None] = []
        self._offsets: list[Line] = []
        self._splits: list[Split] = []
        self._rows: list[object] = []

    def pay(
        self, payer: AccountRef, payee: AccountRef, asset: AssetRef, amount: int, *, memo: str = ""
    ) -> Self:
        """Debit `payer` and credit `payee`."""
        source, target = code_of(payer, "payer"), code_of(payee, "payee")
        amount = positive(amount)
        if fold(source) == fold(target):
            raise SelfPayment(f"{source} cannot pay itself", field="payee", account=source)
        code, memo = code_of(asset, "asset"), text(memo, "memo", limits.DESCRIPTION)
        self._note(payer, payee, asset)
        return self._add(Line(source, code, -amount, memo))._add(Line(target, code, amount, memo), source)

    def deposit(
        self, account: AccountRef, asset: AssetRef, amount: int, *, external: AccountRef, memo: str = ""
    ) -> Self:
        """Bring value in from an external account, which gets a negative posting and spends none of its own."""
        self.pay(external, account, asset, amount, memo=memo)
        self._offsets.append(self._lines[-2]._replace(memo="") if memo else self._lines[-2])
        return self

    def withdraw(
        self, account: AccountRef, asset: AssetRef, amount: int, *, external: AccountRef, memo: str = ""
    ) -> Self:
        """Send value out to an external account."""
        return self.pay(account, external, asset, amount, memo=memo)

    def exchange(
        self,
        account: AccountRef,
        *,
        sell: tuple[AssetRef, int],
        buy: tuple[AssetRef, int],
        via: AccountRef,
        to: AccountRef | None = None,
        memo: str = "",
    ) -> Self:
        """`account` pays `sell` to the position account `via`, which pays `buy` back to it, or to `to`.

        Each side is an asset and an amount. No rate is applied, so both amounts stand as they are given.
        """
        (sold, paid), (bought, got) = _side(sell, "sell"), _side(buy, "buy")
        if fold(code_of(sold, "sell")) == fold(code := code_of(bought, "buy")):
            raise InvalidValue(f"an exchange takes two assets, but both sides are in {code}", field="buy")
        receiver, position = account if to is None else to, code_of(via, "via")
        if fold(position) in (fold(code_of(account, "account")), fold(code_of(receiver, "to"))):
            raise SelfPayment(f"{position} cannot exchange with itself", field="via", account=position)
        limits.require_at_most(len(self._lines) + 4, limits.LINES, "lines", "entries")
        return self.pay(account, via, sold, paid, memo=memo).pay(via, receiver, bought, got, memo=memo)

    def movement(
        self, payer: AccountRef, payee: AccountRef, asset: AssetRef, amount: int, *, memo: str = ""
    ) -> Self:
        """The same as `pay`, but it also accepts an offset, which is a negative amount from an account to itself."""
        source, amount = code_of(payer, "payer"), whole(amount)
        if amount >= 0 or fold(source) != fold(code_of(payee, "payee")):
            return self.pay(payer, payee, asset, amount, memo=memo)
        limits.require_at_most(len(self._offsets) + 1, limits.LINES, "offsets", "entries")
        self._offsets.append(Line(source, code_of(asset, "asset"), amount))
        return self._note(payer, payee, asset)

    def debit(self, account: AccountRef, asset: AssetRef, amount: int, *, memo: str = "") -> Self:
        """Add a line that takes value from the account."""
        return self._add(checked_line(account, asset, -positive(amount), memo))._note(account, asset)

    def credit(self, account: AccountRef, asset: AssetRef, amount: int, *, memo: str = "") -> Self:
        """Add a line that gives value to the account."""
        return self._add(checked_line(account, asset, positive(amount), memo))._note(account, asset)

    def draw(
        self,
        sources: Iterable[AccountRef | UpTo],
        payee: AccountRef,
        asset: AssetRef,
        amount: int,
        *,
        partial: bool = False,
        memo: str = "",
    ) -> Self:
        """Pay from several accounts. Each in turn gives what it has available, down to its floor.

        With `partial`, less than the whole amount will do.
        """
        return self._share(split_of(True, sources, payee, asset, amount, partial, memo), payee, asset)

    def fill(
        self,
        payer: AccountRef,
        targets: Iterable[AccountRef | UpTo],
        asset: AssetRef,
        amount: int,
        *,
        partial: bool = False,
        memo: str = "",
    ) -> Self:
        """Pay to several accounts. Each in turn takes what it can, up to its ceiling.

        With `partial`, the payer keeps whatever does not fit.
        """
        return self._share(split_of(False, targets, payer, asset, amount, partial, memo), payer, asset)

    def build(self, **details: Unpack[DetailArguments]) -> Intent:
        if not (self._lines or self._splits):
            raise EmptyTransfer("a transfer needs at least one movement, or a debit and a credit")
        checked = Details.of(**details) if details else NO_DETAILS
        intent = Intent(
            tuple(self._lines), tuple(self._payers), tuple(self._offsets), checked, tuple(self._splits)
        )
        object.__setattr__(intent, "_built", True)
        if (book := details.get("book")) or self._rows or checked.only_if:
            object.__setattr__(intent, "_rows", (*self._rows, book, *checked.only_if))
        return intent

    def _share(self, split: Split, *named: object) -> Self:
        parties = sum(len(each.parties) + 1 for each in (*self._splits, split))
        limits.require_at_most(len(self._lines) + parties, limits.LINES, "lines", "entries")
        self._splits.append(split._replace(at=len(self._lines)))
        return self._note(*named, *split.parties)

    def _note(self, *named: object) -> Self:
        for one in named:
            if type(one) is not str:
                self._rows.append(one)
        return self

    def _add(self, line: Line, payer: str | None = None) -> Self:
        if len(self._lines) == limits.LINES:
            limits.require_at_most(limits.LINES + 1, limits.LINES, "lines", "entries")
        self._lines.append(line)
        self._payers.append(payer)
        return self


def _side(given: tuple[AssetRef, int], field: str) -> tuple[AssetRef, int]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InvalidValue(f'{field} must be an asset and an amount, such as ("USD", 100_00)', field=field)
    return given[0], positive(given[1], field)


def checked_line(account: AccountRef, asset: AssetRef, amount: int, memo: str) -> Line:
    if not (amount := whole(amount)):
        raise InvalidAmount("a line cannot be zero", field="amount")
    return Line(
        code_of(account, "account"), code_of(asset, "asset"), amount, text(memo, "memo", limits.DESCRIPTION)
    )


def checked_intent(intent: Intent) -> Intent:
    """An intent as the builder would have made it. One that was put together, or altered, by hand is checked here."""
    if isinstance(intent, Intent) and intent._built:
        return intent
    if not (
        isinstance(intent, Intent)
        and isinstance(intent.details, Details)
        and all(isinstance(part, tuple | list) for part in (intent.lines, intent.payers, intent.offsets))
        and all(isinstance(line, Line) for line in (*intent.lines, *intent.offsets))
        and all(isinstance(split, Split) and 0 <= split.at <= len(intent.lines) for split in intent.splits)
        and len(intent.payers) == len(intent.lines)
        and set(intent.payers) <= {None, *(line.account for line in intent.lines)}
    ):
        raise InvalidValue("expected an intent from TransferBuilder().build()", field="intent")
    builder = TransferBuilder()
    for line, payer in zip(intent.lines, intent.payers, strict=True):
        builder._add(checked_line(*line), payer)
    for account, asset, amount, _ in intent.offsets:
        builder.movement(account, account, asset, amount)
    builder._splits = sorted(map(checked_split, intent.splits), key=lambda split: split.at)
    return builder.build(**intent.details.arguments())


def intent_of(lines: list[Line], details: Details) -> Intent:
    """An intent from lines that are already checked."""
    return Intent(tuple(lines), (None,) * len(lines), (), details)
