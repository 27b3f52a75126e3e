"""What is sent and what comes back. Money in is positive throughout, for journal lines too."""

from typing import Any

from rest_framework import serializers

from ... import days
from ...api.plumbing.fields import (
    Actor,
    Amount,
    Day,
    Digest,
    Digits,
    GrowingChoice,
    Instant,
    Strict,
    Text,
    Whole,
    optional_text,
)
from ...core import limits
from ...models import Asset, JournalLine
from ..matcher.certain import WINDOW
from ..matcher.suggestions import REASONS
from ..operations.matching import LONGEST_WINDOW

Shape = serializers.Serializer[Any]


class Money(Amount):
    """In the asset of the bank account that the request is about."""

    def get_attribute(self, instance: Any) -> Any:
        amount = serializers.Field.get_attribute(self, instance)
        return None if amount is None else self.context["asset"].format(amount)


def blank_text() -> serializers.CharField:
    return serializers.CharField(allow_blank=True)


def _ids(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=Digits(), max_length=limits.LINES, **options)


class BankAccountSerializer(Shape):
    id = Digits()
    account = serializers.CharField(source="account.code")
    asset = serializers.CharField(source="asset.code")
    numbers = serializers.ListField(child=serializers.CharField(), help_text="How the bank's files name it.")
    signed_off_through = Day(allow_null=True)


class BankLineSerializer(Shape):
    id = Digits()
    date = Day()
    amount = Money()
    fee = Money()
    description = blank_text()
    reference = blank_text()
    batch = blank_text()


class BookLineSerializer(Shape):
    id = Digits()
    transfer = Digest()
    date = Day()
    amount = Money()
    description = blank_text()
    reference = blank_text()

    def to_representation(self, instance: JournalLine) -> dict[str, Any]:
        transfer = instance.transfer
        return super().to_representation(
            {
                "id": instance.id,
                "transfer": transfer.id,
                "date": days.day_of(instance.effective_at),
                "amount": -instance.amount,
                "description": transfer.description or instance.memo,
                "reference": transfer.reference,
            }
        )


class BankSuggestionSerializer(Shape):
    reason = GrowingChoice((*REASONS, "rule", "return", "payout"))
    journal_lines = BookLineSerializer(many=True)
    statement_lines = BankLineSerializer(many=True, help_text="Others at the bank that belong in the match.")
    account = serializers.CharField(allow_null=True, help_text="Where a saved rule would post the line.")


class UnmatchedBankLineSerializer(BankLineSerializer):
    suggestions = BankSuggestionSerializer(many=True)


class BankMatchSerializer(Shape):
    id = Digits()
    day = Day(help_text="The latest date of its lines, from which it counts.")
    rule = serializers.CharField()
    statement_lines = BankLineSerializer(many=True)
    journal_lines = BookLineSerializer(many=True)
    actor = Actor()
    recorded_at = Instant()
    undone_at = Instant(allow_null=True)
    undone_by = Actor()
    undone_because = blank_text()


class BankFeesSerializer(Shape):
    batch = blank_text()
    statement_lines = BankLineSerializer(many=True)
    journal_lines = BookLineSerializer(many=True)
    booked = Money(help_text="The fees that the books have already.")
    due = Money(help_text="The fees that would be posted.")
    left_out = BankLineSerializer(many=True, help_text="Charges whose sales the books lack.")


class BankGapSerializer(Shape):
    after = Day()
    before = Day()
    amount = Money(allow_null=True)


class BankMatchCountSerializer(Shape):
    matched = serializers.IntegerField()


class BankPositionSerializer(Shape):
    day = Day()
    balance = Money()
    outstanding = _ids()


class BankReportSerializer(Shape):
    day = Day()
    book_balance = Money()
    outstanding_receipts = Money()
    outstanding_payments = Money()
    unmatched_sum = Money()
    statement_balance = Money(allow_null=True)
    unexplained = Money(allow_null=True)
    covered = serializers.BooleanField(help_text="False on a day that no statement covers.")
    opening_difference = Money(allow_null=True)
    outstanding = BookLineSerializer(many=True, help_text="The oldest, up to `limit`.")
    unmatched = BankLineSerializer(many=True, help_text="The oldest, up to `limit`.")
    gaps = BankGapSerializer(many=True)


class BankSignOffSerializer(Shape):
    id = Digits()
    day = Day()
    book_balance = Money()
    statement_balance = Money()
    outstanding = Money()
    unmatched = Money()
    actor = Actor()
    recorded_at = Instant()
    undone_at = Instant(allow_null=True)


class BankAccountRequest(Strict):
    account = Text()
    asset = Text()


class BankAutoMatchRequest(Strict):
    window = Whole(min_value=0, max_value=LONGEST_WINDOW, default=WINDOW, help_text="In days, either way.")


class BankMatchRequest(Strict):
    statement_lines = _ids()
    journal_lines = _ids()


class BankReasonRequest(Strict):
    reason = Text(limits.DESCRIPTION)


class BankUnmatchRequest(BankReasonRequest):
    match = Digits()


class BankPostRequest(Strict):
    line = Digits()
    account = Text()
    journal_lines = _ids(required=False, help_text="Only what these leave is posted.")
    description = optional_text(limits.DESCRIPTION)
    day = Day(required=False, help_text="By default the line's.")


class UnmatchedQuery(Shape):
    wider = serializers.BooleanField(
        default=False,
        help_text="Also suggest a `return` or a whole `payout`, which take in other statement lines.",
    )


class BankFeesQuery(Shape):
    batch = Text(
        allow_blank=True, default="", help_text="The payout's id. By default, the charges that have none."
    )


class BankFeesRequest(Strict):
    batch = Text(allow_blank=True, help_text="The payout's id, or empty for the charges that have none.")
    account = Text(required=False, help_text="Needed if any fees are due.")
    description = optional_text(limits.DESCRIPTION)
    day = Day(required=False, help_text="By default the last charge's.")


class BankStartRequest(Strict):
    day = Day(required=False)
    balance = Amount(required=False, help_text="At the bank, as the day began.")
    outstanding = _ids(required=False)


class BankSignOffRequest(Strict):
    day = Day()


def parsed(body: dict[str, Any], name: str, asset: Asset) -> dict[str, Any]:
    """The body, with an amount that it may have in minor units."""
    return body | {name: asset.parse(body[name])} if name in body else body
