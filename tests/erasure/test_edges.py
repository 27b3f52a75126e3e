"""The admin, the API, approvals and the command."""

import io

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command

from kuatia_ledger import Ledger, approvals, audit, errors, permissions
from kuatia_ledger.models import Erasure
from kuatia_ledger.people import Held, Person, registry
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.reconciliation.commands import post_line
from tests.admin.pages import Page
from tests.api.clients import EVERYTHING, Api, refusal
from tests.approvals.office import Office, held
from tests.erasure.dumps import places_of, times
from tests.erasure.test_erasing import stored_id

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]


@pytest.fixture
def sale(books):
    books.open("wallet:1", name="zzana")
    books.deposit("wallet:1", "100.00")
    return books.pay(
        "wallet:1", "shop", "10.00", description="zzana", reference="INV-7", actor="zzana@example.com"
    )


def test_the_admin_shows_the_plan_and_asks_for_the_code(ledger, sale, visit):
    form = visit(f"account/{ledger.account('wallet:1').id}/change/").follow("Erase personal data")
    plan = form.preview(actors="zzana@example.com", keep=["reference"], reason="Request 12")
    assert plan.rows == [["Account", "1"], ["Account version", "1"], ["Transfer", "1"]]
    assert "To confirm, type wallet:1" in plan.text

    mistyped = plan.confirm(code="wallet:2")
    assert (mistyped.errors, Erasure.objects.count()) == (
        {"code": "That is not the same, so nothing was erased."},
        0,
    )
    changed = plan.confirm(code="wallet:1", keep=[])
    assert ("To confirm" in changed.text, Erasure.objects.count()) == (True, 0)

    done = mistyped.confirm(code="wallet:1")
    assert "Erased the texts of 3 rows." in done.text
    assert done.rows == plan.rows
    assert places_of("zzana", ledger.using) == []
    assert "erased" in (page := visit(f"transfer/{sale.transfer_id}/change/")).text
    assert "INV-7" in page.text
    assert [row for row in visit("transfer/", export="csv").csv if "erased" in row]
    assert visit("erasure/").rows[0][1:] == [
        "wallet:1 · Actors: 1",
        "Finished",
        "3",
        "controller",
        "Request 12",
    ]


def test_the_admin_says_why_it_refuses(books, sale, visit, signed_in):
    hold, form = books.hold("wallet:1", "1.00"), visit("erasure/erase/")
    assert f"because of hold {hold}" in form.preview(accounts="wallet:1", reason="Asked").errors[""]
    assert "nobody" in form.preview(accounts="nobody", reason="Asked").errors["accounts"]
    assert "accounts" in form.preview(reason="Asked").errors
    assert Page.get(signed_in("accountant"), "erasure/erase/").status == 403


def test_the_api_previews_and_erases(ledger, sale, monkeypatch):
    api, body = Api("officer"), {"accounts": ["wallet:1"], "actors": ["zzana@example.com"]}
    assert Api("clerk", EVERYTHING - {permissions.ERASE}).post("erasures/", body).status_code == 403
    for path in ("erasures/", "erasures/preview/"):
        problem = api.post(path, {"accounts": ["wallet:1", "nobody"]}).json()
        assert (problem["code"], problem["field"]) == ("unknown_account", "accounts")
        assert problem["detail"] == "there is no account 'nobody' to erase; check its code"
    plan = api.post("erasures/preview/", body).json()

    monkeypatch.setattr(registry, "ERASING_SECONDS", -1)
    begun, again = api.post("erasures/", body), api.post("erasures/", body)
    assert (begun.status_code, begun.json()["finished_at"], again.json()["id"]) == (
        201,
        None,
        begun.json()["id"],
    )
    ledger.upkeep()
    assert api.read(f"erasures/{begun.json()['id']}/")["rows"] == plan["rows"]
    shown = api.read(f"transfers/{sale.transfer_id}/")
    assert [shown[name] for name in ("description", "reference", "actor")] == ["erased"] * 3


def test_a_late_repeat_under_the_same_key_leaves_alone_what_was_written_since(books, ledger, sale):
    api, body = Api("officer"), {"accounts": ["wallet:1"], "actors": ["zzana@example.com"]}
    first = api.post("erasures/", body, key="request-12")
    later = books.pay("wallet:1", "shop", "1.00", description="Rent")
    again = api.post("erasures/", body | {"keep": []}, key="request-12")
    assert ledger.transfer(later).description == "Rent"
    assert (again.status_code, again["Idempotent-Replayed"], again.json()) == (201, "true", first.json())
    other = api.post("erasures/", body | {"actors": ["luis@example.com"]}, key="request-12")
    assert refusal(other) == (409, "idempotency_conflict", "Idempotency-Key")
    assert audit.verify(ledger.using).ok

    assert api.post("erasures/", body, key="request-13").json()["id"] != first.json()["id"]
    assert ledger.transfer(later).description == "erased"


def test_a_refusal_leaves_the_key_free_and_a_repeat_carries_the_erasure_on(books, ledger, sale, monkeypatch):
    api, body, hold = Api("officer"), {"accounts": ["wallet:1"]}, books.hold("wallet:1", "1.00")
    assert refusal(api.post("erasures/", body, key="k"))[1] == "unfinished_work"
    ledger.void(hold)
    with monkeypatch.context() as patch:
        patch.setattr(registry, "ERASING_SECONDS", -1)
        assert api.post("erasures/", body, key="k").json()["finished_at"] is None
    assert api.post("erasures/", body, key="k").json()["finished_at"]
    assert Erasure.objects.count() == 1


def test_a_late_repeat_of_an_approved_erasure_replays_it(books, ledger, sale, settings):
    office, body = Office(books, settings), {"accounts": ["wallet:1"]}
    office.rule({"actions": ["erase"]})
    request = held(office.maker.post("erasures/", body, key="k"))
    assert held(office.maker.post("erasures/", body, key="k")) == request
    office.approve(request)
    later = books.pay("wallet:1", "shop", "1.00", description="Rent")
    again = office.maker.post("erasures/", body, key="k")
    assert (again.status_code, again["Idempotent-Replayed"]) == (201, "true")
    assert ledger.transfer(later).description == "Rent"
    assert audit.verify(ledger.using).ok


def test_a_key_stands_for_one_erasure_in_python_too(books, ledger, sale):
    first = ledger.erase(accounts=["wallet:1"], key="request-12")
    later = books.pay("wallet:1", "shop", "1.00", description="Rent")
    again = ledger.erase(accounts=[ledger.account("wallet:1")], key="request-12")
    assert (first.replayed, again.replayed, again.id) == (False, True, first.id)
    with pytest.raises(errors.IdempotencyConflict):
        ledger.erase(accounts=["wallet:1"], keep=["reference"], key="request-12")
    assert ledger.transfer(later).description == "Rent"


@pytest.mark.parametrize(("key", "left"), [(None, "Rent"), ("request-12", "Rent"), ("request-13", "erased")])
def test_only_a_new_key_reaches_what_was_written_since_an_erasure_began(
    books, ledger, sale, monkeypatch, key, left
):
    with monkeypatch.context() as patch:
        patch.setattr(registry, "ERASING_SECONDS", -1)
        assert (
            not Api("officer")
            .post("erasures/", {"accounts": ["wallet:1"]}, key="request-12")
            .json()["finished_at"]
        )
    later = books.pay("wallet:1", "shop", "1.00", description="Rent")
    own = Ledger(scope=f"api:{User.objects.get(username='officer').pk}")
    assert own.erase(accounts=["wallet:1"], key=key).replayed == (left == "Rent")
    ledger.upkeep()
    assert ledger.transfer(later).description == left
    assert not Erasure.objects.filter(finished_at=None)
    assert audit.verify(ledger.using).ok


def test_a_request_to_post_a_bank_line_loses_the_phrase_of_its_rule(books, ledger, sale, settings):
    office, bank = Office(books, settings), Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(b"Date,Description,Amount,Balance\n2026-01-05,From zzana,90.00,90.00\n"))
    office.rule({"actions": ["transfer"]})
    maker = Person(office.maker.user, Ledger(actor=office.maker.user))
    with pytest.raises(Held) as waiting:
        maker.perform(post_line, "bank", "USD", "zzana", line=bank.unmatched()[0], account="wallet:1")
    approvals.approve(waiting.value.stored(), office.checker.user)
    ledger.erase(accounts=["wallet:1"], actors=["zzana@example.com"])
    assert not places_of("zzana", ledger.using)
    assert audit.verify(ledger.using).ok


def test_a_rejected_request_to_post_a_bank_line_goes_with_that_line(books, ledger, sale, settings):
    office, bank = Office(books, settings), Reconciliation("bank", "USD")
    rows = b"2026-01-05,From zzana,90.00\n2026-01-05,From Bart,80.00\n"
    bank.import_file(io.BytesIO(b"Date,Description,Amount\n" + rows))
    office.rule({"actions": ["transfer"]})
    maker, lines = Person(office.maker.user, Ledger(actor=office.maker.user)), bank.unmatched()
    for line in lines:
        with pytest.raises(Held) as waiting:
            maker.perform(post_line, "bank", "USD", line=line, account="shop")
        approvals.reject(waiting.value.stored(), office.checker.user, reason=f"{line.description}? No")
    bank.post(lines[0], "wallet:1")
    his = times("Bart", ledger.using)
    ledger.erase(accounts=["wallet:1"], actors=["zzana@example.com"])
    assert (places_of("zzana", ledger.using), times("Bart", ledger.using)) == ([], his)
    assert audit.verify(ledger.using).ok


def test_the_api_stores_what_actor_gives_and_its_keys_still_replay(books, ledger, sale, settings):
    api = Api("clerk")
    first = api.pay("wallet:1", "shop", "1.00", key="once").json()
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"ACTOR": stored_id}
    assert api.pay("wallet:1", "shop", "1.00", key="once").json()["id"] == first["id"]
    assert api.pay("wallet:1", "shop", "1.00").json()["actor"] == f"user:{api.user.pk}"


def test_it_waits_for_approval_and_leaves_no_name_in_its_own_request(books, sale, settings, visit):
    office = Office(books, settings)
    waiting = held(office.maker.pay("bank", "wallet:1", "200.00", description="zzana"))
    office.rule({"actions": ["erase"], "accounts": ["wallet"]})
    body = {"accounts": ["wallet:1"], "actors": ["zzana@example.com"], "reason": "Request 12"}
    problem = office.maker.post("erasures/", body).json()
    assert (problem["code"], problem["facts"]["work"]) == (
        "unfinished_work",
        [f"request {waiting} for approval"],
    )
    office.maker.post(f"approvals/{waiting}/withdraw/")

    request = held(office.maker.post("erasures/", body))
    assert not Erasure.objects.exists()
    page = visit(f"../kuatia_ledger_approvals/request/{request}/change/")
    assert "Actors: zzana@example.com" in page.text
    assert office.approve(request).json()["status"] == "executed"
    assert (Erasure.objects.get().finished, places_of("zzana", books.ledger.using)) == (True, [])
    assert office.problems() == []
    for id in (waiting, request):
        assert office.read(id)["id"] == id
        assert visit(f"../kuatia_ledger_approvals/request/{id}/change/").status == 200


@pytest.mark.parametrize("key", ["zzana-1", "erased:zzana"])
def test_an_erased_request_shows_no_key_and_still_knows_it(books, sale, settings, key):
    office = Office(books, settings)
    request = held(office.maker.pay("bank", "wallet:1", "200.00", key=key))
    office.maker.post(f"approvals/{request}/withdraw/")
    books.ledger.erase(accounts=["wallet:1"], actors=["zzana@example.com"])
    problem = office.maker.pay("bank", "wallet:1", "300.00", key=key).json()
    assert problem["facts"] == {"key": key, "approval": request}
    assert problem["detail"].startswith(f"key {key!r} was used")
    assert (places_of("zzana", books.ledger.using), office.problems()) == ([], [])
    assert office.read(request)["key"] == "erased"


def test_the_command_shows_the_plan_and_asks(ledger, sale, monkeypatch):
    def run(*arguments):
        call_command(*arguments, stdout=(told := io.StringIO()))
        return told.getvalue()

    head, erase = (
        audit.verify().head,
        ("kuatia_erase", "--account", "wallet:1", "--actor", "zzana@example.com"),
    )
    assert "1  transfer" in run(*erase, "--dry-run")
    monkeypatch.setattr("builtins.input", lambda prompt: "yes")
    with pytest.raises(CommandError, match="Nothing was erased"):
        run(*erase)
    assert not Erasure.objects.exists()

    monkeypatch.setattr("builtins.input", lambda prompt: "erase")
    assert "has finished" in run(*erase, "--reason", "Request 12")
    assert places_of("zzana", ledger.using) == []
    erasure = Erasure.objects.get()
    listed = f"  erasure {erasure} of {erasure.started_at:%Y-%m-%d}, for 'Request 12', has blanked 2 rows"
    told = run("kuatia_verify", "--incremental", "--head", str(head)).splitlines()
    assert [told[1][:20], told[4]] == ["They are what is new", listed]
    assert [one.reason for one in audit.last_result().erasures] == ["Request 12"]


def test_a_request_to_grant_credit_concerns_its_wallet(books, sale, settings):
    office = Office(books, settings)
    gift = {"account": "wallet:1", "asset": "USD", "amount": "200.00", "source": "bank"}
    request = held(office.maker.post("credit-grants/", gift | {"description": "For zzana"}, key="zzana-1"))
    with pytest.raises(errors.UnfinishedWork):
        books.ledger.erase(accounts=["wallet:1"])
    office.maker.post(f"approvals/{request}/withdraw/")
    books.ledger.erase(accounts=["wallet:1"], actors=["zzana@example.com"])
    assert (places_of("zzana", books.ledger.using), office.problems()) == ([], [])


@pytest.mark.parametrize("actors", [3, "Ana and Luis", ["zzana@example.com"]])
def test_the_hosts_metadata_in_a_request_is_not_read_as_the_ledgers_fields(books, sale, settings, actors):
    office = Office(books, settings)
    body = {"account": "wallet:ana", "asset": "USD", "amount": "200.00", "metadata": {"actors": actors}}
    request = held(office.maker.post("holds/", body))
    assert books.ledger.erase(actors=["zzana@example.com"]).finished
    assert (office.approve(request).json().get("status"), office.problems()) == ("executed", [])
