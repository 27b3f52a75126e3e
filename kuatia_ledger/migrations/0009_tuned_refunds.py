from django.db import migrations


class Migration(migrations.Migration):
    """The SQL functions now read and write refunds, and lock accounts. `migrate` installs them once this has run."""

    dependencies = [("kuatia_ledger", "0008_summaries")]
