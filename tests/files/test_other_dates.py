"""A file that was imported with an option for its dates is not posted again without it."""

from datetime import date

import pytest

from kuatia_ledger.models import Transfer
from tests.files import samples

HEADER = "date,due,description,from,to,amount\n"
RENT = HEADER + "2025-01-05,2025-01-20,Rent,a,b,5\n"
TWO_DAYS = RENT + "2025-01-06,2025-01-21,Tea,a,b,2\n"
SHORT_YEARS = HEADER + "24/01/15,,Rent,a,b,5\n24/01/16,,Tea,a,b,2\n"
OPEN_ORDER = HEADER + "03/04/2025,,Rent,a,b,5\n05/05/2025,,Tea,a,b,2\n"
UNDATED = {"date": date(2025, 3, 31), "columns": {"date": ""}}
FEC_UNDATED = {
    "date": date(2025, 3, 31),
    "columns": samples.FEC_COLUMNS | {"date": "", "account": "CompteLib"},
}

CASES = {
    "year first": (SHORT_YEARS, {"date_order": "ymd"}, {}, "date_order"),
    "the other order": (OPEN_ORDER, {"date_order": "dmy"}, {"date_order": "mdy"}, "date_order"),
    "another column": (RENT, {"columns": {"date": "due"}}, {}, "columns"),
    "a column, then a date": (
        RENT.replace("date", "on"),
        {"columns": {"date": "on"}},
        {"date": date(2025, 3, 1)},
        "columns",
    ),
    "one date for all": (TWO_DAYS, UNDATED, {}, "date"),
    "a header that 1.0 did not know": (samples.FEC, FEC_UNDATED, {}, "date"),
    "under a label": (SHORT_YEARS, {"date_order": "ymd", "repeat": "x"}, {"repeat": "x"}, "date_order"),
}


@pytest.fixture
def load(load):
    return lambda file, **options: load(file, asset="USD", **options)


@pytest.mark.parametrize(("file", "then", "now", "option"), CASES.values(), ids=CASES)
def test_the_import_stops_until_the_option_is_given_again(ledger, load, balances, file, then, now, option):
    load(file, **then)
    before = balances()
    (problem,) = load(file, **now).problems
    assert (problem.code, problem.option) == ("maybe_imported", option)
    assert str(Transfer.objects.using(ledger.using).earliest("seq")) in problem.cause
    again = load(file, **then)
    assert (again.problems, again.new, balances()) == ((), 0, before)


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(("file", "then", "now", "option"), CASES.values(), ids=CASES)
def test_the_file_posts_once_the_wrong_dates_are_reversed(ledger, load, file, then, now, option):
    load(file, **then)
    for transfer in list(Transfer.objects.all()):
        if file != OPEN_ORDER or transfer.description == "Rent":
            ledger.reverse(transfer.id)
    result = load(file, **now)
    assert (result.problems, result.posted > 0) == ((), True)


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(("file", "then", "now", "option"), CASES.values(), ids=CASES)
def test_the_file_posts_under_a_label_of_its_own(load, file, then, now, option):
    first = load(file, **then)
    assert load(file, **now | {"repeat": "another"}).posted >= first.posted


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(
    ("earlier", "later", "options"),
    [
        (RENT, RENT.replace("-01-", "-02-"), {}),
        (TWO_DAYS, TWO_DAYS.replace("-01-", "-02-"), {}),
        (HEADER + "03/04/2025,,Tea,a,b,2\n", HEADER + "04/03/2025,,Tea,a,b,2\n", {"date_order": "dmy"}),
        (RENT, HEADER + "2025-02-05,2025-01-05,February's rent,a,b,5\n", {}),
        (TWO_DAYS.replace("01-06", "01-05"), TWO_DAYS.replace("-01-", "-02-").replace(",2\n", ",3\n"), {}),
    ],
)
def test_entries_that_come_again_on_later_days_post(load, earlier, later, options):
    load(earlier, **options)
    assert load(later, **options).posted == later.count("\n") - 1
