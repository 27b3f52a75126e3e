"""The manual runs, and leaves nothing out."""

import re
from pathlib import Path

import pytest

from kuatia_ledger import Ledger, conf, permissions, signals
from tests.surface import commands, refusals

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if EXAMPLE.search(text)))
def test_the_examples_run(page, database, tmp_path, monkeypatch):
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
        ("docs/python.md", [name for name in vars(Ledger) if not name.startswith("_")]),
        ("docs/python.md", [name for name in vars(signals) if name.endswith(("_changed", "_committed"))]),
        ("docs/commands.md", commands()),
    ],
)
def test_every_name_has_an_entry(page, names):
    assert [name for name in names if not re.search(rf"`{name}\b", PAGES[page])] == []


def test_every_option_of_a_command_is_described():
    manual = "".join(PAGES.values())
    assert [option for options in commands().values() for option in options if option not in manual] == []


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
