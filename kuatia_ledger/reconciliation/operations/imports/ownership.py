"""Which of a file's statements are this account's."""

from collections.abc import Iterable, Sequence

from ....core.names import fold
from ....files.reading.currencies import codes_of_sign
from ...errors import WrongStatement
from ...models import BankAccount
from ...reading.statements import Statement
from ..context import Context


def own(context: Context, statements: Sequence[Statement], chosen: str) -> list[Statement]:
    """The statements of this account. The account remembers the number that they give it."""
    bank = context.bank
    fitting = [each for each in statements if _is_in(each.currency, bank.asset.code)]
    if not fitting:
        found = _listed(each.currency for each in statements)
        raise WrongStatement(f"the file is in {found}, and this account is in {bank.asset}", field="file")
    numbers = numbers_of(fitting)
    wanted = {_plain(chosen)} if chosen else set(bank.numbers) or numbers
    if len(numbers & wanted) > 1 and not bank.numbers:
        raise WrongStatement(f"the file has the accounts {_listed(numbers)}; choose one", field="number")
    if numbers and not numbers & wanted:
        raise WrongStatement(
            f"the file is for account {_listed(numbers)}, and this is account {_listed(wanted)}; "
            "if those are the same, give the file's number",
            field="number",
        )
    for number in (numbers & wanted).difference(bank.numbers):
        if not chosen:
            _require_unclaimed(context, number)
        context.store.change(bank, numbers=[*bank.numbers, number])
    return [each for each in fitting if not numbers or _plain(each.account) in wanted]


def _is_in(currency: str, code: str) -> bool:
    return not currency or fold(currency) == fold(code) or code.upper() in codes_of_sign(currency)


def numbers_of(statements: Iterable[Statement]) -> set[str]:
    return {_plain(each.account) for each in statements} - {""}


def _plain(number: str) -> str:
    return "".join(filter(str.isalnum, number)).upper()


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(set(names))[:20])


def _require_unclaimed(context: Context, number: str) -> None:
    for other in context.store.rows(BankAccount).filter(asset=context.bank.asset_id):
        if number in other.numbers:
            raise WrongStatement(
                f"the file is for account {number}, which is {other.account}; if it is this one, give its number",
                field="number",
            )
