"""The OpenAPI document. For a longer fuzz:

KUATIA_FUZZ_EXAMPLES=100 KUATIA_FUZZ_ON="postgresql sqlite" pytest -m slow tests/api/test_openapi.py
"""

import os
import re
from collections import defaultdict
from urllib.parse import parse_qsl

import pytest
import schemathesis
from django.contrib.auth.models import User
from django.core import signals
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.validation import validate_schema
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from kuatia_ledger.api import openapi
from kuatia_ledger.api.plumbing import examples
from kuatia_ledger.api.plumbing.codes import CODES
from tests.api import scene, surface
from tests.api.clients import Api

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
EXAMPLES = int(os.environ.get("KUATIA_FUZZ_EXAMPLES", "5"))


def test_the_document_is_valid_and_lists_every_error_code():
    openapi._generated.cache_clear()
    document = openapi.document("/api/")
    assert not GENERATOR_STATS
    validate_schema(document)
    assert document["components"]["schemas"]["LedgerProblem"]["properties"]["code"][
        "x-extensible-enum"
    ] == sorted(CODES)
    assert all(f"`{code}`" in document["info"]["description"] for code in CODES)


def test_the_example_replies_have_the_fields_of_real_ones():
    schemas = openapi.document("/")["components"]["schemas"]
    shown = {name: schema for name, schema in schemas.items() if "example" in schema}
    assert len(shown) == len(examples.REPLIES)
    for name, schema in shown.items():
        assert schema["example"].keys() == schema["properties"].keys(), name


def test_nothing_leaves_the_public_surface():
    document, recorded = openapi.document("/"), surface.recorded()
    assert {fact for fact in recorded if not fact.endswith(" is required")} - surface.facts(document) == set()
    # A demand is new on something that is old. Recording it takes a deliberate edit.
    assert surface.demands(document) - recorded == set()
    assert surface.facts(document) - recorded == set(), "run `python -m tests.api.surface` to record these"


@pytest.mark.on("postgresql")
def test_the_docs_page_needs_no_sign_in_and_no_other_site(client, database):
    page = client.get("/api/docs/").content.decode()
    assert re.findall(r'(?:src|href)="([^"]+)"', page)
    assert all(url.startswith("/static/") for url in re.findall(r'(?:src|href)="([^"]+)"', page))
    assert client.get("/api/docs/schema/").json()["servers"] == [{"url": "/api"}]


@pytest.fixture
def served(books):
    """The schema, served in this process and so inside the test's transaction."""
    calls, user = scene.build(books)[0], Api("fuzzer")
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield schemathesis.openapi.from_wsgi("/api/docs/schema/", get_wsgi_application()), calls, user.headers
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def operations(schema, calls):
    """Each operation, with the call that succeeds on it and the id in that call's path."""
    for result in schema.get_all_operations():
        operation = result.ok()
        pattern = operation.path[1:].replace("{id}", "([0-9a-f]+)") + r"(\?.*)?"
        for name, call in calls.items():
            if name.startswith(operation.method.upper()) and (match := re.fullmatch(pattern, call.path)):
                yield operation, call, {"id": match[1]} if "{id}" in operation.path else {}


def checked(books, case, headers):
    with transaction.atomic(using=books.ledger.using):
        response = case.call_and_validate(headers=headers, checks=CHECKS)
        transaction.set_rollback(True, using=books.ledger.using)
    return response.status_code


@pytest.mark.on("postgresql")
@pytest.mark.slow
def test_every_example_works_and_every_success_fits_the_schema(books, served):
    books.open("wallet:1042")
    books.open("fx", policy="system")
    books.ledger.create_asset("EUR", 2)
    schema, calls, headers = served
    statuses = defaultdict(set)
    for operation, call, ids in operations(schema, calls):
        body = operation.definition.raw.get("requestBody", {}).get("content", {}).get("application/json")
        query = dict(parse_qsl(call.path.partition("?")[2]))
        bodies = [{"body": example["value"]} for example in body["examples"].values()] if body else [{}]
        # Where a body has to name rows by their ids, no example could work.
        bodies = bodies or [{"body": call.body}]
        books.ledger.close_period(books.ledger.closed_through().replace(month=12, day=31))
        for given_body in bodies:
            if "capture" in operation.path:
                ids = {"id": str(books.hold("wallet:ana", "30.00").id)}
            if operation.path.endswith("/refund/"):
                ids = {"id": books.pay("wallet:ana", "shop", "20.00").transfer_id}
            if operation.path == "/approvals/{id}/withdraw/":
                ids = {"id": scene.as_made_by(User.objects.get(username="fuzzer"), call).path.split("/")[1]}
            case = operation.Case(path_parameters=ids, query=query, **given_body)
            statuses[operation.label].add(checked(books, case, headers))
    assert len(statuses) == len(calls) - 2
    assert {label: found for label, found in statuses.items() if not found <= {200, 201}} == {}


@pytest.mark.slow
@pytest.mark.on(*os.environ.get("KUATIA_FUZZ_ON", "postgresql").split())
def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(books, scoped, served):
    schema, calls, headers = served
    statuses, customer = [], Api("ana", staff=False).headers
    for operation, _, ids in operations(schema, calls):
        modes = (
            schemathesis.GenerationMode
            if operation.body or operation.query
            else [schemathesis.GenerationMode.POSITIVE]
        )
        cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes])

        @settings(max_examples=EXAMPLES, phases=[Phase.generate])
        @given(case=cases, real=st.integers(0, 4), user=st.sampled_from([headers, headers, customer]))
        def fuzz(case, real, user):
            # A random id finds nothing, and the rest of the request would never be read.
            if real < 4:
                case.path_parameters = ids  # noqa: B023
            statuses.append(checked(books, case, user))

        fuzz()
    assert {200, 201, 400, 404} <= set(statuses)
