"""The tutorial, followed block by block in an empty folder.

A `console` block needs a person or the network, and is left out. A `text` block is what the block before it printed.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run(folder, *command):
    environment = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment | {"PATH": path, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.slow
def test_the_tutorial_leads_from_startproject_to_a_tested_refund(tmp_path):
    printed = ""
    for instruction, language, block in BLOCK.findall((ROOT / "docs" / "tutorial.md").read_text()):
        if named := re.fullmatch(r"(Put this in|Add to the end of) `(.+)`:", instruction):
            with (tmp_path / named[2]).open("w" if named[1] == "Put this in" else "a") as file:
                file.write(block)
        elif language == "py":
            printed = run(tmp_path, "python", "manage.py", "shell", "--command", block)
        elif language == "sh":
            printed = run(tmp_path, "bash", "-e", "-c", block)
        elif language == "text":
            assert [line for line in block.splitlines() if line not in printed] == [], printed
        else:
            assert language == "console"
    assert "No problems found." in printed
