"""The API and the types, as other people's tools see them. `.ci/check-clients` installs the tools and runs this."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kuatia_ledger.api.openapi import document
from tests.api.clients import Api
from tests.api.test_served import gunicorn
from tests.test_docs import EXAMPLE, PAGES, ROOT

HERE = Path(__file__).parent
TOOLS = os.environ.get("KUATIA_CLIENT_TOOLS")

pytestmark = pytest.mark.skipif(not TOOLS, reason="needs the tools that .ci/check-clients installs")


def run(*command, cwd):
    path = os.pathsep.join([f"{TOOLS}/bin", f"{TOOLS}/node_modules/.bin", os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "*", "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    ran = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.fixture
def schema(tmp_path):
    """As an older release would have served it: without one of today's error codes and one kind of transfer."""
    older = json.loads(json.dumps(document("/api/")))
    schemas = older["components"]["schemas"]
    schemas["LedgerProblem"]["properties"]["code"]["x-extensible-enum"].remove("insufficient_funds")
    schemas["LedgerFault"]["properties"]["code"]["x-extensible-enum"].remove("insufficient_funds")
    schemas["LedgerTransfer"]["properties"]["kind"]["x-extensible-enum"].remove("refund")
    (tmp_path / "schema.json").write_text(json.dumps(older))
    return "schema.json"


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_generated_python_client_does_a_days_work(books, database, schema, tmp_path):
    books.deposit("wallet:ana", "100.00")
    books.open("shop")
    token = Api("mia").headers["Authorization"].split()[1]
    options = "--meta", "none", "--output-path", "kuatia", "--fail-on-warning"
    run("openapi-python-client", "generate", "--path", schema, *options, cwd=tmp_path)
    assert [path.name for path in (tmp_path / "kuatia" / "models").glob("*type_[0-9]*")] == []
    shutil.copy(HERE / "python_client.py", tmp_path)
    run("pyright", "--pythonpath", f"{TOOLS}/bin/python", "python_client.py", cwd=tmp_path)
    with gunicorn(database, tmp_path / "log", workers=1) as root:
        run("python", "python_client.py", root, token, cwd=tmp_path)
    assert books.balances("wallet:ana", "shop") == ["71.00", "29.00"]


def test_generated_typescript_types_fit_real_requests(schema, tmp_path):
    run("openapi-typescript", schema, "--output", "kuatia.ts", cwd=tmp_path)
    shutil.copy(HERE / "requests.ts", tmp_path)
    run("tsc", "--strict", "--noEmit", "requests.ts", cwd=tmp_path)


@pytest.mark.parametrize(
    "checker",
    [("pyright", "--pythonpath", sys.executable), (sys.executable, "-m", "mypy")],
    ids=["pyright", "mypy"],
)
def test_the_readme_and_a_hosts_code_are_well_typed(checker, tmp_path):
    (tmp_path / "readme.py").write_text("".join(EXAMPLE.findall(PAGES["README.md"])))
    run(*checker, tmp_path / "readme.py", HERE / "typed.py", cwd=ROOT)
