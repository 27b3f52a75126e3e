from django.db import migrations, models

from kuatia_ledger.sql import AddIndexBesidePayments


class Migration(migrations.Migration):
    atomic = False

    dependencies = [("kuatia_ledger_approvals", "0002_running_totals")]

    operations = [
        AddIndexBesidePayments(
            model_name="tally", index=models.Index(fields=["maker", "day", "id"], name="kuatia_tally_latest")
        ),
        AddIndexBesidePayments(
            model_name="tally",
            index=models.Index(
                condition=models.Q(reservation__isnull=False),
                fields=["reservation"],
                name="kuatia_tally_reservation",
            ),
        ),
    ]
