from functools import partial

import pytest

from kuatia_ledger import errors as ledger_errors
from kuatia_ledger.models import Event
from kuatia_ledger.reconciliation import Layout, Reconciliation, errors
from kuatia_ledger.reconciliation.models import StatementLine
from tests.audit.conftest import tamper  # noqa: F401
from tests.books import race
from tests.reconciliation import samples
from tests.reconciliation.desk import day, file, table

RENT, SALE, FEE = (2, "-40.00", "RENT"), (5, "90.00", "SALE"), (9, "-1.00", "FEE")


def amounts(desk):
    return [line.amount for line in desk.bank.unmatched()]


def test_a_wrong_file_is_taken_back_with_its_matches_and_what_was_posted_stays(desk, sound):
    desk.enter(5, "90.00", "Sale")
    wrong = desk.bank.import_file(table(RENT, SALE, FEE, opening="700.00"))
    assert desk.bank.auto_match() == 1
    fee = desk.bank.post(desk.bank.unmatched()[1], "fees").posted
    done = desk.bank.withdraw_import(wrong, reason="The savings account's")
    assert (done.lines, done.kept, done.matches, done.posted) == (3, 0, 2, [fee])
    assert (desk.bank.imports(), desk.bank.matches(), StatementLine.objects.count()) == ([], [], 3)
    assert desk.figures(31) == (89_00, [90_00, -1_00], [], None, None)
    event = Event.objects.get(kind="reconciliation.import_withdrawn").payload
    assert (event["actor"], event["reason"]) == ("ida", "The savings account's")

    desk.ledger.reverse(fee, effective_at=day(9))
    assert desk.bank.withdraw_import(wrong.id, reason="Again").posted == []
    desk.statement(SALE), desk.bank.auto_match(), desk.bank.sign_off(day(31))
    assert (desk.figures(31), sound()) == ((90_00, [], [], 90_00, 0), [])


def test_a_withdrawn_line_cannot_be_matched_or_posted_and_the_file_can_come_again(desk):
    entry, wrong = desk.enter(5, "90.00"), desk.bank.import_file(table(RENT, SALE))
    [_, line] = desk.bank.unmatched()
    desk.bank.withdraw_import(wrong, reason="Wrong")
    for refused in (lambda: desk.bank.match([line], [entry]), lambda: desk.bank.post(line, "fees")):
        with pytest.raises(errors.UnknownLine):
            refused()
    assert (desk.bank.auto_match(), desk.bank.import_file(table(RENT, SALE)).added) == (0, 2)
    assert desk.bank.auto_match() == 1


@pytest.mark.parametrize(("first", "left"), [(0, [90_00, -1_00]), (1, [-40_00, 90_00])])
def test_a_line_stays_while_any_import_has_it(desk, sound, first, left):
    desk.bank.import_file(table(RENT, SALE)), desk.bank.import_file(table(SALE, FEE, opening="-40.00"))
    done = desk.bank.withdraw_import(desk.bank.imports()[first], reason="Wrong")
    assert (done.lines, done.kept, amounts(desk)) == (1, 1, left)
    assert desk.bank.withdraw_import(desk.bank.imports()[0], reason="Wrong too").lines == 2
    assert (amounts(desk), sound()) == ([], [])


def test_the_same_file_again_is_no_second_import(desk):
    first, again = (desk.bank.import_file(table(RENT, SALE)) for _ in range(2))
    assert (again.id, again.doubts[-1].code) == (None, "imported_before")
    assert desk.bank.withdraw_import(again, reason="Sent twice").lines == 0
    assert [each.id for each in desk.bank.imports()] == [first.id]
    assert desk.bank.withdraw_import(first, reason="Wrong").lines == 2


def test_a_statement_that_came_alone_and_among_others_stays_with_either(desk, sound):
    february = ":20:S2\n:25:55501\n:60F:C260131USD82,50\n:61:260203C7,00NTRFNONREF\n:62F:C260228USD89,50\n-"
    alone = desk.bank.import_file(file(samples.MT940))
    both = desk.bank.import_file(file(f"{samples.MT940}\n{february}"))
    assert desk.bank.withdraw_import(alone, reason="Twice").lines == 0
    assert (desk.figures(31)[3], desk.bank.open().numbers) == (82_50, ["55501"])
    assert (desk.bank.withdraw_import(both, reason="Wrong").lines, amounts(desk), sound()) == (3, [], [])


def test_the_number_that_a_wrong_first_file_taught_is_forgotten(desk):
    desk.bank.withdraw_import(desk.bank.import_file(file(samples.OFX)), reason="Another account's")
    assert desk.bank.import_file(file(samples.OFX.replace("555-01", "777"))).added == 2
    assert Reconciliation("other", "USD").import_file(file(samples.OFX)).added == 2


def test_the_layout_goes_back_to_the_one_before(desk):
    day_first = Layout(date_order="dmy")
    desk.bank.import_file(table(RENT, SALE), layout=day_first)
    wrong = desk.bank.import_file(
        table(FEE, (9, "3.00"), opening=None), layout=Layout(money_out_positive=True)
    )
    desk.bank.import_file(file(samples.OFX.replace("202601", "202602")))
    desk.bank.withdraw_import(wrong, reason="The wrong way round")
    assert desk.bank.layout() == day_first


def test_signed_days_refuse_it_and_later_ones_do_not(desk, sound):
    desk.enter(2, "-40.00"), desk.enter(5, "90.00")
    january = desk.bank.import_file(table(RENT, SALE))
    desk.bank.auto_match(), desk.bank.sign_off(day(31))
    wrong = desk.bank.import_file(table((33, "5.00"), (40, "-2.00"), opening="50.00"))
    with pytest.raises(errors.SignedOff, match="a line on 2026-01-02"):
        desk.bank.withdraw_import(january, reason="Wrong")
    with pytest.raises(errors.SignedOff):
        desk.bank.withdraw_line(desk.bank.matches()[0].statement_lines[0], reason="Twice")
    assert desk.bank.withdraw_import(wrong, reason="Wrong").lines == 2
    assert (len(desk.bank.matches()), desk.figures(31)[-1], sound()) == (2, 0, [])


def test_an_import_that_gave_a_signed_day_its_balance_stays(desk):
    desk.statement(RENT, SALE, opening=None)
    balance = desk.bank.import_file(table(RENT, SALE, opening=None), closing=50_00)
    desk.bank.sign_off(day(31))
    with pytest.raises(errors.SignedOff, match="balance for 2026-01-31"):
        desk.bank.withdraw_import(balance, reason="Wrong")
    assert len(desk.bank.imports()) == 2


def test_it_needs_a_reason_and_an_import_of_this_account(desk):
    own, other = (bank.import_file(table(RENT, SALE)) for bank in (desk.bank, Reconciliation("other", "USD")))
    for unknown in (other, 0, 2, "1", None, True):
        with pytest.raises(errors.UnknownImport):
            desk.bank.withdraw_import(unknown, reason="Wrong")
    with pytest.raises(ledger_errors.InvalidValue, match="give a reason"):
        desk.bank.withdraw_import(own, reason=" ")
    assert amounts(desk) == [-40_00, 90_00]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_withdrawal_races_itself_a_posting_and_an_overlapping_import(desk, sound):
    for turn in range(3):
        lines = [(turn * 20 + 1, "-1.00"), (turn * 20 + 2, "-2.00")]
        wrong = desk.bank.import_file(table(*lines, opening=None))
        fee = desk.bank.unmatched()[-2]
        withdraw = partial(desk.bank.withdraw_import, wrong, reason="Wrong")
        overlap = partial(desk.bank.import_file, table(lines[1], opening=None))
        one, other, posting, _ = race(withdraw, withdraw, partial(desk.bank.post, fee, "fees"), overlap)
        assert one == other
        assert one.posted == ([] if isinstance(posting, errors.UnknownLine) else [posting.posted])
        assert (amounts(desk), desk.bank.matches()) == ([-2_00] * (turn + 1), [])
    assert sound() == []


class TestADuplicate:
    REWORDED = ((5, "90.00", "SALE TO ACME"), FEE)

    @pytest.fixture
    def duplicate(self, desk):
        desk.statement(RENT, SALE, opening=None)
        return desk.statement(*self.REWORDED, opening=None)[2]

    def test_is_withdrawn_with_its_match_and_stays_out_of_later_files(self, desk, duplicate, sound):
        posted = desk.bank.post(duplicate, "other").posted
        for _ in range(2):
            done = desk.bank.withdraw_line(duplicate, reason="Reworded")
            assert (done.lines, done.matches, done.posted) == (1, 1, [posted])
        later = desk.bank.import_file(table(*self.REWORDED, (10, "2.00"), opening=None))
        assert (later.added, [doubt.code for doubt in later.doubts]) == (1, ["withdrawn_before"])
        assert (amounts(desk), sound()) == ([-40_00, 90_00, -1_00, 2_00], [])

    def test_can_be_restored(self, desk, duplicate, sound):
        desk.bank.withdraw_line(duplicate, reason="Reworded")
        desk.bank.restore_line(duplicate, reason="Two sales after all")
        assert (amounts(desk), sound()) == ([-40_00, 90_00, 90_00, -1_00], [])

    def test_counts_again_when_the_line_that_it_repeated_goes(self, desk, duplicate, sound):
        desk.bank.withdraw_line(duplicate, reason="Reworded")
        desk.bank.withdraw_import(1, reason="Wrong")
        assert ([line.description for line in desk.bank.unmatched()], sound()) == (
            ["SALE TO ACME", "FEE"],
            [],
        )


class TestWhatTheLastReleaseStored:
    @pytest.fixture
    def forget(self, tamper):  # noqa: F811
        """Leaves the rows as release 1.1 would have written them."""

        def forget():
            tamper("DELETE FROM $reconciliation_importedfile")
            tamper("UPDATE $reconciliation_importedstatement SET repeats = NULL")

        return forget

    def test_the_balances_tell_which_lines_a_later_file_repeated(self, desk, forget):
        desk.statement(RENT, SALE)
        desk.statement((5, "33.00"), (9, "-8.00"), opening="700.00")
        desk.statement(SALE, FEE, opening="-40.00")
        forget()
        assert [(each.id, each.added, each.known) for each in desk.bank.imports()] == [
            (1, 2, 0),
            (2, 2, 0),
            (3, 1, 1),
        ]
        assert [desk.bank.withdraw_import(id, reason="Wrong").lines for id in (2, 1)] == [2, 1]
        assert amounts(desk) == [90_00, -1_00]

    def test_the_statements_of_one_file_are_one_import_and_its_number_is_forgotten(self, desk, forget):
        pages = file(
            f"{samples.MT940}\n:20:S2\n:25:55501\n:60F:C260131USD82,50\n:61:260203C7,00NTRFX\n:62F:C260228USD89,50\n-"
        )
        pages.name = "two months.sta"
        desk.bank.import_file(pages)
        desk.bank.import_file(
            file(samples.OFX.replace("555-01", "777").replace("202601", "202603")), number="777"
        )
        forget()
        wrong, _right = desk.bank.imports()
        assert (wrong.name, desk.bank.withdraw_import(wrong, reason="Wrong").lines) == ("two months.sta", 3)
        assert desk.bank.open().numbers == ["777"]

    def test_a_line_that_it_stored_twice_leaves_no_gap_once_it_is_withdrawn(self, desk, monkeypatch):
        desk.statement(RENT, SALE)
        with monkeypatch.context() as patch:
            patch.setattr("kuatia_ledger.reconciliation.matcher.overlaps._proved", lambda *given: {})
            duplicate = desk.statement((5, "90.00", "SALE TO ACME"), FEE, opening="-40.00")[2]
        assert desk.bank.report(day(9)).gaps == [(day(5), day(5), -90_00)]
        desk.bank.withdraw_line(duplicate, reason="Reworded")
        assert (desk.bank.report(day(9)).gaps, desk.figures(9)[-1]) == ([], 0)


def test_a_line_that_is_imported_again_is_not_posted_again_but_its_twin_is(desk):
    fee = (5, "-4.00", "FEE")
    imported = desk.bank.import_file(table(fee))
    entry = desk.bank.post(desk.bank.unmatched()[0], "fees").posted
    desk.bank.withdraw_import(imported, reason="Cut short")
    first, second = desk.statement(fee, fee)
    with pytest.raises(errors.AlreadyMatched, match=entry.id[:12]):
        desk.bank.post(first, "fees")
    desk.bank.match([first], [desk.line_of(entry)]), desk.bank.post(second, "fees")
    assert desk.books.balances("fees") == ["-8.00"]


def test_a_file_in_another_format_does_not_bring_a_duplicate_back(desk):
    _, twin = desk.statement(*[(5, "-4.00", "FEE")] * 2, opening=None)
    desk.bank.withdraw_line(twin, reason="Listed twice")
    assert desk.bank.import_file(file("!Type:Bank\n" + "D2026-01-05\nT-4.00\nPFEE\n^\n" * 2)).added == 0
