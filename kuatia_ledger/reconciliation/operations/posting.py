"""Posting what the books lack, and the saved rules that suggest where."""

from collections.abc import Iterable
from datetime import date

from ... import days
from ...core import limits
from ...core.errors import InvalidValue
from ...core.intent import Intent, TransferBuilder
from ...core.names import AccountRef, text
from ...ledger import Ledger
from ...models import Account
from ..errors import AlreadyMatched
from ..models import Match, MatchedLine, PostingRule, StatementLine
from . import items, matching
from .context import Context
from .lookup import JournalRef, StatementRef, id_of
from .matching import Sides
from .positions import lines_of


def entry_for(
    context: Context,
    line: StatementRef,
    account: AccountRef,
    journal_lines: Iterable[JournalRef],
    description: str,
    day: date | None,
) -> tuple[Sides, Intent]:
    """The transfer that, with these journal lines, would make up the statement line."""
    sides, bank = matching.sides_of(lines_of(context), [line], journal_lines), context.bank
    [item] = sides.bank
    _require_not_posted(context, item.id)
    if not (amount := sides.difference):
        raise InvalidValue("the journal lines make up the whole amount; match them", field="journal_lines")
    debited, credited = (bank.account, account) if amount > 0 else (account, bank.account)
    entry = TransferBuilder().pay(debited, credited, bank.asset, abs(amount))
    return sides, entry.build(
        description=description or item.description,
        reference=item.reference,
        effective_at=date.fromordinal(item.day) if day is None else days.whole_day(day, "day"),
        actor=context.actor,
    )


def post(context: Context, ledger: Ledger, sides: Sides, entry: Intent) -> Match:
    """The one place where reconciliation moves value. The match is in the same transaction, and so is its only key."""
    transfer = ledger.transfer(ledger.commit(entry))
    posted = items.of_journal(context.journal().filter(transfer=transfer))
    return matching.match(context, Sides(sides.bank, [*sides.books, *posted]), "posted", transfer.seq)


def _require_not_posted(context: Context, line: int) -> None:
    parts = context.store.rows(MatchedLine).filter(statement_line=line, match__posted__isnull=False)
    for id in parts.filter(match__posted__reversals=None).values_list("match__posted__id", flat=True):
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
    if not (
        words := text(
            " ".join(text(contains, "contains", limits.CODE).upper().split()), "contains", limits.CODE
        )
    ):
        raise InvalidValue("a rule needs some words to look for", field="contains")
    if account.id == context.bank.account_id:
        raise InvalidValue("a rule cannot lead to the bank account itself", field="account")
    context.rows(PostingRule).filter(contains=words).delete()
    return context.store.insert(PostingRule(bank_account=context.bank, contains=words, account=account))


def delete_rule(context: Context, rule: PostingRule | int) -> None:
    context.rows(PostingRule).filter(id=id_of(rule, PostingRule, "rule")).delete()
