"""Whatever function a host hands over is run to its end, or refused."""

import io

import pytest

from kuatia_ledger import audit, errors, files, webhooks
from kuatia_ledger.models import Account, Transfer
from kuatia_ledger.sagas import PayStep, Step, register_step
from tests.api.clients import Api


@pytest.fixture
def paid(books):
    books.deposit("ana", "10.00")
    books.open("shop")
    return books.ledger


@pytest.mark.commits
def test_an_async_handler_commits_with_its_event_or_not_at_all(paid):
    async def tip(event):
        await paid.apay("ana", "shop", "USD", 1)
        if event.seq == 2:
            raise KeyError

    with pytest.raises(KeyError):
        paid.consume("tips", tip)
    assert paid.balance("shop", "USD") == 1
    seen = []
    paid.consume("tips", lambda event: seen.append(event.seq), limit=1)
    assert seen == [2]


def yielding(event):
    yield


async def yielding_later(event):
    yield


@pytest.mark.commits
@pytest.mark.on("sqlite")
@pytest.mark.parametrize("handler", [yielding, yielding_later])
def test_a_handler_that_yields_is_refused_and_loses_no_event(paid, handler):
    with pytest.raises(TypeError, match="must not yield"):
        paid.consume("mail", handler)
    assert paid.consume("mail", lambda event: None) == len(paid.events())


@register_step
class Courier(Step):
    name = "tests.courier"
    calls = []

    async def run(self, call):
        return {"parcel": await Account.objects.filter(code="shop").acount()}

    async def undo(self, call):
        self.calls.append(call.output)


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_an_async_step_is_run_and_undone(paid):
    saga = paid.run_saga([Courier(), PayStep("ana", "shop", "USD", 99_00)])
    assert (saga.status, Courier.calls) == ("compensated", [{"parcel": 1}])


@pytest.mark.on("sqlite")
def test_an_async_function_gives_a_user_of_the_api_their_accounts(paid, settings):
    async def own(request):
        return (code for code in ["ana"])

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"API_ACCOUNTS": own}
    assert Api("clerk").column("accounts/", "code") == ["ana"]


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_async_functions_are_asked_by_imports_exports_the_audit_and_workers(paid):
    asked = []

    async def no(*given):
        asked.append(given)
        return False

    entry = b"date,account,debit,credit\n2024-01-05,bank,1.00,\n2024-01-05,shop,,1.00\n"
    assert not files.import_file(io.BytesIO(entry), files.ImportOptions(may_debit=no)).ok
    assert not files.import_chart(io.BytesIO(b"code,type\nrent,expense\n"), permit=no).ok
    assert paid.upkeep(stopping=no).events_numbered
    for call in (
        lambda: files.import_file(io.BytesIO(entry), files.ImportOptions(progress=no)),
        lambda: list(files.export_journal(Transfer.objects.all(), "csv", progress=no)),
        lambda: audit.verify(progress=no),
        lambda: webhooks.deliver(stopping=no),
    ):
        asked.clear()
        call()
        assert asked


@pytest.mark.on("sqlite")
def test_a_rule_that_hides_a_coroutine_still_refuses(paid, settings):
    async def never(proposal):
        raise errors.Refused("not today")

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [lambda proposal: never(proposal)]}
    with pytest.raises(errors.Refused):
        paid.pay("ana", "shop", "USD", 1)
