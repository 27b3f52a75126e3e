import pytest

from kuatia_ledger.reconciliation import Layout
from kuatia_ledger.reconciliation.models import BankAccount, StatementLine
from tests.admin.pages import Page, words
from tests.reconciliation import samples
from tests.reconciliation.desk import day, file, table, upload

pytestmark = pytest.mark.on("postgresql")

ROOT = "/admin/kuatia_ledger_reconciliation/bankaccount/"
CARD = "Date,Description,Amount\n2026-01-02,Books,24.00\n2026-01-09,Train,76.00"


@pytest.fixture
def one(desk):
    return f"{ROOT}{desk.bank.open().id}/"


def again(page, text, **typed):
    """Sends the form as a browser does, with the file and the list of columns."""
    listed = {
        name: [field.get("value") for field in page.tree.findall(f".//input[@name='{name}']")]
        for name in ("column", "was_read_as")
    }
    return page.submit(listed | {"read_as": listed["was_read_as"]} | typed, file=upload(text))


def pressed(page, label):
    [button] = (each for each in page.tree.iter("button") if label in words(each))
    return {button.get("name"): button.get("value")}


def test_the_preview_shows_the_figures_and_stores_nothing_until_it_is_confirmed(desk, visit):
    text = "Date,Description,Amount,Colour,Balance\n2026-01-05,Sale,9.00,red,109.00\n2026-01-06,Fee,-2.00,blue,107.00"
    page = visit(f"{ROOT}add/").submit(account="bank", file=upload(text))
    for said in (
        "2 new lines",
        "Format CSV",
        "Opening 100.00",
        "in 9.00",
        "Closing 107.00",
        "not read Colour",
    ):
        assert said in page.text
    assert not BankAccount.objects.exists()
    other = text.replace("Sale", "Gift")
    assert "Nothing is stored yet" in again(page, other, **pressed(page, "Import and match")).text
    assert "New lines: 2." in again(page, text, **pressed(page, "Import and match")).text
    assert desk.bank.imports()[0].name == "upload.csv"


def test_a_doubt_about_a_sign_must_be_answered_and_the_answer_is_remembered(desk, one, visit):
    desk.as_card()
    page = visit(f"{one}import/").submit(file=upload(CARD))
    assert page.tree.find(".//button[@name='previewed']") is None
    page = again(page, CARD, answer="money_out_positive=True")
    again(page, CARD, **pressed(page, "Import and match"))
    assert [line.amount for line in desk.bank.unmatched()] == [-24_00, -76_00]
    assert desk.bank.layout() == Layout(money_out_positive=True)


def test_a_column_can_be_given_another_role_or_none_by_its_place(desk, one, visit):
    text = "Date,Amount,Memo,,\n2026-01-05,1.00,Secret,-7.00,Rent\n2026-01-06,-1.00,Secret,8.00,Sale"
    page = visit(f"{one}import/").submit(file=upload(text))
    page = again(page, text, read_as=["date", "amount", "", "amount", "description"])
    assert (page.values["column_amount"], page.values["column_description"]) == ("#4", "#5")
    again(page, text, **pressed(page, "Import"))
    assert [(line.amount, line.description) for line in desk.bank.unmatched()] == [
        (-7_00, "Rent"),
        (8_00, "Sale"),
    ]

    form = visit(f"{one}import/")
    page = form.submit(file=upload(text), column_amount="", column_description="-")
    assert page.rows[0][1:3] == ["No description", "1.00"]


def test_a_refused_file_is_explained_and_its_columns_can_be_named(desk, visit):
    text = "When,Sum,Left\n2026-01-05,-1.00,7.00"
    page = visit(f"{ROOT}add/").submit(account="bank", file=upload(text))
    shown = [notice for notice in page.having("bad") if notice.get("hidden") is None]
    assert "When" in words(shown[0])
    page = page.submit(file=upload(text), column_date="When", column_amount="#2", closing="-1.00")
    form = again(page, text, **pressed(page, "Import and match")).follow("Import a statement")
    assert (form.values["column_date"], desk.figures(5)[-2:]) == ("When", (-1_00, 0))


def test_another_number_and_a_jump_are_questions(desk, one, visit):
    desk.bank.import_file(file(samples.OFX))
    other = samples.OFX.replace("555-01", "777").replace("202601", "202602")
    page = visit(f"{one}import/").submit(file=upload(other))
    page = again(page, other, **pressed(page, "777 is this account"))
    assert "The balance jumps by 17.50 USD" in page.text
    assert pressed(page, "Import anyway")


def test_an_import_is_withdrawn_and_what_was_posted_from_it_is_offered_for_reversal(
    desk, one, visit, signed_in
):
    desk.bank.import_file(file(samples.OFX))
    desk.bank.post(desk.bank.unmatched()[0], "fees")
    form = visit(f"{one}statements/").follow("Withdraw")
    for said in ("Lines to withdraw 2", "Matches to undo 1", "the account number 55501", "Tom & Co"):
        assert said in form.text
    assert len(desk.bank.imports()) == 1
    page = form.submit(reason="Another account's")
    assert "which stay in the books: 1." in page.text
    assert "Reverse" not in Page.get(signed_in("auditor"), page.url).links
    page.follow("Reverse").submit(reason="Not ours")
    assert ("Reverse" not in visit(page.url).links, desk.books.balances("fees")) == (True, ["0.00"])
    assert "Withdraw" not in visit(f"{one}statements/").links


def test_the_form_says_at_once_that_a_signed_day_stands_in_the_way(desk, one, visit):
    desk.statement((5, "-3.00")), desk.bank.sign_off(day(5))
    form = visit(f"{one}withdraw-import/?import=1")
    assert "signed off through 2026-01-05" in words(form.having("warn")[0])
    assert "signed off" in form.submit(reason="Wrong").errors[""]
    assert visit(f"{one}withdraw-import/?import=2").status == 404


def test_a_duplicate_is_withdrawn_and_restored(desk, one, visit):
    for words_ in ("CAFE", "CAFE LONDON"):
        desk.bank.import_file(table((5, "-3.00", words_), opening=None))
    form = visit(f"{one}imported/?import=2").follow("A duplicate?")
    assert [row[1] for row in form.rows] == ["CAFE LONDON", "CAFE"]
    page = form.submit(reason="Reworded")
    assert (len(desk.bank.unmatched()), "Reworded" in page.text) == (1, True)
    page.follow("Restore").submit(reason="Two coffees")
    assert len(desk.bank.unmatched()) == StatementLine.objects.count() == 2


def test_a_long_import_is_listed_in_pages(desk, one, visit):
    desk.statement(*((5, f"-{number}.00") for number in range(1, 53)))
    assert len(visit(f"{one}imported/?import=1").follow("Next page").rows) == 2


def test_a_jump_in_the_balance_is_not_blamed_on_a_missing_statement_alone(desk, visit, one):
    desk.statement((2, "5.00"))
    desk.statement((9, "1.00"), opening="805.00")
    said = visit(f"{one}change/").text
    assert "The balance jumps by 800.00 USD between" in said
    assert "or one is another account's" in said


def test_the_form_says_that_what_is_owed_on_a_card_has_a_minus(desk, visit, one):
    desk.as_card()
    assert "What you owe, as on a card, has a minus." in visit(f"{one}import/").text
    desk.bank.import_file(file(CARD), layout=Layout(money_out_positive=True), closing=-100_00)
    assert desk.figures(9)[-2:] == (-100_00, 0)


def test_a_bank_line_and_its_entry_lead_to_each_other_and_the_journal_has_a_badge(desk, one, visit):
    entry = desk.enter(5, "9.00", "Sale to Ana")
    desk.enter(6, "1.00", "Not at the bank")
    desk.bank.match(desk.statement((5, "9.00", "ANA")), [entry])
    page = visit(f"{one}imported/?import=1")
    assert page.rows[0][1] == "ANA Matched Sale to Ana"
    assert "Matched at the bank" in page.follow("Sale to Ana").text
    assert [row[1] for row in visit("transfer/").rows] == ["Not at the bank", "Sale to Ana Matched"]
