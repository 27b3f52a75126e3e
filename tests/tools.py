"""Programs that some tests need besides Python."""

import os
import shutil

import pytest


def missing(tool):
    """Skips the test, or fails it where every tool is meant to be installed."""
    (pytest.fail if os.environ.get("KUATIA_REQUIRE_TOOLS") else pytest.skip)(f"needs {tool}")


def require(program):
    if not shutil.which(program):
        missing(program)
