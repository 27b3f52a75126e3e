"""Reconciliation's tables. As with the ledger's, anyone can read them, and only `Reconciliation` writes them.

A text that lists rows has their ids in spans, as in `3-7,9`.
"""

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from ..models import Account, AmountField, Asset, JournalLine, Transfer
from ..models.fields import GUARDED, DigestField, InstantField, TransferKey
from ..models.record import Record


class BankAccount(Record):
    """One asset of a ledger account, as a bank or a processor keeps it. Every write takes its turn on this row."""

    account = models.ForeignKey(Account, related_name="+", **GUARDED)
    asset = models.ForeignKey(Asset, related_name="+", **GUARDED)
    numbers = models.JSONField(default=list, help_text="How the bank's files name the account.")
    layout = models.JSONField(default=dict)
    turn = models.BigIntegerField(default=0)

    class Meta(Record.Meta):
        verbose_name = _("bank account")
        verbose_name_plural = _("bank accounts")
        permissions = [("reconcile", "Can import statements, match lines and sign off")]
        constraints = [models.UniqueConstraint(fields=["account", "asset"], name="kuatia_bank_account_once")]

    def __str__(self) -> str:
        return f"{self.account} {self.asset}"


class _Act(Record):
    """Something that someone did to a bank account."""

    bank_account = models.ForeignKey(BankAccount, models.DO_NOTHING, related_name="+")
    actor = models.CharField(max_length=255, blank=True)
    recorded_at = InstantField()

    class Meta(Record.Meta):
        abstract = True

    @property
    def asset(self) -> Asset:
        asset: Asset = self.bank_account.asset
        return asset


class _Revocable(_Act):
    undone_at = InstantField(null=True)
    undone_by = models.CharField(max_length=255, blank=True)
    undone_because = models.TextField(blank=True)

    class Meta(_Act.Meta):
        abstract = True

    @property
    def live(self) -> bool:
        return self.undone_at is None


class ImportedFile(_Act):
    """One import. It shares a statement with any other import that had the very same one."""

    number = models.IntegerField(help_text="Counted from 1 for each bank account.")
    name = models.CharField(max_length=255, blank=True)
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    added = models.IntegerField()
    known = models.IntegerField()
    skipped = models.IntegerField()
    statements = models.TextField()
    account_numbers = models.JSONField(help_text="How it named the account.")
    layout = models.JSONField(null=True, help_text="The one that was given with it.")

    class Meta(_Act.Meta):
        constraints = [models.UniqueConstraint(fields=["bank_account", "number"], name="kuatia_import_once")]


class Cause(models.TextChoices):
    IMPORT = "import", _("The import was withdrawn")
    DUPLICATE = "duplicate", _("A duplicate")
    CORRECTED = "corrected", _("Corrected by the bank")
    SUPERSEDED = "superseded", _("Provisional, and not in the final statement")
    RESTORED = "restored", _("Restored")


class Withdrawal(_Act):
    """Lines and statements that count no longer, or with the cause `restored`, lines that count again."""

    cause = models.CharField(max_length=16, choices=Cause)
    reason = models.TextField(blank=True)
    imported = models.ForeignKey(
        ImportedFile, models.DO_NOTHING, null=True, related_name="+", help_text="That led to it."
    )
    lines = models.TextField()
    statements = models.TextField()
    matches = models.TextField(help_text="That it undid.")
    twin = models.BigIntegerField(null=True, help_text="The line that a duplicate repeats.")

    class Meta(_Act.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["imported"], condition=Q(cause="import"), name="kuatia_import_withdrawn_once"
            )
        ]


class Withdrawable(Record):
    """`withdrawal` repeats what the withdrawals say, so that a query can leave out what they took."""

    withdrawal = models.ForeignKey(Withdrawal, null=True, related_name="+", **GUARDED)

    class Meta(Record.Meta):
        abstract = True


class ImportedStatement(_Act, Withdrawable):
    """What a statement said. Of its `line_count` lines, those that no earlier statement had were `added`."""

    name = models.CharField(max_length=255, blank=True)
    format = models.CharField(max_length=8)
    first_day = models.DateField()
    last_day = models.DateField()
    opening = AmountField(null=True)
    closing = AmountField(null=True)
    balances = models.JSONField(
        help_text="The bank's balance, as text, after each day that it gives one for."
    )
    line_count = models.IntegerField()
    added = models.IntegerField()
    outdated = models.BooleanField(help_text="Whether more of its last day was stored already than it had.")
    digest = DigestField(help_text="Of all that it said, so that the same statement is stored once.")
    repeats = models.TextField(null=True, help_text="The earlier lines that it had. Release 1.1 did not say.")  # noqa: DJ001
    provisional = models.BooleanField(db_default=False, default=False)
    cancels = models.JSONField(null=True, help_text="The bank's ids of the earlier lines that it takes back.")
    replaces = models.BooleanField(
        db_default=False, default=False, help_text="All earlier lines of its days."
    )

    class Meta(_Act.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["bank_account", "digest"],
                condition=Q(withdrawal=None),
                name="kuatia_statement_stands_once",
            )
        ]


class StatementLine(Withdrawable):
    """Money in is positive. `amount` is what is left after any `fee`."""

    bank_account = models.ForeignKey(BankAccount, models.DO_NOTHING, related_name="+", db_index=False)
    statement = models.ForeignKey(ImportedStatement, models.DO_NOTHING, related_name="lines")
    date = models.DateField()
    amount = AmountField()
    fee = AmountField(default=0)
    description = models.TextField(blank=True)
    reference = models.CharField(max_length=255, blank=True)
    bank_id = models.CharField(max_length=255, blank=True)
    batch = models.CharField(max_length=255, blank=True)

    class Meta(Record.Meta):
        indexes = [models.Index(fields=["bank_account", "date"], name="kuatia_statement_line_date")]

    def __str__(self) -> str:
        return f"{self.date} {self.asset.format(self.amount)} {self.description}"

    @property
    def asset(self) -> Asset:
        asset: Asset = self.bank_account.asset
        return asset


class Match(_Revocable):
    """Statement lines and journal lines with equal sums. It counts from `day`, the latest of their dates."""

    day = models.DateField()
    rule = models.CharField(max_length=16)
    posted = TransferKey(Transfer, to_field="seq", null=True, related_name="+", **GUARDED)

    posted_seq: int | None

    class Meta(_Revocable.Meta):
        indexes = [
            models.Index(fields=["posted"], name="kuatia_match_posted", condition=Q(posted__isnull=False))
        ]

    @property
    def statement_lines(self) -> list[StatementLine]:
        return [part.statement_line for part in self.parts.all() if part.statement_line]

    @property
    def journal_lines(self) -> list[JournalLine]:
        return [part.journal_line for part in self.parts.all() if part.journal_line]


class MatchedLine(Record):
    """One line's part in a match. `live` repeats the match's own state, so that an index can hold a line to one."""

    match = models.ForeignKey(Match, models.DO_NOTHING, related_name="parts")
    statement_line = models.ForeignKey(StatementLine, models.DO_NOTHING, null=True, related_name="+")
    journal_line = models.ForeignKey(JournalLine, null=True, related_name="+", **GUARDED)
    live = models.BooleanField(default=True)

    class Meta(Record.Meta):
        # An erasure looks for the undone parts too.
        indexes = [
            models.Index(
                fields=["journal_line"],
                name="kuatia_journal_line_parts",
                condition=Q(journal_line__isnull=False),
            )
        ]
        constraints = [
            *(
                models.UniqueConstraint(
                    fields=[line],
                    name=f"kuatia_{line}_matched_once",
                    condition=Q((f"{line}__isnull", False), live=True),
                )
                for line in ("statement_line", "journal_line")
            ),
            models.CheckConstraint(
                name="kuatia_matched_line_has_one_side",
                condition=Q(statement_line__isnull=True, journal_line__isnull=False)
                | Q(statement_line__isnull=False, journal_line__isnull=True),
            ),
        ]


class OpeningPosition(_Act):
    """The bank's balance as `day` began, and the ids of the earlier journal lines that it lacked. The last counts."""

    day = models.DateField()
    balance = AmountField()
    outstanding = models.JSONField()


class SignOff(_Revocable):
    """A day that reconciled, with its figures. It fixes the matches up to `last_match` that count by that day."""

    day = models.DateField()
    book_balance = AmountField()
    statement_balance = AmountField()
    outstanding = AmountField()
    unmatched = AmountField()
    last_match = models.BigIntegerField()
    last_transfer = models.BigIntegerField(
        null=True, help_text="The `seq` of the last transfer that it saw. Empty before release 1.2."
    )


class PostingRule(Record):
    """Suggests an account for the statement lines whose description contains some words."""

    bank_account = models.ForeignKey(BankAccount, models.DO_NOTHING, related_name="+", db_index=False)
    contains = models.CharField(max_length=255)
    account = models.ForeignKey(Account, related_name="+", **GUARDED)

    class Meta(Record.Meta):
        constraints = [
            models.UniqueConstraint(fields=["bank_account", "contains"], name="kuatia_posting_rule_once")
        ]
