from datetime import date

import pytest

from kuatia_ledger import AccountType, Flags, Policy, errors
from kuatia_ledger.core.canonical import account_hash
from kuatia_ledger.models import Account, AccountVersion, Event, Posting, Transfer


def test_every_change_is_a_version_and_a_transfer_is_not(books):
    ledger = books.ledger
    ledger.create_account("ana", actor="signup")
    books.deposit("ana", "1.00")
    ledger.freeze("ana", reason="Review", actor="risk")
    ledger.freeze("ana")
    ledger.unfreeze("ana")
    ledger.update_account("ana", name="Ana", flags=Flags.USER_1, metadata={"tier": 2})
    ledger.update_account("ana", name="Ana")
    history = ledger.account_history("ana")
    assert [(v.version, v.change, v.actor, v.reason) for v in history] == [
        (1, "created", "signup", ""),
        (2, "frozen", "risk", "Review"),
        (3, "unfrozen", "", ""),
        (4, "updated", "", ""),
    ]
    assert [account_hash(version.as_state()) for version in history] == [version.hash for version in history]
    assert ledger.account("ana").as_state() == history[-1].as_state()


def test_a_freeze_stops_debits_credits_and_new_holds(books):
    books.deposit("ana", "5.00")
    frozen = books.ledger.freeze("ana")
    books.ledger.update_account("ana", flags=frozen.flags | Flags.USER_1)
    books.ledger.update_account("ana", flags=Flags.USER_0)
    for call in (
        lambda: books.pay("ana", "bank", "1.00"),
        lambda: books.deposit("ana", "1.00"),
        lambda: books.hold("ana", "1.00"),
    ):
        with pytest.raises(errors.AccountFrozen):
            call()
    books.ledger.unfreeze("ana")
    books.pay("ana", "bank", "1.00")
    with pytest.raises(errors.AccountNotFrozen):
        books.ledger.unfreeze("ana")


def test_closing_consumes_postings_that_cancel_out_and_is_final(books):
    books.open("house", policy=Policy.SYSTEM)
    books.pay("house", "ana", "100.00")
    with pytest.raises(errors.AccountNotEmpty, match=r"house still has -100\.00 USD"):
        books.ledger.close("house")
    books.pay("ana", "house", "100.00")
    books.ledger.close("house")
    books.ledger.close("ana")
    assert books.postings("house") == []
    ledger = books.ledger
    for call in (
        ledger.close,
        ledger.freeze,
        ledger.unfreeze,
        ledger.update_account,
        lambda a: books.pay(a, "bank", "1.00"),
    ):
        with pytest.raises(errors.AccountClosed):
            call("ana")


def test_an_account_in_debt_cannot_become_no_overdraft(books):
    books.credit_line("shop", "-10.00")
    books.pay("shop", "ana", "3.00")
    with pytest.raises(errors.InsufficientFunds, match=r"owes 3\.00 USD"):
        books.ledger.update_account("shop", policy=Policy.NO_OVERDRAFT)
    books.deposit("shop", "4.00")
    assert books.ledger.update_account("shop", policy="no_overdraft").floors == {}
    assert books.postings("shop") == ["1.00"]


def test_settings_that_make_no_sense_are_refused(books):
    capped = {"policy": Policy.CAPPED_OVERDRAFT}
    for refusal, code, settings in [
        (errors.AlreadyExists, " BANK ", {}),
        (errors.AlreadyExists, "ｂａｎｋ", {}),
        (errors.ReservedAccount, "System:fees", {}),
        (errors.InvalidValue, "  ", {}),
        (errors.InvalidValue, "a\nb", {}),
        (errors.LimitExceeded, "a" * 256, {}),
        (errors.InvalidPolicy, "a", {"type": AccountType.ASSET}),
        (errors.InvalidPolicy, "a", {"type": "expense"}),
        (errors.InvalidPolicy, "a", {"floors": {"USD": -1}}),
        (errors.InvalidAmount, "a", {"floors": {"USD": 1}, **capped}),
        (errors.InvalidAmount, "a", {"floors": {"USD": -1.0}, **capped}),
        (errors.InvalidAmount, "a", {"ceilings": {"USD": -1}}),
        (errors.InvalidValue, "a", {"ceilings": {"USD": 1, "usd": 2}}),
        (errors.UnknownAsset, "a", {"ceilings": {"EUR": 1}}),
        (errors.UnknownBook, "a", {"book": "none"}),
        (errors.InvalidValue, "a", {"flags": Flags.FROZEN}),
        (errors.InvalidValue, "a", {"policy": "generous"}),
        (errors.InvalidValue, "a", {"colour": "red"}),
    ]:
        with pytest.raises(refusal):
            books.ledger.create_account(code, **settings)
    assert Account.objects.count() == 1


def test_the_type_is_fixed_by_lines_in_a_closed_period(books):
    books.deposit("ana", "1.00", effective_at=date(2025, 3, 1))
    books.ledger.update_account("ana", type=AccountType.LIABILITY)
    books.ledger.close_period(date(2025, 3, 1))
    with pytest.raises(errors.AccountTypeFixed):
        books.ledger.update_account("ana", type=AccountType.INCOME)


def test_an_id_collision_is_never_seen(books, monkeypatch):
    taken = books.ledger.account("bank").id
    ids = iter([taken, taken, taken + 1])
    monkeypatch.setattr("kuatia_ledger.ledger.chart.accounts.new_id", lambda: next(ids))
    assert books.ledger.create_account("ana").id == taken + 1


def test_decimals_are_fixed_once_an_amount_depends_on_them(books):
    ledger = books.ledger
    ledger.create_asset("EUR", 2)
    assert ledger.update_asset("EUR", decimals=3, name="Euro").decimals == 3
    books.open("ana", ceilings={"EUR": 5})
    books.deposit("ana", "1.00")
    for code in ("USD", "EUR"):
        with pytest.raises(errors.AssetInUse):
            ledger.update_asset(code, decimals=4)
    for code, decimals, refusal in (
        ("usd", 2, errors.AlreadyExists),
        ("A B", 2, errors.InvalidValue),
        ("A", 31, errors.InvalidValue),
    ):
        with pytest.raises(refusal):
            ledger.create_asset(code, decimals)


def test_a_book_allows_its_assets_and_flagged_or_listed_accounts(books):
    ledger = books.ledger
    ledger.create_asset("EUR", 2)
    books.open("ana", flags=Flags.USER_0)
    books.open("luis")
    ledger.create_book("deposits", assets=["USD"], flags=Flags.USER_0, accounts=["bank"])
    assert ledger.transfer(books.deposit("ana", "1.00", book="Deposits")).book.name == "deposits"
    with pytest.raises(errors.BookViolation, match="does not allow luis"):
        books.deposit("luis", "1.00", book="deposits")
    with pytest.raises(errors.BookViolation, match="does not allow EUR"):
        ledger.deposit("ana", "EUR", 1, external="bank", book="deposits")
    ledger.update_book("deposits", flags=0, accounts=[])
    books.deposit("luis", "1.00", book="deposits")


def test_history_cannot_be_written_through_the_models(books):
    books.deposit("ana", "1.00")
    for model in (Account, AccountVersion, Transfer, Posting, Event):
        row = model.objects.first()
        for write in (
            row.save,
            row.delete,
            model.objects.all().delete,
            model.objects.update,
            model.objects.create,
        ):
            with pytest.raises(errors.ReadOnlyRecord):
                write()
