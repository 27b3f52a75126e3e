"""What a host's type checker must see. `.ci/check-clients` runs mypy and pyright on it; it is never executed."""

from typing import assert_type
from uuid import uuid4

from kuatia_ledger import Ledger, errors
from kuatia_ledger.models import Account, JournalLine


def use(ledger: Ledger, line: JournalLine) -> None:
    ana, usd = ledger.account("wallet:ana"), ledger.asset("USD")
    hold = ledger.hold(ana, usd, 1_00, key=uuid4(), reference=17, book=ledger.book("sales"))
    assert_type(hold.remaining, int)
    assert_type(line.amount, int)
    assert_type(line.transfer_id, str)
    assert_type(usd.unit, int | None)
    assert_type(Account.objects.all().under("wallet").with_balance(usd).get(), Account)
    try:
        ledger.pay(ana, "shop", usd, 1_00)
    except errors.InsufficientFunds as refusal:
        assert_type(refusal.shortfall, int)
        assert_type(refusal.account, str)
