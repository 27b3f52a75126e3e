import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.admin.pages import Page
from tests.files import samples

HEADER = "date,from,to,amount,asset,description\n"
PAYOUT = HEADER + "2021-01-05,bank,ana,1200.50,USD,Payout\n"

pytestmark = pytest.mark.on("sqlite")


def upload(content):
    return SimpleUploadedFile("payouts", content.encode() if isinstance(content, str) else content)


def test_a_file_is_previewed_then_posted_and_only_once(books, visit):
    books.open("ana")
    preview = visit("transfer/import/").submit(file=upload(PAYOUT))
    assert preview.rows == [["USD", "1,200.50", "1,200.50"]]
    assert books.balances("ana") == ["0.00"]
    assert "Posted 1 entry." in preview.confirm(file=upload(PAYOUT)).text
    assert "Posted 0 entries. 1 was already there." in preview.confirm(file=upload(PAYOUT)).text
    assert books.balances("ana") == ["1200.50"]


def test_the_preview_says_whose_layout_it_recognised(books, visit):
    form = visit("transfer/import/")
    assert "Recognised the layout of Xero." in form.submit(file=upload(samples.XERO), asset="USD").text
    assert "Recognised" not in form.submit(file=upload(PAYOUT)).text


def test_another_file_or_option_than_was_previewed_is_previewed_again(books, visit):
    books.open("ana")
    preview = visit("transfer/import/").submit(file=upload(PAYOUT))
    assert preview.confirm(file=upload(PAYOUT.replace("1200", "9"))).rows == [["USD", "9.50", "9.50"]]
    assert "ready to post" in preview.confirm(file=upload(PAYOUT), repeat="again").text
    assert books.balances("ana") == ["0.00"]


def test_every_problem_is_listed_with_its_line_and_the_option_that_settles_it(books, visit):
    books.open("ana")
    content = HEADER + "03/04/2021,bank,ana,1.00,USD,\n03/04/2021,bank,anna,1.00,USD,\n"
    page = visit("transfer/import/").submit(file=upload(content))
    assert "See the option “Order of dates”." in page.text
    assert [row[:3] for row in page.rows if row[0] == "3"] == [["3", "to", "anna"]]
    assert page.tree.find(".//button[@name='previewed']") is None
    settled = page.submit(file=upload(content), date_order="dmy", create_missing="on")
    assert settled.row("anna") == ["Account"]


def test_an_import_keeps_to_the_users_permissions(books, signed_in):
    books.open("ana")
    form = Page.get(signed_in("teller", "view_ledger", "post_transfer"), "transfer/import/")
    assert form.submit(file=upload(PAYOUT)).rows[0][:3] == ["2", "from", "bank"]
    form = Page.get(signed_in("accountant"), "transfer/import/")
    assert "1 problem." in form.submit(file=upload(PAYOUT.replace("ana", "eve")), create_missing="on").text


def test_a_bad_option_or_file_is_a_message(books, visit):
    books.open("ana")
    form = visit("transfer/import/")
    for option in ({"encoding": "x"}, {"columns": "x=y"}, {"columns": "x"}, {"decimals": "BTC=x"}):
        page = form.submit(file=upload(PAYOUT), **option)
        assert page.errors or "1 problem." in page.text, option
    assert "1 problem." in form.submit(file=upload(b"PK\x03\x04 torn")).text


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_the_templates_import(ledger, visit, format, settings):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 0
    form = visit("transfer/import/")
    for layout in ("journal", "payments"):
        template = visit("transfer/import/template/", layout=layout, export=format).file
        assert "2 new entries are ready" in form.submit(file=upload(template), create_missing="on").text
