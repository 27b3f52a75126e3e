"""PostgreSQL's part of the schema. A change to one of these files needs a migration that runs it again."""

from importlib.resources import files

from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def run(editor: BaseDatabaseSchemaEditor, *names: str) -> None:
    if editor.connection.vendor == "postgresql":
        for name in names:
            editor.execute(files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8"), params=None)
