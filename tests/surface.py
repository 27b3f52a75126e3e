"""The public surface, as lines of text. After adding to it, run `python -m tests.surface` to record the new lines."""

import dataclasses
import enum
import inspect
import os
import typing
from importlib import import_module
from pathlib import Path

import django
from django.core.management import BaseCommand, get_commands, load_command_class
from django.db import models

from kuatia_ledger import errors

RECORD = Path(__file__).with_name("surface.txt")
MODULES = [
    "",
    ".approvals",
    ".audit",
    ".files",
    ".reconciliation",
    ".reports",
    ".sagas",
    ".testing",
    ".webhooks",
]
MADE_BY_THE_LEDGER = ["Block", "Slice"]
MODELS = """
    Asset Account AccountVersion Book Transfer JournalLine Posting Hold PendingSaga Saga SagaStep PeriodChange Event"""


def commands():
    """Each command's own options."""
    common = set(BaseCommand().create_parser("", "")._option_string_actions)
    parsers = {
        name: load_command_class(app, name).create_parser("", name)
        for name, app in get_commands().items()
        if app.startswith("kuatia_ledger")
    }
    return {name: sorted(set(parser._option_string_actions) - common) for name, parser in parsers.items()}


def refusals():
    return [
        kind
        for kind in errors.LedgerError.__subclasses__()
        if kind.__module__ == errors.LedgerError.__module__
    ]


def surface():
    from kuatia_ledger import conf, permissions, signals
    from kuatia_ledger import models as tables

    lines = set()
    for suffix in MODULES:
        module = import_module(f"kuatia_ledger{suffix}")
        for name in module.__all__:
            lines.update(_described(f"{module.__name__}.{name}", getattr(module, name)))
    lines.update(
        f"kuatia_ledger.days.{name}"
        for name in ("now", "today", "zone")
        if hasattr(import_module("kuatia_ledger.days"), name)
    )
    for name in [*MODELS.split(), "AmountField", "AmountSum"]:
        model = getattr(tables, name)
        lines.add(f"models.{name}")
        if issubclass(model, models.Model):
            inherited = dir(models.Model)
            lines.update(
                f"models.{name}.{part}" for part in dir(model) if part not in inherited and _is_public(part)
            )
    lines.update(f"error {e.__name__} {e.code} retryable={e.retryable}" for e in refusals())
    lines.update(f"setting {name}" for name in conf.DEFAULTS)
    lines.update(f"permission {name} {value}" for name, value in vars(permissions).items() if name.isupper())
    lines.update(
        f"signal {name}" for name, value in vars(signals).items() if isinstance(value, signals.Signal)
    )
    lines.update(f"command {name} {option}" for name, options in commands().items() for option in options)
    return lines


def _is_public(name):
    return name[0].islower() and not name.startswith(("get_", "as_state"))


def _described(path, value):
    yield path
    if isinstance(value, enum.EnumType):
        yield from (f"{path}.{name} = {member.value}" for name, member in value.__members__.items())
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from _parameters(path, value)
    elif inspect.isclass(value):
        parts = (
            [field.name for field in dataclasses.fields(value)]
            if dataclasses.is_dataclass(value)
            else getattr(value, "_fields", ())
        )
        yield from (f"{path} field {index} {name}" for index, name in enumerate(parts))
        if typing.is_typeddict(value):
            yield from (f"{path} key {name}" for name in value.__annotations__)
        constructed = not parts and value.__name__ not in MADE_BY_THE_LEDGER
        for name in vars(value):
            if not name.startswith("_") or (name == "__init__" and constructed):
                yield from _described(f"{path}.{name}", getattr(value, name))


def _parameters(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    # The line changes if a required argument is added, which breaks callers as a removal does.
    required = [p.name for p in parameters if p.default is p.empty and not p.kind.name.startswith("VAR_")]
    yield f"{path} requires ({', '.join(required)})"
    for index, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_KEYWORD:
            for unpacked in typing.get_args(parameter.annotation):
                yield from (f"{path} takes {name}=" for name in unpacked.__annotations__)
        else:
            plain = isinstance(parameter.default, str | int | None)
            default = f"={parameter.default!r}" if plain else ""
            place = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {index}"
            yield f"{path} takes {parameter.name}{default}{place}"


if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "project.settings")
    django.setup()
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))
