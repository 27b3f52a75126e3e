"""Bytes on disk for each simple transfer: one payment with a key, its change, its lines and its event."""

from .server import query
from .tables import table, verdict

TARGET = 1_200

_RELATIONS = """
    SELECT owner.relname, CASE WHEN part.oid = owner.oid THEN 'rows' ELSE part.relname END, pg_table_size(part.oid)
    FROM pg_class part
    LEFT JOIN pg_index ON indexrelid = part.oid
    JOIN pg_class owner ON owner.oid = coalesce(indrelid, part.oid)
    WHERE owner.relkind = 'r' AND starts_with(owner.relname, 'kuatia_')"""
_TRANSFERS = "SELECT count(*) FROM kuatia_ledger_transfer WHERE kind <> 'bookkeeping'"


def report(urls: list[str], sizes: list[str]) -> None:
    """Files are taken as they stand after a plain VACUUM, with the free space that updates have left in them."""
    small, large = map(_bytes_per_transfer, urls)
    shown = sorted((part for part in large if large[part] >= 1), key=lambda part: (part[0], -large[part]))
    rows = [[*part, f"{small[part]:,.0f}", f"{large[part]:,.0f}"] for part in shown]
    rest = [sum(size for part, size in each.items() if part not in shown) for each in (small, large)]
    totals = [sum(each.values()) for each in (small, large)]
    rows.append(["all else", "", *(f"{size:,.0f}" for size in rest)])
    target = f"at most {TARGET:,}: {verdict(totals[1] <= TARGET)}"
    rows.append(["**total**", target, *(f"**{size:,.0f}**" for size in totals)])
    table("Bytes for each transfer", ["Table", "Rows or index", *sizes], rows)


def _bytes_per_transfer(url: str) -> dict[tuple[str, str], float]:
    [(transfers,)] = query(url, _TRANSFERS)
    return {
        (owner.removeprefix("kuatia_ledger_"), part): size / transfers
        for owner, part, size in query(url, _RELATIONS)
    }
