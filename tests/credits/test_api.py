import io
from datetime import timedelta

import pytest
from django.contrib.auth.models import User

from kuatia_ledger import days
from kuatia_ledger import permissions as can
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import Event
from kuatia_ledger.people import Person, registry
from kuatia_ledger.webhooks import objects
from tests.api.clients import Api, done, lines, payment, refusal
from tests.approvals.office import LARGE, held

pytestmark = pytest.mark.on("postgresql")

ANA = {"account": "wallet:ana", "asset": "USD"}
GIFT = ANA | {"amount": "10.00", "source": "marketing"}


@pytest.fixture
def api(books, credits, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"API_ACCOUNTS": "tests.api.clients.own_wallets"}
    books.deposit("wallet:ana", "1.00")
    books.open("shop")
    return Api("clerk")


@pytest.mark.on("postgresql", "sqlite")
def test_credit_is_granted_charged_refunded_revoked_and_reported(api):
    body = GIFT | {"expires_at": "2099-03-15T00:00:00Z", "lapses_to": "breakage", "description": "Welcome"}
    grant = done(api.post("credit-grants/", body, key="welcome"))
    assert api.post("credit-grants/", body, key="welcome")["Idempotent-Replayed"] == "true"
    assert grant.items() >= (body | {"expires_at": "2099-03-15T00:00:00.000Z", "status": "live"}).items()
    charge = done(api.post("credits/charge/", ANA | {"amount": "10.50", "to": "usage"}, key="one"))
    assert [line[1:] for line in lines(charge)] == [("10.00", None), ("0.50", None), (None, "10.50")]
    assert api.column("credit-grants/", "id", status="spent", **ANA) == [grant["id"]]
    done(api.post(f"transfers/{charge['id']}/refund/", {"amount": "4.50", "to": "last"}))
    standing = api.read("credits/balance/", **ANA)
    assert (standing["balance"], standing["granted"]) == ("5.00", "4.00")
    assert standing["grants"] == [grant | {"remaining": "4.00"}]
    [report] = api.read("credits/report/")["results"]
    assert report == {
        "asset": "USD",
        "opening": "0.00",
        "granted": "10.00",
        "used": "10.00",
        "refunded": "4.00",
        "lapsed": "0.00",
        "closing": "4.00",
        "expiring": [{"month": "2099-03-01", "amount": "4.00"}],
    }
    revoked = done(api.post(f"credit-grants/{grant['id']}/revoke/", {"reason": "Chargeback"}))
    assert (revoked["status"], revoked["remaining"]) == ("revoked", "0.00")
    assert api.post(f"credit-grants/{grant['id']}/revoke/")["Idempotent-Replayed"] == "true"
    assert api.column("credit-grants/", "id", status="live") == []


def test_a_refusal_names_its_field(books, api):
    charge, before = ANA | {"amount": "1.01", "to": "usage"}, books.rows()
    for path, body, code, field in [
        ("credit-grants/", GIFT | {"account": "nobody"}, "unknown_account", "account"),
        ("credit-grants/", GIFT | {"account": "credit-grants:1"}, "reserved_account", "account"),
        ("credit-grants/", GIFT | {"lapses_to": "nobody"}, "unknown_account", "lapses_to"),
        ("credit-grants/", GIFT | {"source": "shop"}, "insufficient_funds", "amount"),
        ("credit-grants/", GIFT | {"amount": "0"}, "invalid_amount", "amount"),
        ("credit-grants/", GIFT | {"priority": 10**9}, "invalid_value", "priority"),
        ("credit-grants/", GIFT | {"expires_at": "2020-01-01T00:00Z"}, "invalid_date", "expires_at"),
        ("credit-grants/", GIFT | {"effective_at": "2020-01-01"}, "unknown_field", "effective_at"),
        ("credits/charge/", charge, "insufficient_funds", "amount"),
        ("credits/charge/", charge | {"to": "nobody"}, "unknown_account", "to"),
    ]:
        assert refusal(api.post(path, body))[1:] == (code, field), body
    assert refusal(api.get("credits/report/", start="2026-02-01", end="2026-01-01"))[1] == "invalid_date"
    teller = Api("teller", [can.POST])
    assert refusal(teller.post("credit-grants/", GIFT)) == (403, "permission_denied", "source")
    assert books.rows() == before


def test_a_customer_reads_her_own_credit_and_none_of_the_hosts_affairs(books, api):
    books.open("wallet:bob")
    Credits("wallet:bob", "USD").grant(77_00, source="marketing")
    credits, ana = Credits("wallet:ana", "USD"), Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    grant = credits.grant(10_00, source="marketing", actor="mia")
    credits.charge(3_00, "usage", description="Rendering")
    credits.revoke(grant, reason="Suspected fraud")
    [shown] = ana.read("credit-grants/")["results"]
    assert (shown["id"], shown["source"], shown["lapses_to"]) == (str(grant.id), None, None)
    assert [one["granted"] for one in ana.read("credits/report/")["results"]] == ["10.00"]
    statement = ana.get(path := f"credit-grants/{grant.id}/statement/")
    assert [line["balance"] for line in done(statement)["results"]] == ["10.00", "7.00", "0.00"]
    assert [word for word in (b"Rendering", b"marketing", b"fraud") if word in statement.content] == [
        b"Rendering"
    ]
    assert b"fraud" in api.get(path).content


@pytest.mark.on("postgresql", "sqlite")
def test_a_customer_does_not_read_the_reason_of_a_revocation_that_was_corrected(api):
    credits, ana = Credits("wallet:ana", "USD"), Api("ana", staff=False)
    grant = credits.grant(10_00, source="marketing")
    credits.charge(3_00, "usage", memo="Job 81")
    credits.revoke(grant, reason="Suspected fraud")
    replacement = payment(grant.account.code, "breakage", "7.00")
    done(api.post(f"transfers/{grant.lapses.get().transfer_id}/correct/", replacement))
    path = f"credit-grants/{grant.id}/statement/"
    assert api.column(path, "memo").count("Suspected fraud") == 2
    assert ana.column(path, "memo") == ["", "Job 81", "", "", ""]


def test_a_customer_cannot_withdraw_credit_or_pay_it_away_whatever_her_permissions(books, api):
    credits, ana = Credits("wallet:ana", "USD"), Api("ana", staff=False)
    books.open("wallet:ana:savings")
    grant = credits.grant(10_00, source="marketing")
    code, before = grant.account.code, books.rows()
    draw = {"sources": [{"account": code}], "to": "wallet:ana", "asset": "USD", "amount": "1.00"}
    assert refusal(ana.pay("wallet:ana", "bank", "1.01"))[1] == "insufficient_funds"
    for response in (
        ana.pay(code, "wallet:ana", "1.00"),
        ana.post("transfers/", {"draws": [draw]}),
        ana.post("holds/", {"account": code, "asset": "USD", "amount": "1.00", "authority": "wallet:ana"}),
        ana.post("credits/charge/", ANA | {"amount": "5.00", "to": "wallet:ana:savings"}),
        ana.post(f"credit-grants/{grant.id}/revoke/", {"to": "wallet:ana"}),
    ):
        assert refusal(response)[:2] == (403, "out_of_scope")
    assert books.rows() == before


@pytest.mark.on("postgresql", "sqlite")
@pytest.mark.parametrize("staff", [False, True])
def test_nobody_pays_into_a_grant(books, api, staff):
    code = Credits("wallet:ana", "USD").grant(10_00, source="marketing").account.code
    ana = Api("ana") if staff else Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    cents = {"asset": "USD", "amount": "0.10"}
    hold = done(ana.post("holds/", ANA | cents))["id"]
    paying, before = payment("wallet:ana", code.upper(), "0.10"), books.rows()
    draw = cents | {"sources": [{"account": "wallet:ana"}], "to": code}
    fill = cents | {"from": "wallet:ana", "targets": [{"account": code}]}
    asked = [
        ("transfers/", paying, "movements[0].to"),
        ("transfers/preview/", paying, "movements[0].to"),
        ("transfers/batch/", {"transfers": [paying]}, "transfers[0].movements[0].to"),
        ("transfers/", {"draws": [draw]}, "draws[0].to"),
        ("holds/", ANA | cents | {"authority": code}, "authority"),
        (f"holds/{hold}/capture/", {"to": code}, "to"),
    ]
    for_staff = [
        ("transfers/", {"fills": [fill]}, "fills[0].targets[0].account"),
        ("reservations/", paying, "movements[0].to"),
    ]
    for path, body, field in asked + for_staff * staff:
        assert refusal(ana.post(path, body)) == (400, "reserved_account", field), path
    assert "takes no payments; pay the wallet" in ana.post("transfers/", paying).json()["detail"]
    [result] = done(ana.post("transfers/batch/", {"atomic": False, "transfers": [paying]}))["results"]
    assert "reserved_account" in str(result)
    assert books.rows() == before


@pytest.mark.on("postgresql", "sqlite")
def test_only_giving_back_and_the_correction_of_its_own_payment_reach_a_grant(books, api):
    credits = Credits("wallet:ana", "USD")
    grant, other = (credits.grant(10_00, source="marketing") for _ in range(2))
    done(api.post(f"transfers/{credits.charge(1_00, 'usage').transfer_id}/reverse/"))
    done(api.post(f"transfers/{credits.charge(3_00, 'usage').transfer_id}/refund/", {"amount": "1.00"}))
    spent = done(api.pay("wallet:ana", "shop", "0.10"))["id"]
    for original, payer, payee in [(spent, "wallet:ana", grant), (grant.transfer_id, "marketing", other)]:
        response = api.post(f"transfers/{original}/correct/", payment(payer, payee.account.code, "0.10"))
        assert refusal(response)[1] == "reserved_account"
    for one in (grant, other):
        done(
            api.post(f"transfers/{one.transfer_id}/correct/", payment("marketing", one.account.code, "12.00"))
        )
    assert books.balances(grant.account, other.account) == ["10.00", "12.00"]


def test_a_grant_and_a_revocation_wait_for_approval_and_do_only_what_was_approved(api, settings, clock):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [LARGE]}
    credits, checker = Credits("wallet:ana", "USD"), Api("cy")
    request = held(api.post("credit-grants/", GIFT | {"amount": "500.00", "expires_in": 86_400}))
    assert credits.grants() == []
    clock(days=2)
    assert done(checker.post(f"approvals/{request}/approve/"))["status"] == "executed"
    [grant] = credits.grants()
    assert grant.expires_at > days.now() + timedelta(hours=23)
    stale = held(api.post(f"credit-grants/{grant.id}/revoke/"))
    credits.charge(1_00, "usage")
    checker.post(f"approvals/{stale}/approve/")
    assert credits.balance(wallet=False) == 499_00
    fresh = held(api.post(f"credit-grants/{grant.id}/revoke/"))
    assert done(checker.post(f"approvals/{fresh}/approve/"))["status"] == "executed"
    assert credits.grants() == []


@pytest.mark.parametrize(
    ("meanwhile", "words"),
    [
        (lambda credits, grant: credits.charge(500_00, "usage"), "this would no longer do what it says"),
        (lambda credits, grant: credits.revoke(grant), "nothing is left for this to do"),
    ],
)
def test_a_revocation_with_nothing_left_to_take_is_not_said_to_be_done(api, settings, meanwhile, words):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [LARGE]}
    credits = Credits("wallet:ana", "USD")
    grant = credits.grant(500_00, source="marketing")
    request = held(api.post(f"credit-grants/{grant.id}/revoke/"))
    meanwhile(credits, grant)
    told = Api("cy").post(f"approvals/{request}/approve/").json()
    assert (told["code"], told["detail"].partition(";")[0]) == ("request_outdated", words)


def test_a_webhook_carries_the_grant_that_an_event_is_about(credits, grant):
    credits.set_low_mark(0)
    credits.revoke(given := grant(10))
    events = list(Event.objects.filter(kind__startswith="credits.").order_by("id"))
    shown = [one and one["id"] for one in objects.of_events(events, "default")]
    assert [event.kind.partition(".")[2] for event in events] == ["granted", "revoked", "lapsed", "low"]
    assert shown == [str(given.id)] * 3 + [None]


@pytest.mark.on("postgresql", "sqlite")
def test_a_persons_file_pays_into_another_ledgers_grants_and_never_into_this_ones(books, api):
    grant = Credits("wallet:ana", "USD").grant(10_00, source="marketing")
    person = Person(User.objects.create_superuser("importer"), books.ledger)

    def paying(code):
        text = f"date,from,to,amount,asset\n{days.today()},marketing,{code},1.00,USD\n"
        return person.perform(registry.import_entries, io.BytesIO(text.encode()), create_missing=True)

    assert [problem.code for problem in paying(grant.account.code).problems] == ["reserved_account"]
    assert paying("credit-grants:elsewhere").ok
    assert books.balances(grant.account, "credit-grants:elsewhere") == ["10.00", "1.00"]
