"""What the forms that start from a transfer share."""

from django.utils.functional import cached_property

from ...models import Transfer
from ..widgets.form_screens import FormScreen


class TransferFormScreen(FormScreen):
    """A form about the transfer that the address names. It leads back to that transfer's page."""

    tab = "journal"

    @cached_property
    def transfer(self) -> Transfer:
        return self.found(self.rows(Transfer).select_related("book"))

    def back(self) -> str:
        return self.links.url("transfer_change", self.transfer.id)
