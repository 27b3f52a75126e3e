"""The overview, holds, sagas, periods, events, assets and books."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from kuatia_ledger import Flags, audit
from kuatia_ledger.audit import results
from kuatia_ledger.models import Hold, Saga
from kuatia_ledger.sagas import PayStep
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import totals
from tests.admin.pages import Page
from tests.admin.scenes import Approval, Provider, Silent, stuck_saga

pytestmark = pytest.mark.on("postgresql")


def test_the_overview_lists_what_needs_a_person_and_leads_to_it(books, visit, clock):
    books.deposit("ana", "50.00")
    books.hold("ana", "5.00", expires_in=timedelta(minutes=1), description="Taxi")
    books.hold("ana", "5.00", description="Hotel")
    books.ledger.upkeep()
    assert "Nothing is waiting." in visit().text
    stuck_saga(books.ledger)
    books.ledger.freeze("bank")
    clock(minutes=20)
    page = visit()
    assert "Upkeep is not running" in page.text
    assert "20 minutes ago" in page.text
    assert [row[1] for row in page.follow("1 overdue hold").rows] == ["Taxi"]
    assert [row[1] for row in page.follow("1 stuck saga").rows] == ["Payout"]
    assert [row[0] for row in page.follow("1 frozen account").rows] == ["bank Frozen"]


def test_the_overview_says_when_the_books_do_not_balance(books, visit, monkeypatch):
    books.deposit("ana", "50.00")
    assert "The books Balanced" in visit().text
    real = totals.totals
    monkeypatch.setattr(totals, "totals", lambda *given: {ids: max(n, 0) for ids, n in real(*given).items()})
    assert "Out of balance" in visit().follow("USD does not balance").text


def test_the_overview_shows_the_last_audit(books, visit):
    assert "Last audit Never run" in visit().text
    clean = audit.verify()
    assert "Last audit Clean" in visit().text
    assert "incremental" not in visit().text
    audit.verify(incremental=True)
    assert "incremental. All history checked since" in visit().text
    results.record(
        store_for(None), replace(clean, problems=[audit.Problem("lines", "account ana", "is 1 short")])
    )
    assert "The last audit found faults lines: account ana is 1 short" in visit().text


def test_a_hold_is_captured_in_part_once_and_then_voided(books, visit):
    books.deposit("ana", "50.00")
    books.open("hotel")
    books.hold("ana", "30.00", description="Room")
    form = visit("hold/", account="ana", status="open").follow("Room").follow("Capture")
    assert form.submit(payee="hotel", amount="31").errors == {"amount": "The hold has only 30.00 USD left."}
    for _ in range(2):
        page = form.submit(payee="hotel", amount="10", keep="on")
    assert books.funds("ana") == ["40.00", "20.00", "20.00"]
    page = page.follow("Void").submit(reason="Checked out")
    assert books.funds("ana") == ["40.00", "40.00", "0.00"]
    assert Hold.objects.get().status == "voided"
    assert not {"Capture", "Void"} & page.links.keys()
    assert form.submit(payee="hotel", key="another").errors == {"": "The hold was voided."}


@pytest.mark.commits
def test_sagas_are_retried_resumed_and_dismissed_even_under_atomic_requests(
    books, visit, monkeypatch, settings
):
    monkeypatch.setitem(settings.DATABASES["default"], "ATOMIC_REQUESTS", True)
    stuck_saga(books.ledger, "One"), stuck_saga(books.ledger, "Two")
    paused = books.ledger.run_saga([Approval()], name="Three")
    sagas = visit("saga/")
    assert "Needs attention" in sagas.follow("One").follow("Retry").submit().text
    monkeypatch.setattr(Provider, "down", False)
    sagas.follow("One").follow("Retry").submit()
    sagas.follow("Two").follow("Dismiss").submit(reason="Paid by hand")
    resuming = sagas.follow("Three").follow("Resume")
    assert list(resuming.submit(answer="[1]").errors) == ["answer"]
    resuming.submit(answer='{"approved": true}')
    assert dict(Saga.objects.values_list("name", "status")) == {
        "One": "compensated",
        "Two": "dismissed",
        "Three": "completed",
    }
    assert paused.steps.get().output == {"approved": True}
    assert "not paused" in resuming.submit().errors[""]


def test_a_period_is_closed_and_reopened_on_the_record(books, visit, signed_in):
    form = visit("periodchange/").follow("Close a period")
    assert list(form.submit(through="2999-01-01").errors) == ["through"]
    page = form.submit(through="2021-02-28", reason="February")
    assert books.ledger.closed_through() == date(2021, 2, 28)
    closer = signed_in("closer", "view_ledger", "close_period")
    assert Page.get(closer, "periodchange/reopen/").status == 403
    assert [row[1:] for row in page.follow("Reopen").submit(reason="Late bill").rows] == [
        ["Reopened", "31 Jan 2021", "controller", "Late bill"],
        ["Closed", "28 Feb 2021", "controller", "February"],
    ]


def test_events_are_listed_before_they_are_numbered_and_can_be_filtered(books, visit):
    books.deposit("ana", "5.00", description="Tip")
    assert [row[1:] for row in visit("event/", about="transfer").rows] == [["transfer.committed", "Tip"]]
    last = books.ledger.events()[-1]
    assert last.hash in visit("event/", number=last.seq).follow("transfer.committed").text


def test_an_asset_is_added_and_its_decimals_are_fixed_once_used(books, visit):
    visit("asset/add/").submit(code="RICE", name="Rice", decimals=3, unit="0.5")
    assert books.ledger.asset("RICE").unit == 500
    books.deposit("ana", "5.00")
    form = visit("asset/").follow("USD").follow("Edit")
    assert list(form.submit(decimals=3).errors) == ["decimals"]
    form.submit(name="Dollar")
    assert books.ledger.asset("USD").name == "Dollar"


def test_a_book_takes_named_flags_as_checkboxes(books, visit):
    form = visit("book/add/")
    assert "Wallet Bank" in form.text
    assert form.submit(name="sales", accounts="bank\nnobody").errors == {
        "accounts": "There is no account “nobody”."
    }
    page = form.submit(name="sales", assets=["USD"], flags=[256, 512], accounts=" BANK \n")
    assert page.rows == [["sales", "USD", "Flagged Wallet, Bank; Listed accounts"]]
    page.follow("sales").follow("Edit").submit(flags=[512])
    book = books.ledger.book("sales")
    assert (book.flags, book.accounts.get().code, book.assets.get().code) == (Flags.USER_1, "bank", "USD")


def doubtful_payout(books):
    books.deposit("ana", "50.00")
    paying = PayStep("ana", "bank", "USD", 20_00, description="Set aside")
    return books.ledger.run_saga([paying, Silent()], name="Payout")


def test_a_saga_in_doubt_is_undone_only_on_a_persons_word(books, visit):
    doubtful_payout(books)
    page = visit("saga/").follow("Payout")
    assert "Nobody knows if step 2 happened" in page.text
    assert (page.row("1")[1], page.row("2")[1]) == ("Done", "May have happened")
    assert page.follow("Set aside").row("Total")[0] == "20.00"
    form = page.follow("Undo")
    assert list(form.submit().errors) == ["sure"]
    assert books.balances("ana") == ["30.00"]
    form.submit(sure="on")
    assert (Saga.objects.get().status, books.balances("ana")) == ("compensated", ["50.00"])


def test_a_persons_word_does_not_cover_a_try_made_since(books, visit):
    saga = doubtful_payout(books)
    form = visit(f"saga/{saga.id}/undo/")
    books.ledger.retry_saga(saga)
    assert "nothing was undone" in form.submit(sure="on").text
    assert books.balances("ana") == ["30.00"]


def test_a_saga_that_is_already_going_back_offers_no_undo(books, visit):
    page = visit(f"saga/{stuck_saga(books.ledger).id}/change/")
    assert page.links.keys() & {"Retry", "Undo", "Dismiss"} == {"Retry", "Dismiss"}


def test_a_saga_left_by_its_process_shows_as_stuck_and_says_what_it_waits_for(
    books, visit, monkeypatch, clock
):
    def die(self, call):
        raise SystemExit

    monkeypatch.setattr(Silent, "run", die)
    with pytest.raises(SystemExit):
        doubtful_payout(books)
    assert visit("saga/").rows[0][2] == "Running"
    clock(hours=1)
    listed = visit().follow("1 stuck saga")
    assert listed.rows[0][2] == "Stuck"
    assert "carries on when kuatia_upkeep runs" in listed.follow("Payout").text


def test_every_search_takes_its_words_in_any_order(books, visit):
    books.deposit("ana", "50.00")
    hold = books.hold("ana", "5.00", description="Room at the Plaza", reference="AUTH-1")
    books.ledger.run_saga([Approval()], name="Payout to Ana")
    books.ledger.create_asset("RICE", 3, name="Long grain")
    books.ledger.create_book("shop sales")
    for url, words in (
        ("hold/", "plaza auth room"),
        ("hold/", hold.id),
        ("saga/", "ana payout"),
        ("asset/", "grain rice"),
        ("book/", "sales shop"),
    ):
        assert (len(visit(url, q=words).rows), visit(url, q=f"{words} x").rows) == (1, []), url


def test_an_event_leads_to_what_it_is_about(books, visit):
    books.deposit("ana", "50.00")
    hold, saga = books.hold("ana", "5.00"), books.ledger.run_saga([Approval()])
    for subject, label, id in (
        ("account", "ana", books.ledger.account("ana").id),
        ("hold", "ana · 5.00 USD", hold.id),
        ("saga", f"Saga {saga.id}", saga.id),
    ):
        assert visit("event/", about=subject).links[label].endswith(f"/{subject}/{id}/change/")


def test_the_earliest_date_that_the_ledger_takes_breaks_no_chart(books, visit):
    books.deposit("ana", "5.00", effective_at=date(101, 1, 1))
    ana = f"account/{books.ledger.account('ana').id}/change/"
    for url in ("", ana, f"{ana}?end=0101-01-02"):
        assert visit(url).having("chart"), url
