"""What `loaddata` leaves undone."""

from typing import Any

from django.db import connections

from ..models import Transfer


def advance_sequence(instance: Transfer, raw: bool, using: str, **kwargs: Any) -> None:
    """`loaddata` resets only the sequences of primary keys, and new transfers must follow the loaded ones."""
    if raw and connections[using].vendor == "postgresql":
        with connections[using].cursor() as cursor:
            cursor.execute(
                "SELECT setval('kuatia_ledger_transfer_seq', greatest(%s, last_value)) FROM kuatia_ledger_transfer_seq",
                [instance.seq],
            )
