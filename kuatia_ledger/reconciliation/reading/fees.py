"""A processor's fees: whether they are in the amounts yet, and which of them were given back."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal, NamedTuple

from ...files.checking.sides import DEBIT
from ...files.numbers import EXACT
from ..errors import StatementDoesNotAddUp
from .cells import Figure, Written
from .columns import Header
from .results import Answer, Doubt
from .statements import ZERO, Layout, Signs
from .vocabulary import NETS, listed, squeezed

_GIVEN_BACK = (
    Answer("a fee with a minus was given back", {"signs": "reversals"}),
    Answer("a fee with a minus was charged, and one without was given back", {"signs": "as_written"}),
    Answer("every fee was charged", {"signs": "by_column"}),
)


class Way(NamedTuple):
    use: Literal["deducted", "included", "unread"]
    signs: Signs = "by_column"


def net_of(row: Written, amount: Decimal | None, way: Way) -> tuple[Decimal | None, Decimal]:
    """The row's amount, and the fee that was kept from it."""
    if row.gross is not None and amount is not None:
        return amount, _kept(row, row.gross, amount)
    amount = amount if row.gross is None else row.gross
    if way.use == "unread" or not row.fee:
        return amount, ZERO
    fee = Figure(row.fee, DEBIT).signed(way.signs).copy_negate()
    if way.use == "included" and amount is not None:
        return amount, fee
    return EXACT.subtract(amount or ZERO, fee), fee


def _kept(row: Written, gross: Decimal, net: Decimal) -> Decimal:
    if (kept := EXACT.subtract(gross, net)).copy_abs() != row.fee.copy_abs():
        raise StatementDoesNotAddUp(
            f"line {row.number} does not add up: {gross} less a fee of {row.fee} is not {net}",
            field="file",
            line=row.number,
        )
    return kept


def ways(rows: Sequence[Written], header: Header, layout: Layout) -> tuple[list[Way], Doubt | None]:
    """What the fees may mean where no net stands beside a gross, the likeliest first."""
    if not (rows := [row for row in rows if row.fee and (row.gross is None or not row.figures)]):
        return [Way("unread")], None
    export = header.export
    known = export.fees or _shown(rows) or layout.signs
    is_net = export.is_net or (header.has("amount") and squeezed(header.title("amount")) in listed(NETS))
    if is_net and all(row.gross is None for row in rows):
        return [Way("included", known or "reversals")], None
    every: list[Signs] = [known or "by_column", "by_column", "reversals", "as_written"]
    deducted, title = [Way("deducted", signs) for signs in dict.fromkeys(every)], header.title("fee")
    if header.has("gross") or export.fees or "fee" in layout.columns:
        if known:
            return deducted + ([] if header.has("gross") else [Way("unread")]), None
        message = f"Nothing in the file tells which amounts under {title!r} were given back."
        return deducted, Doubt("unclear_fee", message, True, _GIVEN_BACK)
    place = ",".join(f"#{at + 1}" for at in header.positions["fee"])
    answers = (
        Answer("the fees are still to come off the amounts", {"columns": {"fee": place}}),
        Answer("the amounts include the fees", {"columns": {"fee": ""}}),
    )
    message = f"The column {title!r} has fees, and nothing tells if the amounts include them."
    return [Way("unread"), *deducted], Doubt("unread_fees", message, True, answers)


def _shown(rows: Sequence[Written]) -> Signs | None:
    """Processors disagree on the sign of a fee. Money that comes in is charged one, so those rows show which."""
    sales = {
        row.fee < 0 for row in rows if (row.gross or sum(f.signed("reversals") for f in row.figures)) > 0
    }
    if len(sales) == 1:
        return "as_written" if sales.pop() else "reversals"
    return None
