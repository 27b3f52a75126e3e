"""A host project that calls the functions of program.py as it is told to, one JSON list a line."""

import json
import sys

import django
from django.conf import settings

if __name__ == "__main__":
    settings.configure(
        DATABASES={"default": json.loads(sys.argv[1])},
        INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", "kuatia_ledger"],
        TIME_ZONE="UTC",
    )
    django.setup()

    import program

    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(getattr(program, function)(*arguments)), flush=True)
