import pytest

from kuatia_ledger import audit
from kuatia_ledger.rates.audit import check_rates
from tests.audit.conftest import tamper  # noqa: F401
from tests.audit.edits import assert_each_is_named, assert_each_is_refused

EDITS = {
    "UPDATE $rates_quote SET rate = '9' WHERE rate = '1.10'": "has other rates than its event",
    "UPDATE $rates_quote SET day = '2024-06-04' WHERE rate = '1.10'": "has other rates than its event",
    'UPDATE $rates_quote SET base = "quote", "quote" = base': "has other rates than its event",
    "UPDATE $rates_quote SET pair = 'eur jpy'": "filed under another pair",
    "UPDATE $rates_quote SET id = id + 1000 WHERE rate = '1.10'": "comes before one of an earlier change",
    "DELETE FROM $rates_quote WHERE rate = '1.10'": "has other rates than its event",
    "UPDATE $rates_ratechange SET source = 'ECB'": "has another source than its event",
    "UPDATE $rates_ratechange SET actor = 'ana'": "has another actor than its event",
    "DELETE FROM $rates_ratechange": "is missing",
    "DELETE FROM $event WHERE kind = 'rate.set'": "has no event",
}


def test_the_audit_names_every_edit_of_a_rate(shop, tamper):  # noqa: F811
    assert_each_is_named(check_rates, EDITS, tamper)


@pytest.mark.on("postgresql")
def test_the_guards_refuse_those_edits(shop):
    assert_each_is_refused(EDITS)


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_an_incremental_audit_reads_the_new_rates(shop, tamper):  # noqa: F811
    assert audit.verify().ok
    shop.set("EUR", "USD", "1.4")
    tamper("UPDATE $rates_quote SET rate = '9' WHERE rate = '1.4'")
    assert [one.check for one in audit.verify(incremental=True, cycle=1000).problems] == ["rates"]
