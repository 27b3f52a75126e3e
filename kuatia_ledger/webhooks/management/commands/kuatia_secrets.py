from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db.models import TextField, Value
from django.views.decorators.debug import sensitive_variables

from ....ledger import Ledger
from ....management.base import LedgerCommand
from ....store import Store, store_for
from ... import encryption
from ...models import Endpoint


class Command(LedgerCommand):
    help = "Encrypt every webhook secret with the first of WEBHOOK_SECRET_KEYS. The secrets themselves stay the same."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--decrypt",
            action="store_true",
            help="Store them as plain text instead, as release 1.1 needs them.",
        )

    def run(self, ledger: Ledger, **options: Any) -> None:
        if not encryption.keys():
            raise CommandError('There is no key. List one in KUATIA_LEDGER["WEBHOOK_SECRET_KEYS"].')
        store = store_for(ledger.using)
        changed, lost = store.write(lambda: _store_again(store, plain=options["decrypt"]))
        if options["verbosity"]:
            done = "Decrypted" if options["decrypt"] else "Encrypted"
            self.stdout.write(f"{done} {changed} secret{'s' * (changed != 1)}.")
        if lost:
            raise CommandError(
                f"No key decrypts a secret of endpoint {', '.join(map(str, lost))}. "
                "Put the missing key back in WEBHOOK_SECRET_KEYS, or rotate that endpoint's secret."
            )


@sensitive_variables()
def _store_again(store: Store, *, plain: bool) -> tuple[int, list[int]]:
    """How many secrets changed, and the endpoints that have lost theirs. A lost old secret only lapses sooner."""
    keys, columns = encryption.keys(), ("secret", "old_secret")
    wanted, changed, lost = () if plain else keys, 0, []
    rows = store.rows(Endpoint).select_for_update().order_by("id")
    for id, *texts in rows.values_list("id", *map(encryption.as_stored, columns)):
        for column, stored in zip(columns, texts, strict=True):
            if encryption.is_as_wanted(stored, wanted):
                continue
            if secret := encryption.decrypt(stored, keys):
                text = Value(encryption.encrypt(secret, wanted), TextField())
                changed += store.rows(Endpoint).filter(id=id).update(**{column: text})
            elif column == "secret":
                lost.append(id)
    return changed, lost
