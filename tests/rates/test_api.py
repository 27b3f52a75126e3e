import pytest

from tests.api.clients import Api, content, done, refusal

pytestmark = pytest.mark.on("sqlite")

JUNE_3 = {"base": "EUR", "quote": "USD", "day": "2024-06-03"}


def test_rates_are_entered_listed_looked_up_and_withdrawn(shop):
    api = Api("ana")
    entered = done(api.post("rates/", JUNE_3 | {"rate": "1.0705", "source": "ECB"}))
    assert done(api.post("rates/", JUNE_3 | {"rate": "1.0705"})) == entered
    assert api.column("rates/", "replaced", currency="eur", start="2024-06-03", end="2024-06-03") == [
        False,
        True,
    ]
    found = api.read("rates/convert/", base="USD", quote="EUR", day="2024-06-04", amount="100.00")
    assert (found["amount"], found["rate"]["rate"], found["rate"]["fraction"]) == (
        "93.41",
        "0.934142923867",
        "2000/2141",
    )
    assert done(api.post("rates/withdraw/", JUNE_3))["rate"] == ""
    assert api.read("rates/look-up/", **JUNE_3)["quotes"][0]["day"] == "2024-05-31"
    assert refusal(api.get("rates/look-up/", base="JPY", quote="USD"))[:2] == (409, "missing_rate")
    for bad in (1.07, "1,07", "0"):
        assert refusal(api.post("rates/", JUNE_3 | {"rate": bad})) == (400, "invalid_value", "rate")


def test_the_reports_come_in_one_currency_as_json_and_as_files(shop):
    api, june = (
        Api("ana"),
        {"currency": "USD", "start": "2024-06-01", "end": "2024-06-30", "compare": "period"},
    )
    at = {"currency": "USD", "at": "2024-06-30"}
    sheet = api.read("rates/balance-sheet/", **at, compare="period")
    assert (sheet["claims"], sheet["exchange_difference"], sheet["left_out"]) == ("1790.00", "350.00", [])
    assert (sheet["previous"]["exchange_difference"], sheet["rates"][-1]["rate"]) == ("0.00", "1.3")
    income = api.read("rates/income-statement/", **june)
    assert (income["net"], income["result"], income["previous"]["result"]) == (
        ["440.00"],
        ["790.00"],
        ["0.00"],
    )
    trial = api.read("rates/trial-balance/", **at)
    assert (trial["debit"], trial["credit"], trial["exchange_difference"]) == ("2070.00", "2070.00", "350.00")
    for name, query in (("balance-sheet", at), ("income-statement", june), ("trial-balance", at)):
        assert b"350.00" in content(api.get(f"rates/{name}/", **query, format="csv"))
    assert refusal(api.get("rates/trial-balance/", currency="XXX"))[:2] == (400, "unknown_asset")
