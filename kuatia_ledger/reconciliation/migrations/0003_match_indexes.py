from django.db import migrations, models

from kuatia_ledger.sql import AddIndexBesidePayments


class Migration(migrations.Migration):
    atomic = False

    dependencies = [
        ("kuatia_ledger_reconciliation", "0002_withdrawals"),
    ]

    operations = [
        AddIndexBesidePayments(
            model_name="match",
            index=models.Index(
                condition=models.Q(("posted__isnull", False)), fields=["posted"], name="kuatia_match_posted"
            ),
        ),
        AddIndexBesidePayments(
            model_name="matchedline",
            index=models.Index(
                condition=models.Q(("journal_line__isnull", False)),
                fields=["journal_line"],
                name="kuatia_journal_line_parts",
            ),
        ),
    ]
