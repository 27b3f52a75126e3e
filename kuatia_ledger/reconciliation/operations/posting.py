"""Posting what the books lack, and the saved rules that suggest where."""

from collections.abc import Iterable, Sequence
from datetime import date

from ... import days
from ...core import limits
from ...core.errors import InvalidValue, LedgerError
from ...core.intent import Intent, TransferBuilder
from ...core.names import AccountRef, text
from ...ledger import Ledger
from ...models import Account
from ...store.database import chunks
from ..errors import AlreadyMatched, UnknownLine
from ..models import Match, MatchedLine, PostingRule, StatementLine
from . import corrections, items, matching, payouts
from .context import Context
from .corrections import among
from .lookup import JournalRef, StatementRef, id_of
from .matching import Sides
from .positions import Lines, lines_of


def entry_for(
    context: Context,
    line: StatementRef,
    account: AccountRef,
    journal_lines: Iterable[JournalRef],
    description: str,
    day: date | None,
) -> tuple[Sides, Intent]:
    """The transfer that, with these journal lines, would make up the statement line."""
    sides = matching.sides_of(lines_of(context), [line], journal_lines)
    [item] = sides.bank
    _require_not_posted(context, sides)
    if not sides.difference:
        raise InvalidValue("the journal lines make up the whole amount; match them", field="journal_lines")
    return sides, _entry(context, sides, account, description or item.description, item.reference, day)


def _entry(
    context: Context, sides: Sides, account: AccountRef, description: str, reference: str, day: date | None
) -> Intent:
    bank, amount, last = context.bank, sides.difference, max(line.day for line in sides.bank)
    debited, credited = (bank.account, account) if amount > 0 else (account, bank.account)
    entry = TransferBuilder().pay(debited, credited, bank.asset, abs(amount))
    return entry.build(
        description=description,
        reference=reference,
        effective_at=date.fromordinal(last) if day is None else days.whole_day(day, "day"),
        actor=context.actor,
    )


def post(context: Context, ledger: Ledger, sides: Sides, entry: Intent, rule: str = "posted") -> Match:
    """The one place where reconciliation moves value. It needs no key, since its match is in the same transaction."""
    transfer = ledger.transfer(ledger.commit(entry))
    posted = items.of_journal(context.journal().filter(transfer=transfer))
    return matching.match(context, Sides(sides.bank, [*sides.books, *posted]), rule, transfer.seq)


def post_fees(
    context: Context,
    ledger: Ledger,
    batch: str,
    account: AccountRef | None,
    description: str,
    day: date | None,
) -> Match:
    lines = lines_of(context)
    found = payouts.settled(lines, lines.unclaimed(), batch)
    if not found.lines:
        raise _nothing_to_settle(lines, batch)
    sides = Sides(found.lines, [*found.sales, *found.booked])
    if not sides.difference:
        return matching.match(context, sides, "fees")
    _require_not_posted(context, sides)
    if account is None:
        raise InvalidValue(
            f"{context.written(-sides.difference)} of fees is due; give the account", field="account"
        )
    entry = _entry(context, sides, account, description or fees_described(batch), batch, day)
    return post(context, ledger, sides, entry, "fees")


def fees_described(batch: str) -> str:
    """It is stored, and so is not translated."""
    return f"Fees of payout {batch}" if batch else "Fees"


def _nothing_to_settle(lines: Lines, batch: str) -> LedgerError:
    name = f"payout {batch}" if batch else "no payout"
    if payouts.payouts(lines, [batch]):
        return UnknownLine(
            f"the books lack sales for the charges of {name}; enter those first", field="batch"
        )
    if lines.statement().filter(batch=batch).exclude(fee=0).exists():
        return AlreadyMatched(f"the charges of {name} are matched already", field="batch")
    return UnknownLine(f"the account has no line with a fee that belongs to {name}", field="batch")


def posted_for(context: Context, lines: Sequence[int]) -> set[int]:
    """The `seq` of each transfer that was posted for these lines, or of its correction, unless that is reversed."""
    parts = context.store.rows(MatchedLine).filter(match__posted__isnull=False)
    posted = {
        seq
        for ids in chunks(lines)
        for seq in parts.filter(statement_line__in=ids).values_list("match__posted", flat=True)
    }
    return corrections.links_of(context).standing_for(posted) if posted else set()


def _withdrawn_forerunners(context: Context, sides: Sides) -> list[int]:
    """The withdrawn lines that were posted, and had the day and the amount of one of these, or one of their sales."""
    parts = context.store.rows(MatchedLine).filter(match__posted__isnull=False)
    withdrawn = context.history(StatementLine).exclude(withdrawal=None)
    rows = parts.filter(statement_line__in=withdrawn).values_list(
        "statement_line", "statement_line__date", "statement_line__amount", "match"
    )
    alike = {(line.day, line.amount) for line in sides.bank}
    sales = among("journal_line__id", [entry.id for entry in sides.books])
    shared = set(parts.filter(sales).values_list("match", flat=True))
    return [id for id, day, amount, match in rows if match in shared or (day.toordinal(), amount) in alike]


def _require_not_posted(context: Context, sides: Sides) -> None:
    posted = among("transfer__seq", posted_for(context, [line.id for line in sides.bank]))
    # A file that is imported again brings new lines, while what was posted for the old ones is still in the books.
    if earlier := posted_for(context, _withdrawn_forerunners(context, sides)):
        left = lines_of(context).unclaimed().filter(among("transfer__seq", earlier))
        posted |= among("id", list(left.values_list("id", flat=True)))
    lines = context.journal().filter(posted)
    # One that is among the sides is being matched, and only what it leaves is posted.
    lines = lines.exclude(among("id", [entry.id for entry in sides.books]))
    for id in lines.values_list("transfer__id", flat=True):
        raise AlreadyMatched(
            f"transfer {id[:12]} was posted for this line; match the line to it, or reverse it first",
            field="line",
            transfer_id=id,
        )


def rules(context: Context) -> list[PostingRule]:
    """The most particular first."""
    saved = context.rows(PostingRule).select_related("account")
    return sorted(saved, key=lambda rule: (-len(rule.contains), rule.contains))


def rule_for(line: StatementLine, saved: list[PostingRule]) -> PostingRule | None:
    description = line.description.upper()
    return next((rule for rule in saved if rule.contains in description), None)


def save_rule(context: Context, contains: str, account: Account) -> PostingRule:
    words = " ".join(text(contains, "contains", limits.CODE).upper().split())
    # Checked again, since upper case can be longer.
    if not text(words, "contains", limits.CODE):
        raise InvalidValue("a rule needs some words to look for", field="contains")
    if account.id == context.bank.account_id:
        raise InvalidValue("a rule cannot lead to the bank account itself", field="account")
    context.rows(PostingRule).filter(contains=words).delete()
    return context.store.insert(PostingRule(bank_account=context.bank, contains=words, account=account))


def delete_rule(context: Context, rule: PostingRule | int) -> None:
    context.rows(PostingRule).filter(id=id_of(rule, PostingRule, "rule")).delete()
