import csv

import pytest
from django.db import IntegrityError, transaction

from kuatia_ledger import errors as ledger_errors
from kuatia_ledger import files
from kuatia_ledger.models import Event, Transfer
from kuatia_ledger.reconciliation import Reconciliation, errors
from kuatia_ledger.reconciliation.models import Match, MatchedLine
from kuatia_ledger.store import store_for
from tests.books import outcomes, race
from tests.reconciliation.desk import day, file, shared


@pytest.mark.on("postgresql")
def test_a_real_nonprofits_books_match_its_generated_statement(ledger):
    def rows(name):
        return list(csv.DictReader(shared(name).read_text().splitlines()))

    account = "Assets:Wells Fargo:Checking"
    with shared("books/nonprofit.csv").open("rb") as content:
        assert files.import_file(content, files.ImportOptions(create_missing=True)).ok
    numbers = dict.fromkeys(row["txnidx"] for row in rows("books/nonprofit.csv") if row["account"] == account)
    transfers = Transfer.objects.filter(lines__account__code=account).distinct().order_by("seq")
    number_of = dict(zip(transfers.values_list("seq", flat=True), numbers, strict=True))
    answers = {
        row["reference"]: row["txnidx"]
        for row in rows("statements/nonprofit-bank-answers.csv")
        if row["txnidx"]
    }
    bank = Reconciliation(account, "USD")
    with shared("statements/nonprofit-bank.csv").open("rb") as content:
        assert bank.import_file(content).added == 289
    bank.auto_match()
    made = {
        m.statement_lines[0].reference: number_of[m.journal_lines[0].transfer_seq] for m in bank.matches()
    }
    # Nothing tells apart two entries of one amount to one shop, within a few days. They pair off in date order.
    look = {
        r["txnidx"]: (r["description"], r["amount"])
        for r in rows("books/nonprofit.csv")
        if r["account"] == account
    }
    assert {line: look[entry] for line, entry in made.items()} == {
        line: look[entry] for line, entry in answers.items()
    }
    assert set(made.values()) == set(answers.values())
    assert (len(made), bank.auto_match()) == (261, 0)
    report = bank.report(at=day(1))
    assert (len(report.unmatched), len(report.outstanding), report.unexplained) == (28, 7, 0)
    assert {bank.report(at=line.date).unexplained for line in report.unmatched[::9]} == {0}


def test_a_match_has_equal_sums(desk):
    thirty, twenty, fifty = (desk.enter(1, amount) for amount in ("30.00", "20.00", "50.00"))
    deposit, first, second = desk.statement((1, "50.00"), (2, "10.00"), (3, "40.00"))
    with pytest.raises(errors.SumsDiffer, match=r"50\.00 USD.*30\.00 USD"):
        desk.bank.match([deposit], [thirty])
    for ours, theirs in (([], []), ([deposit], [])):
        with pytest.raises(ledger_errors.InvalidValue, match="two lines or more"):
            desk.bank.match(ours, theirs)
    with pytest.raises(errors.UnknownLine):
        desk.bank.match([deposit], [fifty.transfer.lines.get(account__code="other")])
    desk.bank.match([deposit], [thirty, twenty])
    desk.bank.match([first.id, second.id], [fifty.id])
    assert [(match.statement_lines, match.journal_lines) for match in desk.bank.matches()] == [
        ([deposit], [thirty, twenty]),
        ([first, second], [fifty]),
    ]


def test_any_lines_with_equal_sums_are_matched_several_to_several_or_within_one_side(desk, sound):
    sales = [desk.enter(1, amount) for amount in ("100.00", "200.00", "-9.30")]
    slips = [desk.enter(2, "8.00"), desk.enter(6, "-8.00")]
    *net, debit, returned = desk.statement((1, "96.80"), (1, "193.90"), (2, "-75.00"), (4, "75.00"))
    assert desk.bank.suggestions([debit]) == {debit.id: []}
    [suggestion] = desk.bank.suggestions([debit], wider=True)[debit.id]
    assert (suggestion.reason, suggestion.statement_lines, suggestion.is_strong) == (
        "return",
        [returned],
        False,
    )
    for ours, theirs in (([debit, net[0]], []), ([], sales)):
        with pytest.raises(errors.SumsDiffer):
            desk.bank.match(ours, theirs)
    desk.bank.match(net, sales), desk.bank.match([debit, returned], [])
    match = desk.bank.match([], slips)
    assert desk.figures(3) == (298_70, [8_00], [-75_00], 215_70, 0)
    assert (desk.figures(6), sound()) == ((290_70, [], [], 290_70, 0), [])
    desk.bank.unmatch(match, reason="The bank may yet have both")
    assert (desk.figures(6)[1], sound()) == ([8_00, -8_00], [])


def test_a_cheque_with_another_number_is_only_a_weak_suggestion(desk):
    desk.enter(10, "-400.00", "Studio rent", reference="1042")
    [line] = desk.statement((12, "-400.00", "STUDIO RENT", "1043"))
    [suggestion] = desk.bank.suggestions([line])[line.id]
    assert (desk.bank.auto_match(), suggestion.reason, suggestion.is_strong) == (0, "other_reference", False)


def test_the_database_allows_a_line_one_live_match(desk):
    entry, twin, [line] = desk.enter(1, "5.00"), desk.enter(1, "5.00"), desk.statement((1, "5.00"))
    match, store = desk.bank.match([line], [entry]), store_for(None)
    with pytest.raises(errors.AlreadyMatched):
        desk.bank.match([line], [twin])
    for side in ({"statement_line": line}, {"journal_line": entry}):
        with pytest.raises(IntegrityError), transaction.atomic(using=store.alias):
            store.insert(MatchedLine(match=match, **side))


def test_undoing_a_match_is_recorded_with_who_and_why(desk):
    entry, [line] = desk.enter(1, "5.00"), desk.statement((1, "5.00"))
    match = desk.bank.match([line], [entry])
    with pytest.raises(ledger_errors.InvalidValue, match="reason"):
        desk.bank.unmatch(match, reason=" ")
    with pytest.raises(errors.UnknownMatch):
        Reconciliation("other", "USD").unmatch(match, reason="Not mine")
    for reason in ("Wrong customer", "Sent twice"):
        desk.bank.unmatch(match, reason=reason)
    assert (Match.objects.get().undone_by, Match.objects.get().undone_because) == ("ida", "Wrong customer")
    assert Event.objects.get(kind="reconciliation.unmatched").payload["reason"] == "Wrong customer"
    assert (desk.bank.matches(), desk.bank.unmatched()) == ([], [line])
    assert desk.bank.auto_match() == 0
    assert desk.bank.match([line], [entry]).live


def test_matching_again_does_not_make_certain_what_was_not(desk):
    desk.enter(1, "5.00", "Ana"), desk.enter(1, "5.00", "Luis")
    desk.statement((1, "5.00", "ANA"), (1, "5.00", "COUNTER"))
    assert [desk.bank.auto_match(), desk.bank.auto_match()] == [1, 0]


def test_a_payout_is_found_by_a_reference_or_in_metadata(desk):
    desk.enter(9, "145.00", reference="po_1")
    desk.enter(2, "4.00", metadata={"batch": 7001}), desk.enter(3, "6.00", metadata={"batch": 7001})
    rows = (
        "2026-01-01,100.00,3.00,97.00,po_1\n2026-01-02,50.00,2.00,48.00,po_1\n2026-01-20,10.00,0,10.00,7001"
    )
    desk.bank.import_file(file(f"Date,Gross,Fee,Net,Payout ID\n{rows}"))
    assert desk.bank.auto_match() == 2
    assert [(len(m.statement_lines), len(m.journal_lines)) for m in desk.bank.matches()] == [(2, 1), (1, 2)]


def test_a_corrected_entry_is_matched_and_the_mistake_is_not(desk):
    desk.reverse(desk.enter(1, "-5.00", "Acme"), 1)
    right = desk.enter(1, "-5.00", "Acme", against="fees")
    desk.statement((2, "-5.00", "COUNTER"))
    desk.bank.auto_match()
    assert [match.journal_lines for match in desk.bank.matches()] == [[right]]


def test_a_capture_is_matched_and_its_hold_is_no_line(desk):
    desk.books.deposit("ana", "50.00", reference="TOP-1")
    desk.ledger.capture(desk.books.hold("ana", "30.00"), "bank", 20_00)
    today = (desk.ledger.transfer(Transfer.objects.latest("seq").id).effective_at.date() - day(0)).days
    desk.statement((today, "50.00"), (today, "-20.00"))
    assert (desk.bank.auto_match(), desk.figures(today + 1)) == (2, (30_00, [], [], 30_00, 0))


def test_a_missing_line_is_posted_and_matched_once(desk):
    fee, interest = desk.statement((5, "-7.35", "ANALYSIS FEE", "B7"), (6, "0.40", "INTEREST"))
    match = desk.bank.post(fee, "fees")
    desk.bank.post(interest, "other")
    transfer = match.posted
    assert (transfer.description, transfer.reference, transfer.actor) == ("ANALYSIS FEE", "B7", "ida")
    assert desk.books.balances("fees", "other", at=day(5)) == ["-7.35", "0.00"]
    assert desk.figures(6) == (-6_95, [], [], -6_95, 0)
    with pytest.raises(errors.AlreadyMatched):
        desk.bank.post(fee, "fees")
    desk.bank.unmatch(match, reason="Wrong account")
    with pytest.raises(errors.AlreadyMatched, match="reverse it first"):
        desk.bank.post(fee, "other")
    desk.ledger.reverse(transfer, effective_at=day(5))
    desk.bank.post(fee, "other")
    assert desk.figures(6) == (-6_95, [], [], -6_95, 0)


def test_only_the_difference_is_posted_beside_journal_lines(desk):
    sale, [line] = desk.enter(1, "100.00"), desk.statement((2, "96.80"))
    assert len(desk.bank.post(line, "fees", journal_lines=[sale]).journal_lines) == 2
    assert desk.books.balances("fees") == ["-3.20"]


def test_posting_obeys_the_ledger_and_a_refusal_leaves_nothing(desk):
    [line] = desk.statement((5, "-7.00"))
    desk.books.open("empty", "cold"), desk.ledger.freeze("cold"), desk.ledger.close_period(day(31))
    before = desk.books.rows()
    for account, number, refusal in (
        ("fees", 5, ledger_errors.PeriodClosed),
        ("empty", 32, ledger_errors.InsufficientFunds),
        ("cold", 32, ledger_errors.AccountFrozen),
        ("bank", 32, ledger_errors.SelfPayment),
    ):
        with pytest.raises(refusal):
            desk.bank.post(line, account, day=day(number))
    with desk.ledger.transaction():
        desk.bank.post(line, "fees", day=day(32))
        transaction.set_rollback(True, using=desk.ledger.using)
    assert (desk.books.rows(), desk.bank.matches()) == (before, [])
    desk.bank.post(line, "fees", day=day(32))
    assert [desk.figures(n) for n in (31, 32)] == [(0, [], [-7_00], -7_00, 0), (-7_00, [], [], -7_00, 0)]


def test_the_most_particular_rule_suggests_the_account(desk):
    lines = desk.statement(
        (5, "-7.35", "Account analysis fee"), (5, "-1.00", "CARD FEE"), (5, "-2.00", "RENT")
    )
    desk.bank.save_rule("fee", "other"), desk.bank.save_rule("ANALYSIS  FEE", "other")
    desk.bank.save_rule("analysis fee", "fees")
    suggested = desk.bank.suggestions(lines)
    assert [[each.account.code for each in suggested[line.id]] for line in lines] == [["fees"], ["other"], []]
    desk.bank.delete_rule(desk.bank.rules()[0])
    assert [rule.contains for rule in desk.bank.rules()] == ["FEE"]


@pytest.mark.commits
def test_people_working_at_once_never_use_a_line_twice(desk, sound):
    bank = desk.bank
    for turn in range(1, 4):
        number, content = turn * 20, f"Date,Amount\n{day(turn * 20)},5.00\n{day(turn * 20)},-1.00"
        assert sorted(
            done.added for done in race(*[lambda text=content: bank.import_file(file(text))] * 2)
        ) == [0, 2]
        entries, (line, fee) = [desk.enter(number, "5.00") for _ in range(3)], bank.unmatched()
        results = race(*(lambda entry=entry, line=line: bank.match([line], [entry]) for entry in entries))
        assert outcomes(results) == {"Match": 1, "AlreadyMatched": 2}
        assert outcomes(race(*[lambda fee=fee: bank.post(fee, "fees")] * 3)) == {
            "Match": 1,
            "AlreadyMatched": 2,
        }
    for number in range(1, 21):
        desk.enter(100, f"{number}.01")
    desk.statement(*((100, f"{number}.01") for number in range(1, 21)), opening=None)
    assert sorted(race(bank.auto_match, bank.auto_match)) == [0, 20]
    assert (desk.books.balances("fees"), sound()) == (["-3.00"], [])
