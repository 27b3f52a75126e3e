"""pgledger, through Django's connection: one statement for each call, however many transfers it makes."""

from collections.abc import Sequence

from django.db import connection

from ..workloads import FEE, FUNDS, Payment, Workload

_ids: dict[str, str] = {}

_OPEN = "SELECT count(*) FROM unnest(%s::text[]) code, pgledger_create_account(code, 'USD', %s)"
_ONE = "SELECT id FROM pgledger_create_transfer(%s, %s, %s)"
_MANY = "SELECT id FROM pgledger_create_transfers(ARRAY[{}]::transfer_request[])"


def install() -> None:
    """The database is a copy of one that was loaded by hand."""


def open_accounts(workload: Workload, wallets: Sequence[str]) -> None:
    funded = [*wallets, *([workload.source_account] if workload.source == "payer" else [])]
    unlimited = [workload.source_account] if workload.source == "bank" else []
    with connection.cursor() as cursor:
        cursor.execute(_OPEN, [funded, False])
        cursor.execute(_OPEN, [unlimited + ([workload.fee_account] if workload.fee else []), True])
        # Opening balances are set outright, since 100,000 transfers would outlast the measurements.
        cursor.execute(
            "UPDATE pgledger_accounts SET balance = %s WHERE name IN (SELECT unnest(%s::text[]))",
            [FUNDS, funded],
        )


def attach(workload: Workload) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT name, id FROM pgledger_accounts")
        _ids.update(cursor.fetchall())


def send(workload: Workload, payments: list[Payment]) -> None:
    if workload.fee:
        payments = payments + [Payment(payment.payer, workload.fee_account, FEE) for payment in payments]
    values = [value for payer, payee, amount in payments for value in (_ids[payer], _ids[payee], amount)]
    statement = _ONE if len(payments) == 1 else _MANY.format(",".join(["(%s, %s, %s)"] * len(payments)))
    with connection.cursor() as cursor:
        cursor.execute(statement, values)
        cursor.fetchall()


def balances() -> dict[str, int]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT name, balance::bigint FROM pgledger_accounts")
        return dict(cursor.fetchall())
