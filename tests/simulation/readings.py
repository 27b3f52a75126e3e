"""Moves that only read: past balances, reports and the event feed."""

from collections import Counter
from datetime import timedelta
from functools import partial

from django.db import connections, transaction

from kuatia_ledger import reports
from kuatia_ledger.models import Event, Transfer
from tests.books import race
from tests.store.faults import around_statements

from . import choices as pick
from .machine import Call
from .values import Request, day_of, instant, last_instant


def _moment(m):
    dates = [entry.at for entry in m.model.journal] or [m.model.now]
    near = m.random.choice(dates) - timedelta(milliseconds=m.random.randint(0, 1))
    return m.random.choice((near, day_of(near), pick.day(m)))


def _by_type(m, totals, *types):
    sums = Counter()
    for (code, asset), total in totals.items():
        sums[asset] += total if m.model.accounts[code].type in types else 0
    return sums


def read_balances(m):
    at, code, asset = _moment(m), pick.account(m), pick.asset(m)
    m.trace.append(f"read balances at {at}")
    totals = m.model.totals(at)
    assert m.ledger.balance(code, asset, at=at) == totals[code, asset]
    assert m.ledger.balance(code, asset) == m.model.totals()[code, asset]
    assert m.ledger.balances(code)[asset].available == m.model.available(code, asset)
    rows = [row for trial in reports.trial_balance(at) for row in trial.rows]
    assert Counter({(row.account.code, row.asset.code): row.credit - row.debit for row in rows}) == totals
    read_statements(m, at)


def read_statements(m, at=None):
    """Closing entries change only what the statements say of income, expenses and equity."""
    at, types = at or day_of(m.model.now) + timedelta(1), {c: a.type for c, a in m.model.accounts.items()}
    m.trace.append(f"read the statements at {at}")
    sheets, trials = reports.balance_sheet(at), reports.trial_balance(at, year_only=True)
    on_the_sheet = {
        (row.account.code, sheet.asset.code): (-1 if section is sheet.assets else 1) * row.amounts[0]
        for sheet in sheets
        for section in (sheet.assets, sheet.liabilities, sheet.equity, sheet.untyped)
        for row in section.rows
    }
    on_trial = {(r.account.code, r.asset.code): r.credit - r.debit for trial in trials for r in trial.rows}

    def of(totals, *wanted):
        return Counter(
            {position: total for position, total in totals.items() if types[position[0]] in wanted}
        )

    real, reported = ("asset", "liability", None), m.model.totals(at, m.model.left_out())
    assert of(on_the_sheet, *real) == of(on_trial, *real) == of(m.model.totals(at), *real)
    assert of(on_the_sheet, "equity") == of(reported, "equity")
    assert Counter({s.asset.code: s.earnings for s in sheets}) == _by_type(m, reported, "income", "expense")
    assert all(report.balanced for report in (*sheets, *trials))


def read_period(m):
    start, end = sorted((pick.day(m), pick.day(m)))
    m.trace.append(f"read from {start} through {end}")
    moved = m.model.totals(end, m.model.left_out())
    moved.subtract(m.model.totals(start - timedelta(1), m.model.left_out()))
    earned = {s.asset.code: sum(s.net) for s in reports.income_statement(start, end, by="month")}
    assert Counter(earned) == _by_type(m, moved, "income", "expense")
    days = Counter(day_of(entry.at) for entry in m.model.journal if start <= day_of(entry.at) <= end)
    assert Counter(reports.activity(start, end)) == days


def read_cash_flow(m):
    cash, start, end = pick.account(m), pick.day(m) - timedelta(31), pick.day(m) + timedelta(31)
    m.trace.append(f"read the cash flow of {cash} from {start} through {end}")
    expected = Counter()
    for entry in m.model.journal:
        moved = {asset for code, asset, _ in entry.lines if code == cash and start <= day_of(entry.at) <= end}
        for code, asset, amount in entry.lines:
            if code != cash and asset in moved:
                expected[code, asset, amount > 0] += abs(amount)
    assert expected == {
        (row.account.code, flow.asset.code, side is flow.money_in): row.amounts[0]
        for flow in reports.cash_flow(start, end, [cash])
        for side in (flow.money_in, flow.money_out)
        for row in side.rows
    }


def read_statement(m):
    code, asset = pick.account(m), pick.asset(m)
    start, end = sorted((pick.day(m), pick.day(m)))
    m.trace.append(f"read the statement of {code} in {asset} from {start} through {end}")
    sign = -1 if m.model.accounts[code].type in ("asset", "expense") else 1
    balance, expected = 0, []
    for number in sorted(m.stored, key=lambda n: (m.model.journal[n].at, m.stored[n])):
        entry = m.model.journal[number]
        for amount in (line[2] for line in entry.lines if line[:2] == (code, asset)):
            balance += amount
            if instant(start) <= entry.at <= last_instant(end):
                expected.append((m.stored[number][1], amount, sign * balance))
    found, after = [], None
    while True:
        page = reports.statement(code, asset, start=start, end=end, after=after, limit=7)
        found += [(line.transfer.id, line.amount, balance) for line, balance in page.lines]
        if not (after := page.next):
            break
    assert (found, page.closing) == (expected, sign * m.model.totals(end)[code, asset])


def read_in_transaction(m):
    """Within the caller's transaction, while another connection backdates a deposit between two statements."""
    code, asset, start, end = (
        pick.account(m),
        pick.asset(m),
        day_of(m.model.now) - timedelta(4),
        day_of(m.model.now),
    )
    m.trace.append(f"read {code} in {asset} from {start}, in a transaction")
    sign, kind = (
        -1 if m.model.accounts[code].type in ("asset", "expense") else 1,
        m.random.choice(("page", "income")),
    )

    def read():
        if kind == "income":
            return +Counter({s.asset.code: abs(sum(s.net)) for s in reports.income_statement(start, end)})
        page = reports.statement(code, asset, start=start, end=end, limit=10_000)
        return sign * page.opening, sum(line.amount for line, _ in page.lines), sign * page.closing

    def expected():
        without = m.model.left_out() if kind == "income" else ()
        before, after = m.model.totals(start - timedelta(1), without), m.model.totals(end, without)
        if kind == "page":
            return before[code, asset], after[code, asset] - before[code, asset], after[code, asset]
        after.subtract(before)
        return +Counter({name: abs(net) for name, net in _by_type(m, after, "income", "expense").items()})

    def backdate():
        request = Request(pick.lines_of("bank", code, asset, 3), None, start - timedelta(1), ("bank",))
        send = partial(m.ledger.deposit, code, asset, 3, external="bank", effective_at=request.when)
        m.perform(Call(f"deposit {request}", send, lambda model, _: model.post(request)))

    waits, moments = iter(range(m.random.randint(1, 9), -999, -1)), [expected()]

    def wrapper(execute, sql):
        if not next(waits) and code != "bank" and connections[m.ledger.using].vendor == "postgresql":
            race(backdate)
            moments.append(expected())
        return execute(sql)

    with transaction.atomic(m.ledger.using), around_statements(wrapper):
        assert read() in moments


def read_events(m, limit=40):
    events = m.ledger.events(after=len(m.feed), limit=limit)
    assert [event.seq for event in events] == list(range(len(m.feed) + 1, len(m.feed) + 1 + len(events)))
    m.feed += events
    return events


def read_everything(m):
    """The feed has told of every transfer, account version and hold, once."""
    while read_events(m, 1_000):
        pass
    assert len(m.feed) == Event.objects.count()

    def told(prefix, fact):
        return Counter(event.payload[fact] for event in m.feed if event.kind.startswith(prefix))

    assert told("transfer.", "transfer") == Counter(Transfer.objects.values_list("id", flat=True))
    assert told("account.", "account") == {code: state.version for code, state in m.model.accounts.items()}
    assert told("hold.created", "hold") == Counter(map(str, m.model.holds))
    assert m.ledger.closed_through() == m.model.closed_through
    assert m.ledger.committed_keys(call.key for call in m.sent) == set(m.answers)
    for code, state in m.model.accounts.items():
        assert [row.version for row in m.ledger.account_history(code)] == list(range(1, state.version + 1))
