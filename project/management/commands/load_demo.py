import secrets
from io import StringIO
from typing import Any

from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError, CommandParser
from rest_framework.authtoken.models import Token

from kuatia_ledger import Ledger, audit, errors
from project import demo

USERNAME = "demo"

WELCOME = """
Back office   {site}/admin/kuatia_ledger/
  user        {user}
  password    {password}

API           {site}/api/
  docs        {site}/api/docs/
  token       {token}

curl -H "Authorization: Token {token}" {site}/api/accounts/
"""


class Command(BaseCommand):
    help = "Load the demo's books, and print a login with a new password. Safe to run twice."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--port", type=int, default=8000, help="The port to print in URLs (default 8000)."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            demo.load(Ledger(actor=USERNAME))
        except errors.LedgerError as refusal:
            raise CommandError(f"The demo does not fit this database: {refusal}") from refusal
        audit.verify()
        password = secrets.token_hex(8)
        user = _superuser(password)
        token, _ = Token.objects.get_or_create(user=user)
        call_command("kuatia_report", "trial-balance", stdout=self.stdout)
        site = f"http://127.0.0.1:{options['port']}"
        self.stdout.write(WELCOME.format(site=site, user=USERNAME, password=password, token=token.key))
        call_command("kuatia_groups", stdout=StringIO())


def _superuser(password: str) -> User:
    user, _ = User.objects.get_or_create(username=USERNAME)
    user.is_active = user.is_staff = user.is_superuser = True
    user.set_password(password)
    user.save()
    return user
