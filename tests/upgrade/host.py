"""A host project that calls the functions of program.py and beside.py as it is told to, one JSON list a line."""

import json
import sys
from pathlib import Path

import django
from django.conf import settings

import kuatia_ledger


def optional_apps():
    """All that this release has, so that their migrations also run beside the payments."""
    return [
        f"kuatia_ledger.{path.parent.name}" for path in Path(kuatia_ledger.__file__).parent.glob("*/apps.py")
    ]


if __name__ == "__main__":
    settings.configure(
        DATABASES={"default": json.loads(sys.argv[1])},
        INSTALLED_APPS=[
            "django.contrib.contenttypes",
            "django.contrib.auth",
            "kuatia_ledger",
            *optional_apps(),
        ],
        TIME_ZONE="UTC",
    )
    django.setup()

    import beside
    import program

    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps((vars(beside) | vars(program))[function](*arguments)), flush=True)
