import subprocess
import sys
from pathlib import Path


def test_an_optional_app_plugs_in_everywhere_and_those_left_out_leave_no_trace():
    subprocess.run(
        [sys.executable, "-m", "tests.hosts.optional_app"], check=True, cwd=Path(__file__).parents[2]
    )
