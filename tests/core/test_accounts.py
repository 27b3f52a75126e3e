from dataclasses import replace
from types import SimpleNamespace

import pytest

from kuatia_ledger import ISSUANCE, AccountType, Flags, Policy, UserData
from kuatia_ledger.core import lifecycle
from kuatia_ledger.core.accounts import AccountState
from kuatia_ledger.core.assets import checked_asset

from .world import ACCOUNTS, DIRECTORY, RICE


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"book": SimpleNamespace(name="SALES")}, {"book": "sales"}),
        ({"book": None, "type": None, "name": "n"}, {"name": "n"}),
        ({"user_data": (1,), "metadata": {"a": 1}}, {"user_data": UserData(1), "metadata_json": '{"a":1}'}),
        ({"ceilings": {"usd": 1}}, {"ceilings": {"USD": 1}}),
        ({"policy": "system"}, {"policy": Policy.SYSTEM, "floors": {}}),
    ],
)
def test_an_update_changes_only_what_it_names(settings, changes):
    updated = lifecycle.updated(ACCOUNTS["card"], settings, DIRECTORY)
    assert updated == replace(ACCOUNTS["card"], version=2, hash=updated.hash, **changes)


def test_the_stored_flags_of_freezes_and_of_a_closed_account():
    paused = lifecycle.frozen(replace(ACCOUNTS["ana"], flags=Flags.USER_0), debits_only=True)
    assert paused.flags == 0x0002_0105
    assert lifecycle.frozen(paused).flags == 0x0101
    assert lifecycle.closed(paused, {}, [], [], DIRECTORY).flags == 0x0102


def test_the_issuance_account_is_the_same_in_every_ledger():
    made = replace(lifecycle.issuance(1), hash="")
    assert made == AccountState(1, ISSUANCE, 1, "Issuance", AccountType.EQUITY, Policy.SYSTEM)


def test_an_asset_keeps_all_that_it_was_given():
    assert checked_asset(RICE._replace(code=" RICE ", name="Rice")) == RICE._replace(name="Rice")


def test_an_account_that_is_given_nothing_cannot_be_overdrawn():
    made = replace(lifecycle.opened(1, "a", {}, DIRECTORY), hash="")
    assert made == AccountState(1, "a", 1, "", None, Policy.NO_OVERDRAFT, 0, None, {}, {}, (0, 0, 0), "{}")
