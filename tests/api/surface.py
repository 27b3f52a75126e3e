"""The API's public surface, one fact to a line. `python -m tests.api.surface` adds what is new to the record."""

import os
from pathlib import Path

RECORD = Path(__file__).with_name("surface.txt")


def facts(document):
    document = _with_values_in_place(document, document["components"]["schemas"])
    found = set()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            at = f"{method.upper()} {path}"
            found.add(f"{at} is {operation['operationId']}")
            for parameter in operation.get("parameters", ()):
                found.update(_shape(f"{at} {parameter['in']} {parameter['name']}", parameter["schema"]))
            replies = {
                f"gives {status}": reply for status, reply in operation["responses"].items() if status < "3"
            }
            for name, part in {"takes": operation.get("requestBody", {}), **replies}.items():
                for media_type, media in part.get("content", {}).items():
                    found.update(_shape(f"{at} {name} {media_type}", media["schema"]))
    for name, schema in document["components"]["schemas"].items():
        found.update(_shape(name, schema))
    return found


def demands(document):
    """What a request must have. A new one would break the clients that exist."""
    schemas = document["components"]["schemas"]
    fields = {
        f"{n}.{field}" for n, s in schemas.items() if n.endswith("Request") for field in s.get("required", ())
    }
    parameters = {
        f"{method.upper()} {path} {parameter['in']} {parameter['name']}"
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
        for parameter in operation.get("parameters", ())
        if parameter.get("required")
    }
    return {f"{name} is required" for name in fields | parameters}


def _with_values_in_place(part, schemas):
    """Giving a name to the type of a plain value changes no JSON."""
    if not isinstance(part, dict):
        return [_with_values_in_place(item, schemas) for item in part] if isinstance(part, list) else part
    named = schemas.get(part.get("$ref", "").rpartition("/")[2], {})
    return (
        named
        if named and "properties" not in named
        else {k: _with_values_in_place(v, schemas) for k, v in part.items()}
    )


def _shape(name, schema):
    [schema] = schema.get("allOf", [schema])
    yield f"{name}: {schema.get('type') or schema.get('$ref', 'any').rpartition('/')[2]}"
    choices = schema.get("enum") or schema.get("x-extensible-enum", ())
    yield from (f"{name} = {value}" for value in choices if value is not None)
    if "items" in schema:
        yield from _shape(f"{name}[]", schema["items"])
    for field, inner in schema.get("properties", {}).items():
        yield from _shape(f"{name}.{field}", inner)


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    import django
    from django.conf import settings

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "project.settings")
    django.setup()
    # What every host has, and not what the demo's rules add.
    settings.KUATIA_LEDGER.pop("APPROVALS", None)
    from kuatia_ledger.api.openapi import document

    now = document("/")
    RECORD.write_text("\n".join(sorted(recorded() | facts(now) | demands(now))) + "\n")
