"""A program written against a release keeps working. tests/api holds the routes and their schema the same way."""

from tests.surface import RECORD, surface


def test_nothing_public_is_removed_or_changed():
    assert sorted(set(RECORD.read_text().splitlines()) - surface()) == []


def test_every_addition_is_recorded():
    assert sorted(surface() - set(RECORD.read_text().splitlines())) == [], "run python -m tests.surface"
