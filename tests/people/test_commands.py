"""A person's write is a registered command, or it is refused."""

import io
from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Ledger
from kuatia_ledger import permissions as can
from kuatia_ledger.admin.accounts.lifecycle import Freeze
from kuatia_ledger.api.plumbing.callers import Caller
from kuatia_ledger.people import NotPermitted, Person, UnregisteredWrite, exempt, registry
from tests.api.clients import Api, done, payment


@pytest.fixture
def clerk(api, books):
    return Person(api.user, books.ledger)


def test_a_function_that_is_no_command_is_refused(clerk, books):
    with pytest.raises(UnregisteredWrite, match="commit_envelope"):
        clerk.perform(Ledger.commit_envelope, clerk.ledger.resolve(books.intent("wallet:ana", "shop", "1")))
    assert books.balances("shop") == ["0.00"]


def unregistered(caller, write, *given, **named):
    return (
        write(caller.ledger, *given, **named)
        if registry.command_of(write).takes_ledger
        else write(*given, **named)
    )


@pytest.mark.commits
def test_a_route_that_writes_past_its_command_is_refused(api, books, monkeypatch):
    monkeypatch.setattr(Caller, "perform", unregistered)
    before = books.rows()
    for path, body in {
        "transfers/": payment("bank", "shop", "1.00"),
        "holds/": {"account": "wallet:ana", "asset": "USD", "amount": "1.00"},
        "accounts/shop/freeze/": None,
        "webhooks/": {"url": "https://shop.example/ledger"},
    }.items():
        with pytest.raises(UnregisteredWrite):
            api.post(path, body)
    assert (books.rows(), books.ledger.account("shop").frozen) == (before, False)
    assert api.read("webhooks/")["results"] == []


def test_a_screen_that_writes_through_a_ledger_of_its_own_is_refused(api, books, visit, monkeypatch):
    monkeypatch.setattr(
        Freeze, "change", lambda screen, account, given: Ledger().pay("bank", account, "USD", 1)
    )
    form = visit(f"account/{books.ledger.account('shop').id}/change/").follow("Freeze")
    with pytest.raises(UnregisteredWrite):
        form.submit(reason="Why not")
    assert books.balances("shop") == ["0.00"]


def test_an_exempt_command_cannot_move_value(clerk, books, monkeypatch):
    monkeypatch.setattr(registry, "COMMANDS", exempt([], Ledger.pay))
    with pytest.raises(UnregisteredWrite):
        clerk.perform(Ledger.pay, "wallet:ana", "shop", "USD", 1)
    assert books.balances("shop") == ["0.00"]


def test_the_hosts_scope_can_open_a_wallet_during_a_request(api, books, settings):
    def wallet(request):
        return [Ledger().get_or_create_account(f"wallet:{request.user}")[0]]

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"API_ACCOUNTS": wallet}
    assert api.column("accounts/", "code") == ["wallet:clerk"]


def test_a_call_that_waits_can_be_found_again_by_its_name_and_made_on_a_ledger():
    overseen = [command for command in registry._every() if not command.exempt]
    for command in overseen:
        assert command.takes_ledger
        assert (registry.named(command.name), bool(command.title)) == (command, True)
    assert len(overseen) > 20


def test_a_command_needs_its_permission_and_whatever_its_effects_ask_for(api, books):
    ledger = books.ledger
    keeper = Person(Api("keeper", [can.MANAGE_ACCOUNTS]).user, ledger)
    for needed, call in [
        (can.FREEZE, lambda: keeper.perform(Ledger.freeze, "shop")),
        (can.CHANGE_LIMITS, lambda: keeper.perform(Ledger.update_account, "shop", ceilings={"USD": 1})),
        (can.CHANGE_LIMITS, lambda: keeper.perform(Ledger.create_account, "line", policy="system")),
    ]:
        with pytest.raises(NotPermitted) as denied:
            call()
        assert denied.value.permission == needed
    assert keeper.perform(Ledger.update_account, "shop", name="Shop").version == 2


def test_an_import_does_not_keep_its_transfers_in_memory_under_a_rule_about_something_else(clerk, settings):
    def imported(day):
        file = io.BytesIO(f"date,from,to,amount,asset\n{day},bank,shop,4.00,USD\n".encode())
        made = clerk.perform(registry.import_entries, file)
        return made.posted, len(clerk.effects)

    assert imported(date(2026, 1, 5)) == (1, 0)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [{"actions": ["unfreeze"]}]}
    assert imported(date(2026, 2, 5)) == (1, 0)


def test_a_first_reply_is_made_from_the_effects_and_a_replay_says_the_same(api, books):
    books.ledger.create_book("Sales")
    said = {
        "description": "Rent",
        "reference": "7",
        "effective_at": "2026-01-05",
        "metadata": {"b": [1], "a": "é"},
    }
    pay = (
        payment("WALLET:ANA", "shop", "10", "usd")
        | said
        | {"book": "sales", "user_data": {"u128": str(2**127)}}
    )
    paid, hold = done(api.post("transfers/", pay))["id"], books.hold("wallet:ana", "5.00").id
    other = books.pay("wallet:ana", "fees", "1.00").transfer_id
    for path, body in {
        "transfers/": pay,
        f"transfers/{paid}/refund/": {"amount": "1.00", "reason": "Dented"},
        f"transfers/{other}/correct/": pay,
        f"holds/{hold}/capture/": {"to": "shop"},
    }.items():
        assert done(api.post(path, body, key=path)) == done(api.post(path, body, key=path)), path


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_clerks_payment_takes_a_superusers_statements(api):
    def statements(user):
        done(user.pay("wallet:ana", "shop", "1.00"))
        with CaptureQueriesContext(connection) as captured:
            done(user.pay("wallet:ana", "shop", "1.00"))
        return len([query for query in captured if '"auth' not in query["sql"]])

    root = Api("root")
    root.user.is_superuser = True
    root.user.save()
    # The asset, whether the payer is external, and the payment's load and write.
    assert (statements(Api("teller", [can.POST])), statements(root)) == (4, 4)
