import re
from pathlib import Path

import pytest
from standardwebhooks import WebhookVerificationError

from kuatia_ledger import webhooks
from kuatia_ledger.webhooks import conf
from kuatia_ledger.webhooks.errors import UnknownEndpoint

MANUAL = (Path(__file__).parents[2] / "docs" / "webhooks.md").read_text()


def test_the_manual_has_every_public_name():
    names = [*webhooks.__all__, *conf.DEFAULTS, UnknownEndpoint.__name__, UnknownEndpoint.code]
    assert [name for name in names if f"`{name}" not in MANUAL] == []


@pytest.mark.on("sqlite")
def test_the_manuals_receiver_has_ten_lines_and_handles_each_event_once(
    books, endpoint, receiver, settings, rf
):
    [code] = (block for block in re.findall(r"```py\n(.*?)```", MANUAL, re.DOTALL) if "verify(" in block)
    assert len([line for line in code.splitlines() if line]) <= 10
    settings.LEDGER_WEBHOOK_SECRET, handled = endpoint.secret, {}
    host = {
        "already_handled": handled.__contains__,
        "handle": lambda id, message: handled.update({id: message}),
    }
    exec(code, host)

    def post(got):
        return rf.post(
            "/", got.body, "application/json", headers=got.headers | {"Content-Length": len(got.body)}
        )

    books.pay("ana", "shop", "1.00")
    webhooks.deliver()
    [got] = receiver.received
    assert host["ledger_events"](post(got)).status_code == 204
    assert handled == {got.id: got.message}
    handled[got.id] = "the first time"
    assert (host["ledger_events"](post(got)).status_code, handled) == (204, {got.id: "the first time"})
    with pytest.raises(WebhookVerificationError):
        host["ledger_events"](post(got._replace(body=b"{}")))
