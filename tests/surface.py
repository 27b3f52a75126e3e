"""The public surface, as lines of text. After adding to it, run `python -m tests.surface` to record the new lines."""

import dataclasses
import enum
import inspect
import os
import re
import typing
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import django
from django.apps import apps
from django.core.management import BaseCommand, get_commands, load_command_class
from django.db import models
from django.dispatch import Signal
from django.utils.module_loading import import_string

import kuatia_ledger
from kuatia_ledger import errors

RECORD = Path(__file__).with_name("surface.txt")
MANUAL = Path(__file__).parent.parent / "docs"
OPTIONAL_APPS = ["approvals", "credits", "rates", "reconciliation", "webhooks"]
MODULES = [
    "",
    ".approvals",
    ".audit",
    ".credits",
    ".files",
    ".health",
    ".health.prometheus",
    ".rates",
    ".reconciliation",
    ".reports",
    ".sagas",
    ".testing",
    ".webhooks",
]
MADE_BY_THE_LEDGER = ["Block", "Slice"]
MODELS = """
    Asset Account AccountVersion Book Transfer JournalLine Posting Hold PendingSaga Saga SagaStep PeriodChange Event
    ClosingMark"""
# What the manual names, or hands to a caller, outside any `__all__`.
PATHS = ["admin.register", "api.openapi.public_schema", "api.urls.urlpatterns"]
# The optional apps' tables are internal, apart from these parts of the rows that their calls return.
OPTIONAL_MODELS = {
    "approvals.models.Request": "id status decisions refusal products",
    "credits.models.Grant": "id account asset amount priority starts_at expires_at revoked_at source lapses_to"
    " status transfer replayed",
    "rates.models.Quote": "id day base quote rate source actor reason recorded_at",
    "reconciliation.models.StatementLine": "id date amount description reference",
    "reconciliation.models.Match": "id statement_lines journal_lines",
    "reconciliation.models.SignOff": "day book_balance statement_balance",
    "reconciliation.models.PostingRule": "id contains account",
    "webhooks.models.Endpoint": "objects id url kinds secret status cursor attempts",
    "webhooks.models.Attempt": "at milliseconds status",
}


def _parsers():
    return {
        name: load_command_class(app, name).create_parser("", name)
        for name, app in get_commands().items()
        if app.startswith("kuatia_ledger")
    }


def commands():
    """Each command's own options."""
    common = set(BaseCommand().create_parser("", "")._option_string_actions)
    return {name: sorted(set(parser._option_string_actions) - common) for name, parser in _parsers().items()}


def refusals():
    return [
        kind
        for kind in errors.LedgerError.__subclasses__()
        if kind.__module__ == errors.LedgerError.__module__
    ]


def surface():
    parts = (_names, _models, _errors, _settings, _permissions, _signals, _commands, _admin, _codes)
    return {line for part in parts for line in part()}


def _names():
    for suffix in MODULES:
        module = import_module(f"kuatia_ledger{suffix}")
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for path in PATHS:
        yield from _described(f"kuatia_ledger.{path}", import_string(f"kuatia_ledger.{path}"))
    days = import_module("kuatia_ledger.days")
    yield from (f"kuatia_ledger.days.{name}" for name in ("now", "today", "zone") if hasattr(days, name))


def _models():
    for path, parts in OPTIONAL_MODELS.items():
        model = import_string(f"kuatia_ledger.{path}")
        yield from (f"{path}.{part}" for part in parts.split() if hasattr(model, part))
    for path in [f"models.{name}" for name in [*MODELS.split(), "AmountField", "AmountSum"]]:
        model = import_string(f"kuatia_ledger.{path}")
        yield path
        if issubclass(model, models.Model):
            yield f"{path} is {model._meta.label}"
            yield from (f"{path}.{part}" for part in _added(model, models.Model))
            rows = type(model.objects.all())
            for name in _added(rows, models.QuerySet):
                if hasattr(model.objects, name):
                    yield from _described(f"{path}.objects.{name}", getattr(rows, name))


def _added(kind, base):
    return [part for part in set(dir(kind)) - set(dir(base)) if _is_public(part)]


def _errors():
    yield from (f"error {e.__name__} {e.code} retryable={e.retryable}" for e in refusals())
    for module in [errors, *(import_module(f"kuatia_ledger.{app}.errors") for app in OPTIONAL_APPS)]:
        for name, kind in vars(module).items():
            is_error = inspect.isclass(kind) and issubclass(kind, errors.LedgerError)
            if is_error and name[0] != "_" and (module is errors or not hasattr(errors, name)):
                path = f"{module.__name__}.{name}"
                yield f"{path} {kind.code} retryable={kind.retryable}"
                caught_as = [base.__name__ for base in kind.__mro__[1:] if hasattr(errors, base.__name__)]
                yield from (f"{path} is a {base}" for base in caught_as)


def _settings():
    for path in ("conf", "rates.conf", "webhooks.conf"):
        for name, default in import_string(f"kuatia_ledger.{path}.DEFAULTS").items():
            yield from (f"setting {name}", f"setting {name} = {default!r}")


def _permissions():
    for app in ["", *OPTIONAL_APPS]:
        if not find_spec(path := f"kuatia_ledger.{app}.permissions".replace("..", ".")):
            continue
        module = import_module(path)
        for name, value in vars(module).items():
            if name.isupper() and isinstance(value, str):
                yield f"permission {app}.{name} {value}" if app else f"permission {name} {value}"
    for model in apps.get_models():
        if (label := model._meta.app_label).startswith("kuatia_ledger"):
            yield from (f"permission {label}.{codename}" for codename, _ in model._meta.permissions)


def _signals():
    for path in ("signals", "approvals"):
        module = import_module(f"kuatia_ledger.{path}")
        yield from (f"signal {name}" for name, value in vars(module).items() if isinstance(value, Signal))


def _commands():
    own = commands()
    for name, parser in _parsers().items():
        yield from (f"command {name} {option}" for option in own[name])
        places = [action for action in parser._actions if not action.option_strings]
        yield from (f"command {name} argument {index}" for index in range(len(places)))
        for action in parser._actions:
            if action in places or (action.option_strings[-1] in own[name] and action.dest != "database"):
                part = f"argument {places.index(action)}" if action in places else action.option_strings[-1]
                yield from (f"command {name} {part} {choice}" for choice in action.choices or ())


def _admin():
    """The usual URL names of the lists and pages, which a host's own admin can link to."""
    from django.contrib import admin

    names = {pattern.name for page in admin.site._registry.values() for pattern in page.get_urls()}
    usual = re.compile(r"kuatia_ledger_\w+_change(list)?")
    return [f"url admin:{name}" for name in names if usual.fullmatch(name or "")]


def _codes():
    """Words that are only ever strings. Each counts while the manual lists it and the source spells it."""
    source = "".join(path.read_text() for path in Path(kuatia_ledger.__file__).parent.rglob("*.py"))
    manual = "".join(path.read_text() for path in sorted(MANUAL.glob("*.md")))

    def listed(header, column):
        rows = [table.splitlines() for table in re.findall(rf"^\| {header} \|\n((?:\|.*\n)+)", manual, re.M)]
        return re.findall(r"`(\w+)`", "".join(row.split("|")[column] for table in rows for row in table))

    words = {
        "import finding": listed(r"About \| Codes", 2),
        "audit check": listed(r"Check \| Holds when", 1),
        "system check": re.findall(r"kuatia_ledger\w*\.[EW]\d{3}", manual),
        "approval rule": listed(r"Key \| Default \| Meaning", 1),
        "approval action": listed(r"Action \| Covers", 1),
        "setting": re.findall(r"the setting `(\w+)`", manual),
    }
    return [f"{kind} {word}" for kind, found in words.items() for word in found if f'"{word}"' in source]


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
