"""Every column that can hold a text is either erased, or is declared here with the reason why it need not be."""

from django.db import models

from kuatia_ledger.sql.definitions import erasable_tables
from tests.erasure import dumps

ERASED_WITHOUT_A_RECORD = {
    "erasure": "actors place",
    "reconciliation_postingrule": "contains",
    "webhooks_endpoint": "actor",
}

FREE = {
    "Codes, which the manual tells hosts to keep free of names": {
        "account": "code folded floors ceilings",
        "accountversion": "floors ceilings",
        "asset": "code folded",
        "book": "name folded",
        "transfer": "pinned refund_shares",
        "pendingsaga": "change",
        "summary": "groups",
        "erasure": "accounts transfers",
        "approvals_tally": "accounts debits totals",
        "rates_quote": "base quote rate pair",
    },
    "Words of the ledger's own, ids and figures": {
        "accountversion": "change",
        "periodchange": "change",
        "event": "kind",
        "erasure": "keep rows",
        "erasedrow": "table_name row_key fields",
        "progress": "name data",
        "approvals_request": "write",
        "approvals_decision": "code",
        "approvals_product": "kind ref",
        "reconciliation_importedfile": "statements",
        "reconciliation_withdrawal": "lines statements matches",
        "reconciliation_importedstatement": "format balances repeats",
        "reconciliation_match": "rule",
        "reconciliation_openingposition": "outstanding",
        "webhooks_endpoint": "kinds secret old_secret lease_token",
        "webhooks_attempt": "kind error",
    },
    "A user's primary key, which says nothing once the host has deleted the user": {
        "approvals_request": "maker scope",
        "approvals_decision": "maker user",
        "approvals_tally": "maker",
    },
    "About the host's own business, and no account's": {
        "asset": "name",
        "periodchange": "reason",
        "sagastep": "name",
        "consumer": "name",
        "erasure": "reason",
        "reconciliation_bankaccount": "numbers layout",
        "reconciliation_importedfile": "account_numbers layout",
        "rates_ratechange": "source reason",
        "webhooks_endpoint": "url reason",
    },
    "The bank's own ids, by which a line is known when it comes again": {
        "reconciliation_statementline": "bank_id batch",
        "reconciliation_importedstatement": "cancels",
    },
}


def _listed(tables):
    return [f"{table}.{column}" for table, columns in tables.items() for column in columns.split()]


def test_every_text_and_json_column_is_erased_or_declared_free_of_personal_data():
    kinds = models.CharField | models.TextField | models.JSONField | models.BinaryField
    columns, erased = set(), set(_listed(ERASED_WITHOUT_A_RECORD))
    for model in dumps.models():
        table = model._meta.db_table.removeprefix("kuatia_ledger_")
        fields = (field for field in model._meta.concrete_fields if isinstance(field, kinds))
        columns |= {f"{table}.{field.column}" for field in fields if not field.choices}
        if erasable := erasable_tables().get(model._meta.db_table):
            erased |= {f"{table}.{column}" for column in (*erasable.texts, *erasable.documents)}
    free = [column for tables in FREE.values() for column in _listed(tables)]

    assert sorted(columns - erased) == sorted(free)
