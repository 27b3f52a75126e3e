from django.db import migrations


class Migration(migrations.Migration):
    """From here on, `migrate` ends by installing the present SQL. Without this step, it would not seem due."""

    dependencies = [("kuatia_ledger", "0002_postgresql")]
