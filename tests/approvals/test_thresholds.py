"""Which writes wait, and for how many people."""

from fractions import Fraction

import pytest
from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from kuatia_ledger.approvals import thresholds
from kuatia_ledger.approvals.thresholds import Action, Demand
from tests.api.clients import done, payment
from tests.approvals.office import LARGE, held


def moving(*accounts, **debits):
    return Demand(Action.TRANSFER, frozenset(accounts or ["a"]), {a: Fraction(n) for a, n in debits.items()})


def needed(given, demand):
    return max([0, *(rule.approvers for rule in thresholds.applying(thresholds.parse(given), [demand], {}))])


def test_the_threshold_itself_passes_and_an_unlisted_asset_never_does():
    assert [needed([LARGE], moving(usd=amount)) for amount in ("100", "100.01")] == [0, 1]
    assert needed([LARGE], moving(usd="1", eur="0.01")) == 1
    assert needed([LARGE], Demand(Action.TRANSFER, None)) == 1


def test_the_strictest_rule_wins_and_a_threshold_is_only_for_transfers():
    huge = {"actions": ["transfer", "unfreeze"], "above": {"USD": "500"}, "approvers": 3}
    assert [needed([huge, LARGE], moving(usd=amount)) for amount in ("1", "200", "501")] == [0, 1, 3]
    assert needed([huge, LARGE], Demand(Action.UNFREEZE, frozenset(["a"]))) == 3
    assert needed([huge, LARGE], Demand(Action.REOPEN_PERIOD, None)) == 0


def test_a_rule_with_accounts_covers_their_branches():
    rule = {"actions": ["transfer"], "accounts": ["Wallet"], "daily_above": {"USD": "10"}}
    assert [needed([rule], moving(code, usd=11)) for code in ("wallet", "wallet:ana", "wallets")] == [1, 1, 0]


@pytest.mark.parametrize(
    "bad",
    [
        LARGE,
        ["transfer"],
        [{}],
        [{"actions": "transfer"}],
        [{"actions": ["pay"]}],
        [{"actions": ["unfreeze"], "above": {"USD": "1"}}],
        *(
            [LARGE | fault]
            for fault in (
                *({"above": given} for given in ({}, "5", {"USD": 5}, {"USD": 5.0}, {"USD": "-1"})),
                {"above": {"USD": "1", "usd": "2"}},
                {"daily_above": {"USD": "NaN"}},
                *({"approvers": given} for given in (0, True, "2", 11)),
                *({"accounts": given} for given in ([], "bank", [""], [1])),
                *({"except_users": given} for given in ("17", [None], [True])),
                {"abov": {"USD": "1"}},
            )
        ),
    ],
    ids=str,
)
def test_the_system_check_reports_a_bad_rule(bad, settings):
    settings.KUATIA_LEDGER = {"APPROVALS": bad}
    [error] = [found for found in checks.run_checks() if found.id.startswith("kuatia")]
    assert (error.id, "APPROVALS" in error.msg) == ("kuatia_ledger.E001", True)


@pytest.mark.on("sqlite")
def test_a_bad_rule_stops_people_instead_of_letting_them_through(office):
    office.rule(LARGE | {"above": {"USD": 100}})
    with pytest.raises(ImproperlyConfigured):
        office.pay("200.00")
    assert office.paid() == "0.00"


def test_the_whole_request_is_weighed_and_nothing_is_netted(office):
    there, back = payment("wallet:ana", "shop", "60.00"), payment("shop", "wallet:ana", "60.00")
    held(office.maker.post("transfers/batch/", {"transfers": [there, back]}))
    held(office.maker.post("transfers/", {"movements": there["movements"] + back["movements"]}))
    done(office.pay("100.00"))


def test_python_and_excepted_users_are_not_bound(office):
    office.books.pay("wallet:ana", "shop", "200.00")
    office.rule(LARGE | {"except_users": [office.maker.user.pk]})
    done(office.pay("200.00"))
    held(office.checker.pay("wallet:ana", "shop", "200.00"))
    assert office.paid() == "400.00"


def test_splitting_does_not_get_round_the_daily_total(office, clock):
    office.rule(LARGE | {"daily_above": {"USD": "250.00"}})
    done(office.pay("100.00", key="first"))
    done(office.pay("100.00", key="first"))
    done(office.maker.post("holds/", {"account": "wallet:ana", "asset": "USD", "amount": "100.00"}))
    waiting = office.ask("60.00")
    done(office.pay("50.00"))
    office.ask("0.01")
    done(office.checker.pay("wallet:ana", "shop", "100.00"))
    clock(days=1)
    done(office.approve(waiting))
    done(office.pay("100.00"))
    office.ask("90.01")
    done(office.pay("90.00"))


def test_the_system_check_warns_of_a_code_that_is_not_in_the_chart(office):
    office.rule(LARGE, LARGE | {"accounts": ["Wallet", "wallet:ana", "shop:", "wallet:an"]})
    using = office.ledger.using
    [warning] = [found for found in checks.run_checks(databases=[using]) if found.id == "kuatia_ledger.W013"]
    assert warning.msg == (
        f"KUATIA_LEDGER's APPROVALS names 'wallet:an' in rule number 2, "
        f"but database {using!r} has no such account or branch."
    )
