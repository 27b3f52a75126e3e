import secrets
from io import StringIO
from typing import Any

from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError, CommandParser
from rest_framework.authtoken.models import Token

from kuatia_ledger import Ledger, audit, errors
from project import demo
from project.demo import approvals

USERNAME = "demo"
CHECKER = "checker"

WELCOME = """
The demo's books hold a year in the life of a small marketplace.
Its exchange rates are made up, and each load brings them up to date.

Back office   {site}/admin/kuatia_ledger/
  user        {user}
  password    {password}

Start with Reports, or post an entry with New transfer. A large payment waits
under Approvals, and only a second person can approve it:
  user        {checker}
  password    {checkers_password}

API           {site}/api/docs/
  curl -H "Authorization: Token {token}" {site}/api/accounts/

Manual        docs/index.md
"""


class Command(BaseCommand):
    help = "Load the demo's books, and print two logins with new passwords. Safe to run twice."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--port", type=int, default=8000, help="The port to print in URLs (default 8000)."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            demo.load(Ledger(actor=USERNAME))
        except errors.LedgerError as refusal:
            raise CommandError(f"The demo does not fit this database: {refusal}") from refusal
        call_command("kuatia_groups", stdout=StringIO())
        password, checkers_password = secrets.token_hex(8), secrets.token_hex(8)
        user = _staff(USERNAME, password, superuser=True)
        _staff(CHECKER, checkers_password, superuser=False).groups.add(Group.objects.get(name="controller"))
        approvals.load(user)
        audit.verify()
        token, _ = Token.objects.get_or_create(user=user)
        logins = {
            "user": USERNAME,
            "password": password,
            "checker": CHECKER,
            "checkers_password": checkers_password,
        }
        self.stdout.write(
            WELCOME.format(site=f"http://127.0.0.1:{options['port']}", token=token.key, **logins)
        )


def _staff(name: str, password: str, *, superuser: bool) -> User:
    user, _ = User.objects.get_or_create(username=name)
    user.is_active, user.is_staff, user.is_superuser = True, True, superuser
    user.set_password(password)
    user.save()
    return user
