from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("kuatia_ledger", "0009_tuned_refunds"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="ledgerstate",
            options={
                "default_permissions": (),
                "permissions": [
                    ("view_ledger", "Can view the ledger"),
                    ("post_transfer", "Can post transfers, and place holds and reservations"),
                    ("debit_without_floor", "Can debit an account that has no floor, which creates money"),
                    ("settle_reserved_funds", "Can settle holds and reservations"),
                    ("reverse_transfer", "Can reverse transfers"),
                    ("manage_accounts", "Can create and update accounts"),
                    ("freeze_account", "Can freeze and unfreeze accounts"),
                    ("close_account", "Can close accounts"),
                    ("change_limits", "Can set policies, floors and ceilings"),
                    ("close_period", "Can close a period"),
                    ("reopen_period", "Can reopen a period"),
                    ("manage_assets_and_books", "Can create and update assets and books"),
                    ("manage_sagas", "Can retry, resume and dismiss sagas"),
                    ("pay_as_customer", "Can use their own accounts through the API, as a customer"),
                    ("view_health", "Can read the ledger's health through the API"),
                ],
                "verbose_name": "ledger",
            },
        ),
    ]
