"""What the database holds after a run, read by plain SQL, and what the reports say of it."""

from django.db import connection

from kuatia_ledger import reports
from kuatia_ledger.approvals.models import Request

from .verdict import Changed, Moved, position


def history():
    """Transfers and account versions, in the order of their commits.

    A transaction takes its commit time before it lets go of its locks and before anyone can see its rows, so it
    sorts ahead of every transaction that waited for it or relied on it. An erasure writes a transfer's row again,
    so the time is that of its first line, which has no memo here.
    """
    transfers = _rows("""
        SELECT pg_xact_commit_timestamp(
                coalesce((SELECT xmin FROM kuatia_ledger_journalline WHERE id = t.seq << 20), t.xmin)),
            seq, encode(id, 'hex'), kind, reference, encode(reverses_id, 'hex'),
            ARRAY(SELECT ARRAY[a.code, s.code, l.amount::text] FROM kuatia_ledger_journalline l
                JOIN kuatia_ledger_account a ON a.id = l.account_id JOIN kuatia_ledger_asset s ON s.id = l.asset_id
                WHERE l.transfer_seq = t.seq ORDER BY l.id),
            encode(refund_of_id, 'hex')
        FROM kuatia_ledger_transfer t""")
    versions = _rows("""
        SELECT pg_xact_commit_timestamp(v.xmin), v.id, a.code, v.version, v.flags
        FROM kuatia_ledger_accountversion v JOIN kuatia_ledger_account a ON a.id = v.account_id""")
    steps = [
        (at, seq, Moved(*facts, [(position(*held), int(amount)) for *held, amount in lines], refund_of))
        for at, seq, *facts, lines, refund_of in transfers
    ]
    steps += [(at, id, Changed(*facts)) for at, id, *facts in versions]
    return [step for *_, step in sorted(steps, key=lambda step: step[:2])]


def holds():
    return _rows("SELECT id, reference, status FROM kuatia_ledger_hold")


def texts():
    return _rows("SELECT encode(id, 'hex'), description, actor FROM kuatia_ledger_transfer")


def quotes():
    return _rows("SELECT day::text, rate FROM kuatia_ledger_rates_quote ORDER BY id")


def events():
    return [
        list(row)
        for row in _rows("SELECT seq, id, encode(hash, 'hex') FROM kuatia_ledger_event ORDER BY seq")
    ]


def numbers_of(kinds):
    return [
        seq
        for seq, kind in _rows("SELECT seq, kind FROM kuatia_ledger_event ORDER BY seq")
        if kind.startswith(kinds)
    ]


def requests():
    return {str(request.id): request.status for request in Request.objects.all()}


def balance_sheet():
    """The balance of each asset, liability and untyped account, with a credit positive."""
    return {
        position(row.account.code, sheet.asset.code): sign * row.amounts[0]
        for sheet in reports.balance_sheet()
        for sign, part in [(-1, sheet.assets), (1, sheet.liabilities), (1, sheet.untyped)]
        for row in part.rows
    }


def _rows(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchall()
