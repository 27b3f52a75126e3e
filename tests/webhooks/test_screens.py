import re

import pytest

from kuatia_ledger import signals, webhooks
from kuatia_ledger.webhooks.models import Endpoint
from kuatia_ledger.webhooks.screens.routes import ROUTES
from tests.admin.pages import Page
from tests.api.clients import Api, done
from tests.surface import RECORD

pytestmark = pytest.mark.on("sqlite")

ROOT = "/admin/kuatia_ledger_webhooks/endpoint/"


def secrets_on(page):
    return re.findall(r"whsec_\S+", page.text)


def every_url(endpoint):
    return [ROOT + route.path.replace("<id>", str(endpoint.id)) for route in ROUTES[Endpoint]]


def test_the_secret_is_shown_once_and_a_reload_neither_adds_nor_rotates_again(books, visit, receiver):
    form = visit().follow("Webhooks").follow("New endpoint")
    added = form.submit(url=receiver.url, kinds="hold, account")
    rotating = added.follow("Done").follow("Rotate secret")
    rotated = rotating.submit()
    again = [form.submit(url=receiver.url, kinds="account\nhold"), rotating.submit()]

    endpoint = Endpoint.objects.get()
    assert (secrets_on(added), secrets_on(rotated)) == ([endpoint.old_secret], [endpoint.secret])
    assert "no-store" in added.response["Cache-Control"]
    assert "whsec_" not in str([added.client.cookies, dict(added.client.session)])
    assert (endpoint.kinds, endpoint.actor) == (["account", "hold"], "controller")
    for page in [*again, *map(visit, every_url(endpoint)), visit("event/")]:
        assert (page.status, secrets_on(page)) == (200, []), page.url
    assert visit(ROOT).follow("CSV").csv[1] == [
        f"127.0.0.1:{receiver.server_port} (no. {endpoint.id})",
        "account, hold",
        "Enabled",
        "0",
    ]


def test_a_refusal_stands_beside_its_field(endpoint, visit):
    assert list(visit(f"{ROOT}add/").submit(url="ftp://shop.example/").errors) == ["url"]
    assert list(visit(f"{ROOT}{endpoint.id}/edit/").submit(kinds="payments").errors) == ["kinds"]
    assert "cannot skip" in visit(f"{ROOT}{endpoint.id}/replay/").submit(seq=999).errors["seq"]
    assert {visit(f"{ROOT}{id}/change/").status for id in ("x", "9" * 30, "%00")} == {404}


def test_an_endpoint_that_gave_up_needs_a_person_who_can_test_enable_and_replay(
    books, endpoint, receiver, visit
):
    books.open("luis", "mia")
    receiver.script = [410]
    webhooks.deliver()
    assert visit(ROOT).rows == [[f"{endpoint} (no. {endpoint.id})", "All", "Disabled after failing", "2"]]
    assert f"A webhook endpoint is disabled {endpoint}: It answered 410 Gone." in visit().text

    page = visit(f"{ROOT}{endpoint.id}/change/")
    assert page.url in visit().links.values()
    assert "A test waits" in page.follow("Send a test").submit().text
    page.follow("Enable").submit()
    assert "endpoint is disabled" not in visit().text
    webhooks.deliver()
    assert [row[2:4] for row in visit(page.url).rows] == [
        ["account.created", "Delivered 204"],
        ["account.created", "Delivered 204"],
        ["webhook.test", "Delivered 204"],
        ["account.created", "Failed It answered 410"],
    ]
    assert "Backlog 1 " in page.follow("Replay").submit(seq=receiver.seqs[-1]).text


def test_a_person_retries_edits_disables_and_removes(books, endpoint, receiver, visit):
    books.open("luis")
    receiver.script = [500]
    webhooks.deliver()
    page = visit(f"{ROOT}{endpoint.id}/change/").follow("Retry now").submit()
    assert webhooks.deliver().sent == 1
    assert "Kinds hold " in page.follow("Edit").submit(kinds="hold").text
    assert "<b>Moving</b>" in page.follow("Disable").submit(reason="<b>Moving</b>").text
    assert "endpoint is disabled" not in visit().text
    assert "No endpoint matches" in page.follow("Remove").submit().text


def test_the_screens_need_their_own_permission_and_that_to_view_the_ledger(endpoint, signed_in):
    accountant, blind = signed_in("accountant"), signed_in("ida", "manage_webhooks")
    assert "Webhooks" not in Page.get(accountant).links
    for url in every_url(endpoint):
        for client in (accountant, blind):
            assert client.get(url).status_code == client.post(url).status_code == 403, url


def test_a_misspelt_kind_is_refused_on_screen_and_warned_of_elsewhere(books, visit, receiver, caplog):
    warning = "No event has the kind transfer.commited. Did you mean transfer.committed?"
    assert warning in visit(f"{ROOT}add/").submit(url=receiver.url, kinds="hold transfer.commited").text
    assert not Endpoint.objects.exists()
    added = done(Api("clerk").post("webhooks/", {"url": receiver.url, "kinds": ["transfer.commited"]}))
    assert added["warnings"] == [warning]
    assert all(
        warning in told for told in (caplog.text, visit().text, visit(f"{ROOT}{added['id']}/change/").text)
    )


def test_every_recorded_kind_of_event_can_be_asked_for():
    recorded = {line.split()[1] for line in RECORD.read_text().splitlines() if line.startswith("event ")}
    assert len(recorded) > 50
    assert recorded <= signals.KINDS


def test_a_replay_and_the_overview_say_why_nothing_arrives(books, endpoint, visit, receiver, clock):
    def replayed():
        return visit(f"{ROOT}{endpoint.id}/replay/").submit(seq=1).text

    unserved, failing = "No sender has taken its events", "has failed, and later events wait behind"
    books.pay("ana", "shop", "1.00")
    assert "not getting its events" not in visit().text
    clock(minutes=16)
    assert all(unserved in text for text in (visit().text, replayed()))
    receiver.script = [500]
    webhooks.deliver()
    assert all(failing in text and unserved not in text for text in (visit().text, replayed()))
    webhooks.deliver()
    clock(minutes=16)
    assert "not getting its events" not in visit().text
    webhooks.disable_endpoint(endpoint)
    assert "now wait to be sent. It is disabled, so nothing is sent until it is enabled." in replayed()
