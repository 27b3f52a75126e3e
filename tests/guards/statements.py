"""SQL that writes the ledger's rows by hand, and a way to see which of it PostgreSQL accepts."""

from django.db import IntegrityError, transaction

from kuatia_ledger.models import Transfer

SEQ = 900_000_000


def accepted(sql, attempts):
    """Those of the named lists of statements that the database lets through."""
    passed = []
    for name, statements in attempts.items():
        try:
            with transaction.atomic():
                sql(*statements)
                passed.append(name)
                transaction.set_rollback(True)
        except IntegrityError:
            pass
    return passed


def alone(*statements):
    return {statement: [statement] for statement in statements}


def account(code):
    return f"(SELECT id FROM $account WHERE code = '{code}')"


USD, ANA, LUIS, BANK = "(SELECT id FROM $asset WHERE code = 'USD')", *map(account, ("ana", "luis", "bank"))


def transfer(consumed=0, created=2, lines=2, **links):
    values = {"seq": SEQ, "id": "sha256('new')", "consumed_count": consumed, "created_count": created}
    values |= {"line_count": lines, "effective_at": "now()", **links}
    columns = [field.column for field in Transfer._meta.concrete_fields]
    copied = ", ".join(str(values.get(column, column)) for column in columns)
    return f"INSERT INTO $transfer ({', '.join(columns)}) SELECT {copied} FROM $transfer ORDER BY seq LIMIT 1"


def posting(position, owner, amount, seq=SEQ, asset=USD, status="active", payer="NULL", hold="NULL"):
    return (
        "INSERT INTO $posting (id, transfer_seq, account_id, asset_id, amount, status, payer_id, hold_id) "
        f"VALUES (({seq}::bigint << 20) + {position}, {seq}, {owner}, {asset}, {amount}, '{status}', {payer}, {hold})"
    )


def line(position, owner, amount, seq=SEQ, asset=USD, at="now()"):
    return (
        "INSERT INTO $journalline (id, transfer_seq, account_id, asset_id, amount, memo, effective_at) "
        f"VALUES (({seq}::bigint << 20) + {position}, {seq}, {owner}, {asset}, {amount}, '', {at})"
    )


def both(position, owner, amount, **where):
    return posting(position, owner, amount, **where), line(position, owner, amount, **where)
