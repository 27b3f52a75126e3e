import re

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import TransferBuilder
from kuatia_ledger.admin.routes import ROUTES
from kuatia_ledger.models import Event
from tests.admin.pages import ROOT, Page
from tests.admin.scenes import furnish

MARKUP = '<b onclick="x()">=1+1</b>'


@pytest.mark.on("sqlite")
def test_the_scene_has_every_screen(books, client):
    reading, writing = furnish(books)
    seen = {client.get(ROOT + url).resolver_match.url_name for url in reading + writing}
    named = {
        f"kuatia_ledger_{m._meta.model_name}_{route.name}" for m, routes in ROUTES.items() for route in routes
    }
    not_pages = {
        "account_export",
        "account_suggestions",
        "transfer_difference",
        "transfer_posted",
        "transfer_template",
    }
    assert {name.removeprefix("kuatia_ledger_") for name in named - seen} == not_pages


@pytest.mark.on("sqlite")
def test_typed_text_stays_text_and_nothing_is_inline_or_remote(books, visit):
    reading, writing = furnish(books, MARKUP)
    quoting = 0
    for url in reading + writing:
        page = visit(url)
        assert (page.status, page.url) == (200, ROOT + url)
        quoting += MARKUP in page.text
        for element in page.tree.iter():
            assert element.tag not in ("b", "style"), url
            assert not [name for name in element.attrib if name == "style" or name.startswith("on")], url
            if element.tag in ("script", "link", "img"):
                assert (element.get("src") or element.get("href", "")).startswith("/static/"), url
    assert quoting > len(reading)


@pytest.mark.on("postgresql")
@pytest.mark.slow
def test_no_page_asks_more_for_more_rows_or_counts_without_a_bound(books, signed_in, database):
    controller = signed_in("controller")

    def queries(url):
        with CaptureQueriesContext(connections[database]) as captured:
            assert controller.get(ROOT + url).status_code == 200
        return [query["sql"] for query in captured]

    reading, writing = furnish(books)
    few = {url: len(queries(url)) for url in reading + writing}
    furnish(books, tag="2")
    for number in range(2):
        books.hold("wallet:ana", "1.00")
        books.ledger.update_account("wallet:ana", name=f"Ana {number}")
    books.ledger.commit_many(
        [TransferBuilder().pay("bank", "wallet:ana", "USD", 500).build() for _ in range(60)]
    )
    for url, before in few.items():
        asked = queries(url)
        assert len(asked) <= before, url
        # The activity chart counts only the transfers that the roll-up has not reached.
        counting = [sql for sql in asked if re.search(r"\bcount\(", sql, re.I) and '"seq" >' not in sql]
        assert all("LIMIT" in sql for sql in counting), url


@pytest.mark.on("sqlite")
def test_every_list_and_report_downloads_as_csv_and_excel(books, visit):
    pages = [page for page in map(visit, furnish(books, "=1+1")[0]) if "CSV" in page.links]
    assert len(pages) == 19
    for page in pages:
        header, *rows = page.follow("CSV").csv
        assert rows, page.url
        assert all(len(row) == len(header) for row in rows), page.url
        assert not [cell for row in rows for cell in row if cell.startswith("=") or "<" in cell], page.url
        assert page.follow("Excel").file.startswith(b"PK")


@pytest.mark.on("sqlite")
def test_an_auditor_reads_everything_and_is_offered_no_write(books, signed_in):
    reading, writing = furnish(books)
    auditor, events = signed_in("auditor"), Event.objects.count()
    for url in reading:
        page = Page.get(auditor, url)
        assert page.status == 200
        offered = {link.partition("?")[0] for link in page.links.values()}
        assert not offered & {ROOT + write.partition("?")[0] for write in writing}, url
        assert not page.having("bulk")
    for url in writing:
        assert (
            auditor.get(ROOT + url).status_code
            == auditor.post(ROOT + url, {"reason": "x"}).status_code
            == 403
        )
    assert Event.objects.count() == events


@pytest.mark.on("sqlite")
def test_without_the_view_permission_nothing_shows(books, signed_in, client):
    reading, writing = furnish(books)
    clerk, customer = signed_in("clerk", "post_transfer"), signed_in("controller", is_staff=False)
    for url in [*reading, *writing, "account/suggestions/", "transfer/?export=csv"]:
        assert clerk.get(ROOT + url).status_code == (403 if url else 404)
        assert all(other.get(ROOT + url).url.startswith("/admin/login/") for other in (client, customer))


@pytest.mark.on("sqlite")
def test_a_superuser_cannot_edit_or_delete_history(books, signed_in):
    root = signed_in("root", is_superuser=True)
    for url in (url for url in furnish(books)[0] if url.endswith("/change/")):
        assert root.post(ROOT + url, {"description": "x"}).status_code == 405
        assert root.post(ROOT + url.replace("change", "delete"), {"post": "yes"}).status_code == 404
        assert root.post(f"{ROOT}{url.split('/')[0]}/", {"action": "delete_selected"}).status_code == 405


@pytest.mark.on("sqlite")
def test_an_empty_ledger_opens_everywhere_and_says_where_to_start(ledger, visit):
    assert "Add an asset" in visit().links
    account = ledger.create_account("first")
    for model, routes in ROUTES.items():
        for route in (r for r in routes if r.name not in ("difference", "template")):
            if "<id>" not in route.path or model is type(account):
                url = f"{model._meta.model_name}/{route.path.replace('<id>', str(account.id))}"
                assert visit(url).status == 200, url


def test_a_mangled_address_is_refused_and_never_shows_an_unfiltered_list(books, visit):
    books.deposit("ana", "5.00")
    ana = f"account/{books.ledger.account('ana').id}/change/"
    for url in (
        *(
            "transfer/?after=x",
            "transfer/?start=0001-01-01",
            "transfer/?amount=x",
            "transfer/?q=%00",
            "transfer/?book=x",
        ),
        *(
            "transfer/?export=pdf",
            "transfer/?account=nobody",
            "account/?after=%00",
            "account/?type=x",
            "hold/?after=x",
        ),
        *(
            f"{ana}?after=x",
            f"{ana}?asset=x",
            f"{ana}?start=2021-01-01&end=2020-01-01",
            f"{ana}?versions_after=x",
        ),
        *(
            "account/reports/balance-sheet/?at=9999-12-31",
            "account/reports/income-statement/?start=1900-01-01&by=month",
        ),
    ):
        page = visit(url)
        assert page.status == 400, url
        assert "5.00" not in str(page.rows), url
    for model in ("account", "transfer", "hold", "saga", "event", "asset", "book"):
        assert {visit(f"{model}/{id}/change/").status for id in ("x", "9" * 30, "%00")} == {404}
    for url in (
        f"hold/?q={'9' * 30}",
        f"event/?number={'9' * 30}",
        f"hold/?after={'9' * 30}",
        f"{ana}?end=0101-01-01",
    ):
        assert visit(url).status == 200, url
