import io
from functools import partial

import pytest
from django.db import IntegrityError, transaction

from kuatia_ledger import Ledger, audit, files
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.audit import erasures
from kuatia_ledger.audit.scan import is_corruption
from kuatia_ledger.ledger.erasure import runs, stages
from kuatia_ledger.models import ErasedRow
from kuatia_ledger.people import Held, Person
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.sql.definitions import erasable_tables
from kuatia_ledger.store import erased, store_for
from tests.erasure.dumps import cells, money, places_of, problems, times
from tests.erasure.lives import ACTORS, ANA, BOB, NUMBERS

pytestmark = pytest.mark.commits

ANAS = (ANA, ACTORS[ANA], str(NUMBERS[ANA]))
BOBS = (BOB, ACTORS[BOB], str(NUMBERS[BOB]))


def test_no_text_of_hers_is_left_and_all_of_his_are(lives):
    ledger, using = lives.ledger, lives.using
    head, before, his = audit.verify().head, money(), [times(marker, using) for marker in BOBS]
    assert all(places_of(marker, using) for marker in ANAS)

    dump = list(cells(using))
    plan = ledger.plan_erasure(accounts=lives.accounts, actors=[ACTORS[ANA]])
    assert list(cells(using)) == dump
    erasure = lives.erase_ana()

    assert [places_of(marker, using) for marker in ANAS] == [[], [], []]
    assert [times(marker, using) for marker in BOBS] == his
    assert money() == before
    assert (erasure.finished, erasure.rows, plan.unfinished) == (True, plan.rows, [])
    result = audit.verify(head=head)
    assert result.problems == []
    assert result.erased == ErasedRow.objects.values("table_name", "row_key").distinct().count() > 100
    assert [(one.id, one.finished) for one in result.erasures] == [(erasure.id, True)]
    assert audit.verify(head=result.head).erasures == []

    # Nothing of hers happens twice.
    assert ledger.commit(lives.ana.first) == (lives.ana.sale.transfer_id, True)
    with pytest.raises(Held) as held:
        Person(lives.ana.user, ledger).perform(Ledger.commit, lives.ana.rejected)
    assert held.value.stored() == Request.objects.filter(decisions__verb="rejected").earliest("id")
    again = files.import_file(io.BytesIO(lives.ana.file.encode()))
    assert (again.new, again.already_there, again.problems, again.notices) == (0, 1, (), ())
    bank = Reconciliation("till", "USD")
    assert bank.import_file(io.BytesIO(lives.ana.statement.encode())).added == 0
    longer = f"{lives.ana.statement}2026-01-01,3.00,Interest,\n"
    assert bank.import_file(io.BytesIO(longer.encode())).added == 1
    assert money() == before
    assert lives.erase_ana().rows == {}


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_the_audit_is_clean_after_every_step_and_upkeep_carries_on(lives, monkeypatch):
    monkeypatch.setattr(stages, "PAGE", 60)
    monkeypatch.setattr(stages, "WINDOW", 400)
    store, head = store_for(None), audit.verify().head
    wanted = runs.asked(store, lives.accounts, (), [ACTORS[ANA]], ())
    erasure = runs.start(lives.ledger._context(), wanted, "", ACTORS[ANA], None)
    while erasure.place.get("stage") != "transfers of actors":
        erasure = runs.carry_on(store, erasure.id, lambda: True)
        if erasure.place["stage"] != "accounts":
            assert audit.verify(head=head).problems == []

    assert lives.ledger.upkeep().deferred == 0
    assert [places_of(marker, lives.using) for marker in ANAS] == [[], [], []]
    assert audit.verify(head=head).problems == []


def _changed(store, table, record):
    """The audit's check of this one record. A row that it cannot read is a finding too."""
    try:
        return list(erasures._not_as_left(store, table.recorded_as, [record]))
    except Exception as failure:
        return is_corruption(failure)


def _other_value(field):
    """SQL for another value of the column's type."""
    kind, column = (field.target_field if field.is_relation else field), f'"{field.column}"'
    name = type(kind).__name__
    if name in ("DigestField", "BinaryField"):
        return "%s", [b"other" if name == "BinaryField" else b"\x07" * 32]
    if name == "JSONField":
        return "%s", ['{"other": 1}']
    if name in ("InstantField", "DateField"):
        return "%s", ["2020-02-02" if name == "DateField" else "2020-02-02 02:02:02"]
    if name == "UUIDField":
        return "%s", ["7" * 32]
    if name == "BooleanField":
        return f"NOT {column}", []
    return ("%s", ["other"]) if name in ("CharField", "TextField") else (f"coalesce({column}, 0) + 1000", [])


@pytest.mark.slow
@pytest.mark.on("postgresql")
def test_a_change_to_any_column_of_an_erased_row_is_found(lives, tamper):
    lives.erase_ana()
    assert problems() == []
    tried, store = 0, store_for(None)
    for table in erasable_tables().values():
        recorded = ErasedRow.objects.filter(table_name=table.recorded_as).values_list("row_key", flat=True)
        row = table.model.objects.filter(**{f"{table.key}__in": list(recorded)}).order_by("pk").first()
        # Nobody in this story erases, signs off or opens a bank account, and the rest are followed elsewhere.
        assert row or table.model.__name__ in ("Erasure", "SignOff", "OpeningPosition"), table.table
        key = row and erased.key_of(row)
        record = ErasedRow.objects.filter(table_name=table.recorded_as, row_key=key).order_by("event").last()
        left = table.changing if row and not table.ended(vars(row)) and not table.part_of else ()
        left = (*left, "withdrawal_id")
        for field in (
            field for field in table.model._meta.concrete_fields if row and field.attname not in left
        ):
            value, given = _other_value(field)
            key = table.model._meta.pk
            where = key.get_db_prep_value(row.pk, store_for(None).connection)
            with transaction.atomic(using=lives.using):
                try:
                    tamper(
                        (
                            f'UPDATE {table.table} SET "{field.column}" = {value} WHERE "{key.column}" = %s',
                            [*given, where],
                        )
                    )
                except IntegrityError:
                    continue
                tried += 1
                assert store.read(partial(_changed, store, table, record)), f"{table.table}.{field.column}"
                transaction.set_rollback(True, using=lives.using)
    assert tried > 150
