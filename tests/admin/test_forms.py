"""What every form that writes has in common, and what each says of its outcome."""

import re
from datetime import date

import pytest
from django.contrib import admin
from django.template.loader import get_template

from kuatia_ledger import Ledger, Policy
from kuatia_ledger.admin.accounts.account_forms import AccountForm
from kuatia_ledger.admin.widgets.form_screens import FormScreen
from kuatia_ledger.admin.widgets.refusals import plain
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.models import Account, Event, Transfer
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.store import store_for
from tests.admin.pages import ROOT, Page, lines, words
from tests.admin.scenes import furnish
from tests.approvals.office import EVERYTHING
from tests.approvals.test_every_route import forms_of
from tests.reconciliation.desk import table, upload

PAYMENTS = "date,from,to,amount,asset\n"
BANK, ENDPOINT = "reconciliation_bankaccount_", "webhooks_endpoint_"
NOT_FORMS = {"transfer_difference"}  # It writes nothing.
CAN_BE_UNDONE = {
    *("account_edit", "account_freeze", "asset_edit", "book_edit"),
    *("transfer_mark_closing", "transfer_unmark_closing"),
    *(
        BANK + name
        for name in ("change", "find", "start", "rules", "undo", "withdraw", "withdraw_line", "restore_line")
    ),
    *(ENDPOINT + name for name in ("add", "edit", "disable", "enable")),
}
SHOWN_IN_FULL = {
    *(f"approvals_request_{name}" for name in ("approve", "reject", "withdraw")),
    *(BANK + name for name in ("add", "import", "withdraw_import", "delete_rule")),
    *(ENDPOINT + name for name in ("rotate", "test", "remove")),
}


def message(page):
    return " ".join(map(words, page.having("messagelist")))


def test_every_screen_that_writes_is_the_one_kind_of_form_and_previews_what_cannot_be_undone():
    writing = {
        route.name.removeprefix("kuatia_ledger_"): route.callback.view_class
        for model, section in admin.site._registry.items()
        if model._meta.app_label.startswith("kuatia_ledger")
        for route in section.urls
        if hasattr(route.callback.view_class, "post")
    }
    forms = {name: screen for name, screen in writing.items() if issubclass(screen, FormScreen)}
    assert writing.keys() - forms.keys() == NOT_FORMS
    assert {name for name, screen in forms.items() if not screen.previews} == CAN_BE_UNDONE | SHOWN_IN_FULL
    for name, screen in forms.items():
        assert "kuatia_ledger/parts/sending.html" in sources_of(f"kuatia_ledger/{screen.template}"), name


def sources_of(template):
    source = get_template(template).template.source
    parent = re.search(r'{% extends "(kuatia_ledger/.*?)"', source)
    return source + (sources_of(parent[1]) if parent else "")


@pytest.mark.on("sqlite")
def test_every_form_comes_with_a_key_of_its_own(books, visit):
    writing = furnish(books)[1]
    assert len({visit(url).values["key"] for url in writing}) == len(writing)


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_every_form_that_would_wait_names_the_rule_first_and_remembers_that_it_was_sent(
    books, settings, signed_in
):
    forms, maker = forms_of(books), signed_in("mia", is_superuser=True)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    for name, (url, typed, _stops) in forms.items():
        events = Event.objects.count()
        preview = Page.get(maker, url).preview(typed())
        assert "Rule 1 asks for 1 approval" in preview.text, (name, preview.errors)
        assert "Send for approval" in preview.text
        assert Event.objects.count() == events, name
        request = preview.confirm(typed())
        known = maker.get(f"{ROOT}transfer/posted/", {"key": preview.values["key"]}).json()
        assert (known["waits"], known["url"]) == (True, request.url), name
        assert message(preview.confirm(typed())) == "This form was already sent for approval."
        assert Event.objects.count() == events + 1, name


def test_a_refund_is_previewed_told_from_its_effects_and_never_grows_by_enter(books, visit):
    books.deposit("ana", "200.00")
    sale = books.pay("ana", "shop", "200.00")
    preview = visit(f"transfer/{sale.transfer_id}/refund/").preview(amount="10.00", reason="Scratched")
    assert preview.rows[-2:] == [
        ["shop", "200.00 Cr", "10.00", "190.00 Cr", "USD"],
        ["ana", "0.00", "10.00", "10.00 Cr", "USD"],
    ]
    assert "Preview" in preview.confirm(amount="190.00").text
    assert books.balances("ana") == ["0.00"]
    done = preview.confirm()
    assert message(done) == "Refunded. Debited shop 10.00 USD; credited ana 10.00 USD."
    assert "already posted, with other figures" in preview.preview(amount="190.00").text
    assert books.balances("ana") == ["10.00"]


def test_a_capture_and_a_void_say_what_was_paid_kept_and_released(books, visit):
    books.deposit("ana", "90.00")
    books.open("hotel")
    room, car = (f"hold/{books.hold('ana', '30.00').id}/" for _ in range(2))
    kept = visit(f"{room}capture/").submit(payee="hotel", amount="10", keep="on")
    assert (
        message(kept)
        == "Captured. Debited ana 10.00 USD; credited hotel 10.00 USD. Still on hold: 20.00 USD."
    )
    last = visit(f"{room}capture/").preview(payee="hotel", amount="15")
    assert "Released to ana: 5.00 USD." in last.text
    assert message(last.confirm()).endswith("credited hotel 15.00 USD. Released to ana: 5.00 USD.")
    assert (
        message(visit(f"{car}void/").submit(reason="No show"))
        == "Voided the hold. Released to ana: 30.00 USD."
    )


def test_a_correction_into_a_closed_period_is_refused_at_its_preview(books, visit):
    books.open("ana")
    paid = books.pay("bank", "ana", "5.00", effective_at=date(2021, 1, 5))
    books.ledger.close_period(date(2021, 1, 31))
    page = visit(f"transfer/{paid.transfer_id}/correct/").preview(date="2021-01-06")
    assert page.errors == {"date": "The books are closed through 31 Jan 2021. Use a later date."}


@pytest.mark.on("sqlite")
def test_a_correction_keeps_the_lines_of_a_description_that_was_left_alone(books, visit):
    books.open("ana")
    paid = books.pay("bank", "ana", "5.00", description="Rent\nfor May")
    form = visit(f"transfer/{paid.transfer_id}/correct/")
    assert form.values["description"] == "Rent for May"
    form.preview(lines(("bank", "6", ""), ("ana", "", "6"))).confirm()
    assert Transfer.objects.latest("seq").description == "Rent\nfor May"
    assert books.balances("ana") == ["6.00"]


def test_enter_shows_the_checklist_of_the_typed_day_and_closes_nothing(books, visit):
    books.deposit("ana", "5.00", effective_at=date(2021, 1, 5))
    page = visit("periodchange/close/").preview(through="2021-01-31")
    assert "Before you close through 31 Jan 2021" in page.text
    assert "Give each a type first: once the period is closed, that takes reopening it." in page.text
    assert "Before you close through 28 Feb 2021" in page.confirm(through="2021-02-28").text
    assert books.ledger.closed_through() is None
    assert message(page.confirm()) == "The books are closed through 31 Jan 2021."
    closed = visit("periodchange/close/?through=2021-01-15").text
    assert ("15 Jan 2021 is already closed" in closed, "Before you close" in closed) == (True, False)


@pytest.mark.on("sqlite")
def test_importing_again_marks_the_closing_entries(books, visit):
    books.open("Income:Fees", type="income", policy="system")
    books.open("Equity:Retained", type="equity", policy="system")
    file = PAYMENTS + "2021-06-01,bank,Income:Fees,5,USD\n2021-12-31,Income:Fees,Equity:Retained,5,USD\n"
    visit("transfer/import/").preview(file=upload(file)).confirm(file=upload(file))
    preview = visit("transfer/import/").preview(file=upload(file), mark_closing="on")
    assert "will be marked as a closing entry" in preview.text
    assert "Marked 1 closing entry." in message(preview.confirm(file=upload(file)))
    assert Event.objects.filter(kind="closing.marked").count() == 1


def test_an_import_gives_notice_of_an_entry_that_was_typed_by_hand(books, visit):
    books.open("ana")
    visit("transfer/pay/").preview(payer="bank", payee="ana", amount="5", date="2021-01-05").confirm()
    file = PAYMENTS + "2021-01-06,bank,ana,5,USD\n2021-01-05,bank,ana,5,USD\n2021-01-05,bank,ana,6,USD\n"
    page = visit("transfer/import/").preview(file=upload(file))
    [notice] = (row for row in page.rows if "typed by hand" in row[-1])
    assert (notice[0], Transfer.objects.get().id[:12] in notice[-1]) == ("3", True)


@pytest.mark.on("sqlite")
def test_an_accountants_income_and_equity_accounts_can_be_debited(books, signed_in):
    accountant, junior = signed_in("accountant"), signed_in("ida", "view_ledger", "manage_accounts")
    for code in ("Income:Grants", "Equity:Drawings"):
        Page.get(accountant, "account/add/").submit(code=code)
        assert books.ledger.account(code).policy == Policy.SYSTEM
    for client, code in ((accountant, "wallet:9"), (junior, "Income:Gifts")):
        preview = Page.get(client, "account/add/").preview(code=code, type="income")
        assert "It can never have a debit balance" in preview.text
        preview.confirm()
        assert books.ledger.account(code).policy == Policy.NO_OVERDRAFT


@pytest.mark.on("sqlite")
def test_an_accountant_who_chooses_no_overdraft_gets_it_and_can_choose_nothing_else(books, signed_in):
    form = Page.get(signed_in("accountant"), "account/add/")
    assert "policy" in form.values
    assert "policy" in form.submit(code="wallet:9", policy="uncapped_overdraft").errors
    preview = form.preview(code="Equity:Drawings", policy="no_overdraft")
    assert "It can never have a debit balance" in preview.text
    assert message(preview.confirm()) == "Opened Equity:Drawings. Equity · No overdraft"
    assert books.ledger.account("Equity:Drawings").policy == Policy.NO_OVERDRAFT


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("code", ["Expenses:", "Expenses::X", ":A"])
def test_only_an_import_on_screen_refuses_to_create_a_code_with_an_empty_part(books, visit, code):
    text, form = f"{PAYMENTS}2021-01-05,bank,{code},5,USD\n", visit("transfer/import/")
    page = form.preview(file=upload(text), create_missing="on")
    [problem] = (row for row in page.rows if "a name on both sides of each colon" in row[-1])
    assert (problem[0], code in problem, Account.objects.filter(code=code).exists()) == ("2", True, False)
    result = import_file(upload(text), ImportOptions(create_missing=True))
    assert (result.posted, list(result.created_accounts)) == (1, [code])
    # Once the account is there, its code is no obstacle.
    later = upload(text.replace("01-05", "02-05"))
    assert "1 new entry is ready" in form.preview(file=later, create_missing="on").text


@pytest.mark.on("sqlite")
def test_a_code_with_an_empty_part_is_refused_on_screen_and_in_a_chart(books, visit):
    refusal, accounts = "a name on both sides of each colon", Account.objects.count()
    for code in ("Expenses:", "Expenses::X", ":A"):
        assert refusal in visit("account/add/").submit(code=code).errors["code"]
        assert (
            refusal
            in visit("account/import/").preview(file=upload(f"code,name,type\n{code},X,expense\n")).text
        )
    assert Account.objects.count() == accounts


@pytest.mark.on("sqlite")
def test_opening_an_account_twice_with_one_form_is_no_error(books, visit):
    preview = visit("account/add/").preview(code="Expenses:Rent")
    assert message(preview.confirm()) == "Opened Expenses:Rent. Expense · System"
    again = preview.confirm()
    assert (message(again), again.errors) == ("This form was already sent, so nothing more was done.", {})


def test_an_edit_that_another_overtakes_after_its_form_was_read_overwrites_nothing(books, visit, monkeypatch):
    books.open("ana")
    form, clean = visit(f"account/{books.ledger.account('ana').id}/edit/"), AccountForm.clean

    def overtaken(self):
        with store_for(None).watching(None):
            Ledger().update_account("ana", name="Theirs")
        return clean(self)

    with monkeypatch.context() as patch:
        patch.setattr(AccountForm, "clean", overtaken)
        stale = form.submit(name="Mine")
    assert "Someone else has just changed this account" in stale.text
    assert books.ledger.account("ana").name == "Theirs"
    stale.submit()
    assert books.ledger.account("ana").name == "Mine"


@pytest.mark.on("sqlite")
def test_reverse_and_refund_say_that_the_transfer_is_matched_at_the_bank(books, visit):
    books.open("checking", policy="external")
    books.open("ana")
    paid = books.pay("checking", "ana", "5.00", effective_at=date(2026, 1, 2))
    pages = [f"transfer/{paid.transfer_id}/{name}/" for name in ("reverse", "refund")]
    bank = Reconciliation("checking", "USD")
    bank.import_file(table((2, "5.00", "ANA")))
    assert not any("is matched at the bank" in visit(url).text for url in pages)
    assert bank.auto_match() == 1
    assert all("This transfer is matched at the bank" in visit(url).text for url in pages)


@pytest.mark.on("sqlite")
def test_refusals_use_an_accountants_words(books, visit):
    books.open("ana", policy="capped_overdraft", floors={"USD": -500_00})
    books.deposit("ana", "510.00")
    assert visit("transfer/pay/").preview(payer="ana", payee="bank", amount="1500").errors == {
        "amount": "ana has 510.00 USD available and a floor of −500.00 USD, so it is 490.00 USD short."
    }
    books.pay("ana", "bank", "600.00")
    edit = visit(f"account/{books.ledger.account('ana').id}/edit/")
    assert (
        "becomes “No overdraft”"
        in edit.submit({"limits-0-floors": ""}, policy="no_overdraft").errors["policy"]
    )
    books.ledger.close_period(date(2021, 1, 31))
    for day, said in (
        ("2021-01-15", "closed before 1 Feb 2021;"),
        ("3/4/2021", "day first, month first or year first"),
    ):
        file = upload(f"{PAYMENTS}{day},bank,ana,5,USD\n")
        assert said in visit("transfer/import/").preview(file=file).text
    assert plain("Assets:SYSTEM at 2021-13-45T00:00:00+00:00") == "Assets:SYSTEM at 2021-13-45T00:00:00+00:00"


@pytest.mark.on("sqlite")
def test_the_preview_of_closing_says_when_the_period_is_closed_already(books, visit):
    first = visit("periodchange/close/").preview(through="2020-06-30")
    assert "The books will be closed through 30 Jun 2020." in first.text
    first.confirm()
    again = visit("periodchange/close/").preview(through="2020-06-30")
    assert "already closed through 30 Jun 2020, so nothing will change." in again.text
    again.confirm()
    assert len(visit("periodchange/").rows) == 1
