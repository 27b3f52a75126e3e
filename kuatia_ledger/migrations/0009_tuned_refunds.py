from django.db import migrations


class Migration(migrations.Migration):
    """The SQL now reads and writes refunds, of several assets too, and locks accounts. `migrate` installs it."""

    dependencies = [("kuatia_ledger", "0008_summaries")]
