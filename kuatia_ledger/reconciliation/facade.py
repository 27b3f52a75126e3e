"""`Reconciliation`, the public front. The work is in `operations`."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import PurePath
from typing import IO, TypeVar

from .. import days, telemetry
from ..core import limits
from ..core.accounts import AccountType
from ..core.amounts import whole
from ..core.intent import Intent
from ..core.names import AccountRef, AssetRef, text
from ..ledger import Ledger
from ..store import store_for
from .matcher.certain import WINDOW
from .models import BankAccount, Match, OpeningPosition, PostingRule, SignOff, StatementLine
from .operations import matching, opening, payouts, positions, posting, reports, sign_offs, suggesting
from .operations.context import Context, bank_account
from .operations.imports import previewing, records, storing, withdrawing
from .operations.imports.previewing import Preview
from .operations.imports.records import Imported
from .operations.imports.storing import Choices
from .operations.imports.withdrawing import Withdrawn
from .operations.lookup import JournalRef, StatementRef
from .operations.payouts import Fees
from .operations.reports import Report
from .operations.suggesting import Suggestion
from .reading import read_file
from .reading.results import Reading
from .reading.statements import Layout, tidy

Result = TypeVar("Result")


@telemetry.operations(prefix="reconciliation.")
class Reconciliation:
    """One asset of one account, against its bank. `ledger` says on which database, and who acts.

    Lines and matches are given as objects or by id. Amounts are ints of minor units, with money in positive.
    """

    def __init__(self, account: AccountRef, asset: AssetRef, *, ledger: Ledger | None = None) -> None:
        self.ledger = ledger or Ledger()
        self.account, self.asset = self.ledger.account(account), self.ledger.asset(asset)

    def open(self) -> BankAccount:
        """Put the account on the list of those to reconcile. Its first import does that too."""
        return self._write(lambda context: context.bank)

    # Statements

    def preview(
        self,
        file: IO[bytes],
        *,
        layout: Layout | None = None,
        number: str = "",
        closing: int | None = None,
        reworded: bool = False,
    ) -> Preview:
        """What `import_file` would do. It stores nothing, and gives a refusal of the file instead of raising it."""
        choices, used = _choices(file, layout, number, closing, reworded), layout or self.layout()
        reading = self._reading(file, used)
        return previewing.preview(
            store_for(self.ledger.using), self.account, self.asset, reading, choices, used
        )

    def import_file(
        self,
        file: IO[bytes],
        *,
        layout: Layout | None = None,
        number: str = "",
        closing: int | None = None,
        reworded: bool = False,
    ) -> Imported:
        """Store the lines that are new, and post nothing.

        A `layout` is remembered for later files. `number` says which of the file's accounts this is, and `closing`
        gives the closing balance of a file that has none. `reworded` says that a line which only looks like a
        stored one is that line.
        """
        choices = _choices(file, layout, number, closing, reworded)
        reading = self._reading(file, layout or self.layout())
        statements = reading.settled()
        return self._write(
            lambda context: storing.carry_out(
                context, storing.planned(context, statements, choices), reading.doubts
            )
        )

    def imports(self) -> list[Imported]:
        """The imports that have not been withdrawn, oldest first."""
        return [each for each in self._read(records.listed) if not each.withdrawal]

    def withdraw_import(self, imported: Imported | int, *, reason: str) -> Withdrawn:
        """Withdraw the lines that no other import has, undo their matches, and forget what the file taught.

        It all stays on record, and entries that were posted from those lines stay in the books.
        """
        return self._write(lambda context: withdrawing.withdraw_import(context, imported, reason))

    def withdraw_line(self, line: StatementRef, *, reason: str) -> Withdrawn:
        """Withdraw one line as a duplicate, and undo its match. A file that has it again does not bring it back."""
        return self._write(lambda context: withdrawing.withdraw_line(context, line, reason))

    def restore_line(self, line: StatementRef, *, reason: str) -> StatementLine:
        """Let a line count again that was withdrawn as a duplicate."""
        return self._write(lambda context: withdrawing.restore_line(context, line, reason))

    def layout(self) -> Layout:
        """The layout that is remembered for this account's files."""
        return self._read(lambda context: Layout(**context.bank.layout))

    def start(
        self, day: date | None = None, balance: int | None = None, outstanding: Iterable[JournalRef] = ()
    ) -> OpeningPosition:
        """Record the bank's balance as a day began. Earlier journal lines count as cleared, unless `outstanding`."""
        listed = list(outstanding)
        return self._write(lambda context: opening.start(context, day, balance, listed))

    # Matching

    def auto_match(self, *, window: int = WINDOW) -> int:
        """Make the matches that are certain, and return how many. Dates may be `window` days apart."""
        return self._write(lambda context: matching.auto_match(context, window))

    def match(self, statement_lines: Iterable[StatementRef], journal_lines: Iterable[JournalRef]) -> Match:
        """Join lines with equal sums: any number on each side, or those of one side that cancel out."""
        ours, theirs = list(statement_lines), list(journal_lines)
        return self._write(
            lambda context: matching.match(
                context, matching.sides_of(positions.lines_of(context), ours, theirs)
            )
        )

    def unmatch(self, match: Match | int, *, reason: str) -> Match:
        """Undo a match. It stays on record, and so does any transfer that was posted with it."""
        return self._write(lambda context: matching.unmatch(context, match, reason))

    def matches(self) -> list[Match]:
        """The live matches, oldest first."""
        return self._read(
            lambda context: list(matching.matches(context).filter(undone_at=None).order_by("id"))
        )

    def unmatched(self, limit: int | None = None) -> list[StatementLine]:
        """The statement lines that are not matched, oldest first."""
        return self._read(
            lambda context: list(positions.lines_of(context).unmatched().order_by("date", "id")[:limit])
        )

    def suggestions(
        self, lines: Sequence[StatementLine], *, wider: bool = False
    ) -> dict[int, list[Suggestion]]:
        """Suggest matches for a page of unmatched lines. The result has a list for each line's id, best first.

        With `wider`, it also suggests matches that include other statement lines: a `return`, and a whole `payout`.
        """
        return self._read(lambda context: suggesting.suggest(context, lines, wider))

    # What the books lack

    def entry_for(
        self,
        line: StatementRef,
        account: AccountRef,
        *,
        journal_lines: Iterable[JournalRef] = (),
        description: str = "",
        day: date | None = None,
    ) -> Intent:
        """The transfer that `post` would make."""
        theirs = list(journal_lines)
        return self._read(
            lambda context: posting.entry_for(context, line, account, theirs, description, day)
        )[1]

    def post(
        self,
        line: StatementRef,
        account: AccountRef,
        *,
        journal_lines: Iterable[JournalRef] = (),
        description: str = "",
        day: date | None = None,
    ) -> Match:
        """Enter a statement line in the books, with `account` as its other side, and match it.

        If you give `journal_lines`, they are matched too, and only the difference is posted.
        """
        theirs = list(journal_lines)

        def work(context: Context) -> Match:
            sides, entry = posting.entry_for(context, line, account, theirs, description, day)
            return posting.post(context, self.ledger, sides, entry)

        return self._write(work)

    def fees_of(self, batch: str) -> Fees:
        """What `post_fees` would match and post."""
        name = text(batch, "batch", limits.CODE)
        return self._read(lambda context: payouts.fees_of(positions.lines_of(context), name))

    def post_fees(
        self, batch: str, account: AccountRef | None = None, *, description: str = "", day: date | None = None
    ) -> Match:
        """Match the charges of a processor's payout to their sales, and post the fees that the books lack as one entry.

        `batch` is the payout's id, or "" for the charges that have none.
        """
        name = text(batch, "batch", limits.CODE)
        return self._write(
            lambda context: posting.post_fees(context, self.ledger, name, account, description, day)
        )

    def rules(self) -> list[PostingRule]:
        """The saved rules, in the order in which they are tried."""
        return self._read(posting.rules)

    def save_rule(self, contains: str, account: AccountRef) -> PostingRule:
        """Suggest this account for the lines whose description contains these words, in any letter case."""
        return self._write(lambda context: posting.save_rule(context, contains, self.ledger.account(account)))

    def delete_rule(self, rule: PostingRule | int) -> None:
        """Forget a saved rule."""
        self._write(lambda context: posting.delete_rule(context, rule))

    # Proof

    def report(self, at: date | None = None, *, limit: int | None = None) -> Report:
        """Compare the books with the bank at the end of a day, by default today.

        `limit` shortens the two lists of lines, and changes no figure.
        """
        return self._read(lambda context: reports.report(context, at or days.today(), limit))

    def sign_off(self, day: date) -> SignOff:
        """Sign off a day that reconciles. Its matches can then not be undone, and its figures join the event chain."""
        return self._write(lambda context: sign_offs.sign_off(context, day))

    def withdraw_sign_off(self, *, reason: str) -> SignOff:
        """Withdraw the latest sign-off, which stays on record."""
        return self._write(lambda context: sign_offs.withdraw(context, reason))

    def _read(self, work: Callable[[Context], Result]) -> Result:
        return store_for(self.ledger.using).read(lambda: work(self._context(writing=False)))

    def _reading(self, file: IO[bytes], layout: Layout) -> Reading:
        return read_file(file, layout).unless_a_card(self.account.type == AccountType.LIABILITY)

    def _write(self, work: Callable[[Context], Result]) -> Result:
        return store_for(self.ledger.using).write(lambda: work(self._context(writing=True)))

    def _context(self, *, writing: bool) -> Context:
        store = store_for(self.ledger.using)
        return Context(
            store, bank_account(store, self.account, self.asset, writing=writing), self.ledger.actor
        )


def _choices(
    file: IO[bytes], layout: Layout | None, number: str, closing: int | None, reworded: bool
) -> Choices:
    name = getattr(file, "name", "")
    return Choices(
        tidy(PurePath(name).name.encode(errors="replace").decode()) if isinstance(name, str) else "",
        text(number, "number", limits.CODE),
        layout,
        None if closing is None else whole(closing, "closing"),
        bool(reworded),
    )
