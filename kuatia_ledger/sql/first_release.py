"""The SQL of release 1.0. Every ledger starts from it, and keeps its sequence, types and function signatures."""

from importlib.resources import files

from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def run(editor: BaseDatabaseSchemaEditor, *names: str) -> None:
    if editor.connection.vendor == "postgresql":
        for name in names:
            editor.execute(files(__package__).joinpath(f"release_1_0/{name}.sql").read_text("utf-8"), None)
