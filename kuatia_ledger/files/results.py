"""What an import did, or would do."""

from dataclasses import dataclass

from .numbers import exact_amount
from .problems import Problem
from .reading.columns import Layout


@dataclass(frozen=True)
class Total:
    """What the new entries move in one asset, in minor units. Their debits and credits both come to this."""

    asset: str
    decimals: int
    amount: int

    def __str__(self) -> str:
        return f"{exact_amount(self.amount, self.decimals):,f} {self.asset}"


@dataclass(frozen=True, kw_only=True)
class ImportResult:
    """With problems, or in a dry run, nothing was written and the figures say what would have been."""

    dry_run: bool
    layout: Layout | None = None
    """None where the file has no header that fits."""
    new: int = 0
    """Sound entries that were not yet in the ledger."""
    already_there: int = 0
    skipped: int = 0
    """Entries of zero."""
    totals: tuple[Total, ...] = ()
    created_accounts: tuple[str, ...] = ()
    created_assets: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()
    unlisted_problems: int = 0
    """How many more were found once 10,000 were listed."""
    notices: tuple[Problem, ...] = ()
    program: str = ""
    """The bookkeeping program whose layout was recognised, such as `Xero`."""

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def posted(self) -> int:
        """How many entries this run wrote."""
        return self.new if self.ok and not self.dry_run else 0

    @property
    def summary(self) -> str:
        """The outcome in a sentence."""
        if not self.ok:
            count = len(self.problems) + self.unlisted_problems
            return f"{count:,} problem{'' if count == 1 else 's'}. Nothing was posted."
        verb = "Dry run: would post" if self.dry_run else "Posted"
        text = f"{verb} {self.new:,} {'entry' if self.new == 1 else 'entries'}"
        text += f"; {self.already_there:,} already there" if self.already_there else ""
        return text + (f"; {self.skipped:,} of zero skipped." if self.skipped else ".")
