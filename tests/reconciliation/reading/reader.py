"""Reading a text as a statement file, and answering its questions."""

import io
from dataclasses import replace

from kuatia_ledger.reconciliation import Layout
from kuatia_ledger.reconciliation.reading import read_file


def read(content, layout=None, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_file(io.BytesIO(data), layout or Layout(**options))


def amounts(content, layout=None, **options):
    """As one text, such as `900.00 -650.00`."""
    statements = read(content, layout, **options).settled()
    return " ".join(f"{line.amount:.2f}" for statement in statements for line in statement.lines)


def answered(layout, answer):
    columns = {**layout.columns, **answer.options.get("columns", {})}
    return replace(layout, **{**answer.options, "columns": columns})


def question(content):
    """The code of the one doubt about a sign, and the amounts that each of its answers gives."""
    [doubt] = [doubt for doubt in read(content).doubts if doubt.about_sign]
    return doubt.code, [amounts(content, answered(Layout(), answer)) for answer in doubt.answers]


def doubts(content, **options):
    return [doubt.code for doubt in read(content, **options).doubts]


def table(header, *rows):
    """Each row is dated a day after the one before, from 13 March."""
    return "\n".join([f"Date,{header}", *(f"2026-03-{13 + n},{row}" for n, row in enumerate(rows))])
