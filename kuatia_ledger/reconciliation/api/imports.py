"""What is sent and what comes back when a file is previewed, imported or withdrawn."""

from collections.abc import Sequence
from typing import Any, get_args

from rest_framework import serializers

from ...api.plumbing.fields import (
    Actor,
    Amount,
    Choice,
    Day,
    Digest,
    Digits,
    Instant,
    Strict,
    Text,
    Truth,
    optional_text,
)
from ...api.plumbing.pages import Cursor, Order
from ...api.plumbing.uploads import FileRequest
from ..reading.statements import Signs
from .shapes import BankGapSerializer, BankReasonRequest, Money, Shape, blank_text


class NewestFirst(Order):
    """Pages of a list, since the imports of release 1.1 have no rows until the next one is stored."""

    def __init__(self) -> None:
        super().__init__("id", descending=True)

    def _beyond(self, rows: Sequence[Any], cursor: Cursor) -> Any:  # type: ignore[override]
        if cursor.before:
            return [row for row in rows if row.id > cursor.place[0]]
        return [row for row in reversed(rows) if not cursor.place or row.id < cursor.place[0]]


class BankAnswerSerializer(Shape):
    words = serializers.CharField()
    options = serializers.JSONField(help_text="What to add to the `layout` to give this answer.")


class BankDoubtSerializer(Shape):
    code = serializers.CharField()
    message = serializers.CharField()
    about_sign = serializers.BooleanField(help_text="The file is refused until this is answered.")
    answers = BankAnswerSerializer(many=True)


class _Counts(Shape):
    added = serializers.IntegerField()
    known = serializers.IntegerField()
    skipped = serializers.IntegerField(help_text="Statements of other accounts.")


class BankImportSerializer(_Counts):
    id = Digits(allow_null=True, help_text="Null if the very same file had been imported before.")
    gaps = BankGapSerializer(many=True)
    doubts = BankDoubtSerializer(many=True)


class BankWithdrawalSerializer(Shape):
    actor = Actor()
    recorded_at = Instant()
    reason = blank_text()


class BankImportRecordSerializer(_Counts):
    id = Digits()
    name = blank_text()
    first_day = Day(allow_null=True)
    last_day = Day(allow_null=True)
    actor = Actor()
    recorded_at = Instant()
    withdrawal = BankWithdrawalSerializer(allow_null=True)


class BankColumnSerializer(Shape):
    position = serializers.IntegerField()
    title = blank_text()
    role = serializers.CharField(allow_blank=True, help_text="Empty if the column was not read.")
    sample = blank_text()


class BankPreviewLineSerializer(Shape):
    date = Day()
    amount = Money()
    description = blank_text()
    reference = blank_text()
    new = serializers.BooleanField()


class BankRefusalSerializer(Shape):
    code = serializers.CharField()
    message = serializers.CharField()


class BankPreviewSerializer(_Counts):
    format = blank_text()
    numbers = serializers.ListField(
        child=serializers.CharField(), help_text="How the file names the account."
    )
    first_day = Day(allow_null=True)
    last_day = Day(allow_null=True)
    money_in = Money()
    money_out = Money()
    opening = Money(allow_null=True)
    closing = Money(allow_null=True)
    gaps = BankGapSerializer(many=True)
    columns = BankColumnSerializer(many=True)
    lines = BankPreviewLineSerializer(many=True, help_text="The first 50.")
    doubts = BankDoubtSerializer(many=True)
    refusal = BankRefusalSerializer(allow_null=True, help_text="Why an import would be refused.")


class BankPostedSerializer(Shape):
    id = Digest()
    description = blank_text()


class BankWithdrawnSerializer(Shape):
    lines = serializers.IntegerField()
    kept = serializers.IntegerField(help_text="Lines that another import has too.")
    matches = serializers.IntegerField()
    posted = BankPostedSerializer(
        many=True, help_text="Transfers from those lines, which you may want to reverse."
    )


class BankWithdrawImportRequest(BankReasonRequest):
    imported = Digits(help_text="The import's id.")


class BankLineRequest(BankReasonRequest):
    line = Digits()


class BankLayoutRequest(Strict):
    columns = serializers.DictField(child=Text(allow_blank=True), required=False)
    date_order = Choice(("dmy", "mdy", "ymd"), required=False)
    decimal_mark = Choice((".", ","), required=False)
    money_out_positive = Truth(required=False)
    signs = Choice(get_args(Signs), required=False)
    encoding = optional_text()
    sheet = optional_text()


class BankImportRequest(FileRequest):
    layout = BankLayoutRequest(required=False, help_text="Remembered for later files.")
    number = optional_text(help_text="Which of the file's accounts this is.")
    closing = Amount(required=False, help_text="For a file that has no closing balance.")
    reworded = Truth(required=False, help_text="A line that only looks like a stored one is that line.")
    name = optional_text(help_text="The file's name, for the list of imports.")
