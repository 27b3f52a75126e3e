from django.db import migrations, models

from kuatia_ledger import sql


class Migration(migrations.Migration):
    atomic = False

    dependencies = [
        ("kuatia_ledger", "0006_refunds"),
    ]

    operations = [
        sql.AddIndexBesidePayments(
            model_name="transfer",
            index=models.Index(
                condition=models.Q(("refund_of__isnull", False)),
                fields=["refund_of"],
                name="kuatia_transfer_refund",
            ),
        ),
    ]
