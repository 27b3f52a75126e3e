"""Secrets at rest."""

import binascii
from base64 import b64decode
from io import StringIO

import pytest
from cryptography.fernet import Fernet
from django.core.management import CommandError, call_command
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import webhooks
from kuatia_ledger.store import store_for
from kuatia_ledger.webhooks import Delivery, checks
from kuatia_ledger.webhooks.models import Attempt, Endpoint

OLD, NEW = Fernet.generate_key().decode(), Fernet.generate_key()
TABLE = Endpoint._meta.db_table


def stored():
    return store_for(None).query(f"SELECT secret, old_secret FROM {TABLE}")[0]


def run(*arguments):
    call_command("kuatia_secrets", *arguments, stdout=(said := StringIO()))
    return said.getvalue().strip()


@pytest.fixture
def signs(books, receiver):
    def check(*secrets):
        books.deposit("ana", "1.00")
        assert webhooks.deliver().failed == 0
        return all(receiver.received[-1].verified(secret) for secret in secrets)

    return check


def test_with_a_key_no_secret_reaches_the_database(books, receiver, configure, database, signs):
    configure(WEBHOOK_SECRET_KEYS=[NEW])
    with CaptureQueriesContext(connections[database]) as sent:
        first = webhooks.add_endpoint(receiver.url)
        second = webhooks.rotate_secret(first)
    assert "whsec_" not in f"{sent.captured_queries} {stored()}"
    assert Endpoint.objects.get().secret == second.secret
    assert signs(first.secret, second.secret)


def test_plain_secrets_keep_working_through_a_first_key_its_successor_and_back(endpoint, configure, signs):
    secrets = (webhooks.rotate_secret(endpoint).secret, endpoint.secret)
    with pytest.raises(CommandError, match="There is no key"):
        run()
    configure(WEBHOOK_SECRET_KEYS=[OLD])
    assert (stored(), signs(*secrets)) == (secrets, True)
    assert (run(), run()) == ("Encrypted 2 secrets.", "Encrypted 0 secrets.")
    assert "whsec_" not in str(stored())
    configure(WEBHOOK_SECRET_KEYS=[NEW, OLD])
    assert signs(*secrets)
    assert run() == "Encrypted 2 secrets."
    configure(WEBHOOK_SECRET_KEYS=[NEW])
    assert signs(*secrets)
    assert (run("--decrypt"), stored()) == ("Decrypted 2 secrets.", secrets)


@pytest.mark.parametrize("keys", [[], [NEW]])
def test_without_its_key_an_endpoint_waits_and_loses_nothing(
    books, endpoint, receiver, configure, clock, signs, keys
):
    configure(WEBHOOK_SECRET_KEYS=[OLD])
    run()
    configure(WEBHOOK_SECRET_KEYS=keys)
    books.open("luis")
    assert (webhooks.deliver(), receiver.received) == (Delivery(failed=1), [])
    assert "no key decrypts its secret" in Attempt.objects.get().error
    with pytest.raises(CommandError, match=f"endpoint {endpoint.id}" if keys else "There is no key"):
        run()
    rotated = webhooks.rotate_secret(endpoint)
    clock(seconds=5)
    assert signs(rotated.secret)
    assert receiver.kinds[0] == "account.created"
    configure(WEBHOOK_SECRET_KEYS=[NEW, OLD])
    assert signs(rotated.secret, endpoint.secret)


def test_release_1_1_cannot_sign_with_an_encrypted_secret_and_can_rotate_it(endpoint, configure, signs):
    configure(WEBHOOK_SECRET_KEYS=[NEW])
    run()
    with pytest.raises(binascii.Error):
        b64decode(stored()[0].removeprefix("whsec_"))
    plain = webhooks.rotate_secret(endpoint).secret
    with store_for(None).connection.cursor() as cursor:
        cursor.execute(f"UPDATE {TABLE} SET secret = %s", [plain])
    assert signs(plain, endpoint.secret)
    assert run() == "Encrypted 1 secret."


@pytest.mark.parametrize("keys", [pytest.param(OLD, id="no list"), ["short"], [NEW, ""], [None], None])
def test_a_bad_key_is_named_by_the_system_check_and_not_shown(configure, keys):
    configure(WEBHOOK_SECRET_KEYS=keys)
    [error] = checks.check_webhooks()
    assert error.msg.startswith("KUATIA_LEDGER needs WEBHOOK_SECRET_KEYS to be a list of keys")
    assert OLD not in error.msg
