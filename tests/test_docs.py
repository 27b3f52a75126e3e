"""The manual runs, and leaves nothing out."""

import inspect
import re
from pathlib import Path

import pytest
from django.db.models import Field

from kuatia_ledger import Block, Ledger, Slice, TransferBuilder, conf, models, permissions, reports, signals
from tests.surface import commands, refusals

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path.read_text() for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
EXAMPLES_OF_ANY_KIND = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
OWNERS = {"ledger": Ledger, "builder": TransferBuilder, "tx": Block, "slice": Slice, "reports": reports}
SIGNATURES = [
    (owner, name, " ".join(parameters.split()))
    for text in PAGES.values()
    for block in re.findall(r"^```text\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    for owner, name, parameters in re.findall(rf"\b({'|'.join(OWNERS)})\.(\w+)(\((?:\(\)|[^)])*\))", block)
]
INTERNAL_MODELS = {
    "Activity",
    "BookAccount",
    "BookAsset",
    "Checkpoint",
    "Consumer",
    "ErasedRow",
    "IdempotencyKey",
    "LedgerState",
    "Progress",
    "ReservationPayer",
    "Summary",
    "Turn",
}
MODELS = [name for name in models.__all__ if hasattr(getattr(models, name), "_meta")]


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if EXAMPLE.search(text)))
def test_the_examples_run(page, database, tmp_path, monkeypatch, settings):
    del settings.KUATIA_LEDGER  # A new project has none.
    monkeypatch.setitem(conf.DEFAULTS, "SAGA_RETRY_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for example in EXAMPLE.findall(PAGES[page]):
        exec(compile(example, page, "exec"), namespace)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "docs/errors.md",
            [name for error in refusals() for name in (error.__name__, error.code)],
        ),
        ("docs/settings.md", conf.DEFAULTS),
        (
            "docs/settings.md",
            [value.partition(".")[2] for name, value in vars(permissions).items() if name.isupper()],
        ),
        ("docs/events.md", [name for name in vars(signals) if name.endswith(("_changed", "_committed"))]),
        ("docs/commands.md", commands()),
    ],
)
def test_every_name_has_an_entry(page, names):
    assert [name for name in names if not re.search(rf"`{name}\b", PAGES[page])] == []


def as_the_manual_writes_it(function):
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])
    return re.sub(r"<function .*? at \w+>", "...", str(bare)).replace("'", '"')


def test_the_signatures_are_the_real_ones():
    real = [
        (owner, name, as_the_manual_writes_it(getattr(OWNERS[owner], name))) for owner, name, _ in SIGNATURES
    ]
    assert real == SIGNATURES


@pytest.mark.parametrize("owner", OWNERS)
def test_every_call_has_its_signature(owner):
    calls = {name for name, _ in inspect.getmembers(OWNERS[owner], inspect.isfunction) if name[0] != "_"}
    assert calls == {name for written, name, _ in SIGNATURES if written == owner}


@pytest.mark.parametrize("name", sorted(set(MODELS) - INTERNAL_MODELS))
def test_a_models_fields_and_properties_are_listed(name):
    model = getattr(models, name)
    fields = {
        field.name
        for field in model._meta.get_fields()
        if isinstance(field, Field)
        or (field.related_model.__module__.startswith(models.__name__) and field.related_name)
    }
    properties = {name for name, value in inspect.getmembers(model) if isinstance(value, property)}
    links = {"pk", "transfer_id", "consumed_by_id"}
    section = PAGES["docs/models.md"].partition(f"\n### {name}\n")[2].partition("\n#")[0]
    first_column = "".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))
    assert set(re.findall(r"(?<!\*)`(\w+)`", first_column)) == fields
    assert set(re.findall(r"\*`(\w+)`\*", first_column)) == properties - links


def described_options(command, page):
    """The options that stand as code in the prose of a section that names the command, or in its own row."""
    prose = EXAMPLES_OF_ANY_KIND.sub(lambda example: " ".join(re.findall(r"\w+", example[0])), page)
    return {
        word
        for section in re.split(r"^#+ |^\| (?=`kuatia_)", prose, flags=re.MULTILINE)
        if re.search(rf"\b{command}\b", section)
        for code in re.findall(r"`([^`]+)`", section)
        for word in code.split()
        if word.startswith("-")
    }


def test_an_option_is_not_described_by_a_longer_one_an_example_or_another_commands():
    page = """
# Paying
```sh
# Quietly
kuatia_pay --quiet
```
It takes `--date-order dmy`.
# Others
| `kuatia_payout` | takes `--date` |
| `kuatia_pay` | takes `-o FILE` |
"""
    assert described_options("kuatia_pay", page) == {"--date-order", "-o"}


@pytest.mark.parametrize(("command", "options"), sorted(commands().items()))
def test_every_option_of_a_command_is_described(command, options):
    manual = [text for name, text in PAGES.items() if name.startswith("docs/") and "upgrading" not in name]
    described = {option for page in manual for option in described_options(command, page)}
    # The page of commands describes that one for all of them.
    assert set(options) - described - {"--database"} == set()


def test_links_lead_somewhere():
    def exists(page, link):
        path, _, anchor = link.partition("#")
        target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
        headings = (
            re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE) if anchor and target.exists() else []
        )
        return target.exists() and (
            not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
        )

    links = [
        (page, link) for page, text in PAGES.items() for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text)
    ]
    assert [link for link in links if not exists(*link)] == []


def test_the_tests_that_the_guarantees_cite_exist():
    suite = "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))
    cited = re.findall(r"`(test_\w+)`", PAGES["docs/guarantees.md"])
    assert cited
    assert [name for name in cited if f"def {name}(" not in suite] == []
