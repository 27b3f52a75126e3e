import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [("kuatia_ledger", "0003_present_sql")]

    operations = [
        migrations.CreateModel(
            name="Request",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("write", models.CharField(max_length=32)),
                ("arguments", models.TextField(help_text="As JSON, whose order matters.")),
                ("file", models.BinaryField(null=True)),
                ("effect_json", models.TextField(help_text="What it did when it was tried.")),
                ("summary", models.JSONField(help_text="What a list shows of the effect.")),
                ("approvers", models.PositiveSmallIntegerField()),
                ("maker", models.CharField(max_length=255)),
                ("actor", models.CharField(max_length=255)),
                ("as_customer", models.BooleanField()),
                ("scope", models.CharField(max_length=255)),
                ("key", models.CharField(max_length=255, null=True)),
                ("fingerprint", kuatia_ledger.models.fields.DigestField(db_index=True)),
                ("created_at", kuatia_ledger.models.fields.InstantField()),
                ("expires_at", kuatia_ledger.models.fields.InstantField(db_index=True)),
            ],
            options={
                "verbose_name": "request for approval",
                "verbose_name_plural": "requests for approval",
                "permissions": [("approve_requests", "Can approve and reject the requests of other users")],
                "abstract": False,
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("scope", "key"), name="kuatia_request_key_once"),
                    models.CheckConstraint(
                        condition=models.Q(("approvers__gte", 1)), name="kuatia_request_needs_someone"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Product",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=16)),
                ("ref", models.CharField(db_index=True, max_length=64)),
                (
                    "request",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="products",
                        to="kuatia_ledger_approvals.request",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Tally",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("maker", models.CharField(max_length=255)),
                ("day", models.DateField()),
                ("accounts", models.JSONField()),
                ("debits", models.JSONField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "indexes": [models.Index(fields=["maker", "day"], name="kuatia_tally_of_day")],
            },
        ),
        migrations.CreateModel(
            name="Decision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("position", models.PositiveIntegerField()),
                (
                    "verb",
                    models.CharField(
                        choices=[
                            ("approved", "Approved"),
                            ("refused", "Could not be carried out"),
                            ("executed", "Executed"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("expired", "Expired"),
                        ],
                        max_length=16,
                    ),
                ),
                ("maker", models.CharField(max_length=255)),
                ("user", models.CharField(blank=True, max_length=255)),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("reason", models.TextField(blank=True)),
                ("code", models.CharField(blank=True, help_text="Of a refusal.", max_length=64)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                (
                    "request",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="decisions",
                        to="kuatia_ledger_approvals.request",
                    ),
                ),
            ],
            options={
                "ordering": ["request_id", "position"],
                "abstract": False,
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("request", "position"), name="kuatia_decision_in_turn"),
                    models.UniqueConstraint(
                        condition=models.Q(("verb", "approved")),
                        fields=("request", "user"),
                        name="kuatia_approver_once",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("verb__in", ["executed", "rejected", "withdrawn", "expired"])),
                        fields=("request",),
                        name="kuatia_request_ends_once",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("verb", "approved"), _negated=True),
                            models.Q(
                                ("user", models.F("maker")), ("user", ""), _connector="OR", _negated=True
                            ),
                            _connector="OR",
                        ),
                        name="kuatia_no_self_approval",
                    ),
                ],
            },
        ),
    ]
