"""A contender's database with its workers, and the check that its balances are what the workers were told."""

import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .server import Server, query
from .tables import progress
from .traffic import Share
from .worker import ROOT, SETTINGS, Worker, workers
from .workloads import Workload, wallet

HORDAK = "django-hordak==2.0.0"


class Team:
    def __init__(self, name: str, url: str, members: list[Worker], contender: str = "") -> None:
        self.name, self.url, self.members = name, url, members
        self.contender = contender or name
        self.wallets = self.runs = 0
        self.expected: Counter[str] = Counter()
        self._call("install")

    def prepare(self, workload: Workload) -> None:
        self._call("open_accounts", workload, [wallet(n) for n in range(self.wallets, workload.wallets)])
        self.wallets = max(self.wallets, workload.wallets)
        self.expected = Counter(self._call("balances"))
        for member in self.members[: workload.workers]:
            member.start(f"contenders.{self.contender}.attach", workload)
        for member in self.members[: workload.workers]:
            member.result()

    def rehearse(self, workload: Workload, seconds: float) -> list[Share]:
        """Traffic and then statistics, so that nobody is measured on plans made for empty tables."""
        shares = self.run(workload, 0, seconds)
        query(self.url, "VACUUM ANALYZE")
        return shares

    def run(self, workload: Workload, warm_up: float, seconds: float) -> list[Share]:
        self.start(workload, warm_up, seconds)
        return self.finish(workload)

    def start(self, workload: Workload, warm_up: float, seconds: float) -> None:
        self.runs += 1
        for number, member in enumerate(self.members[: workload.workers]):
            member.start("traffic.run", self.contender, workload, f"{self.runs}:{number}", warm_up, seconds)

    def finish(self, workload: Workload) -> list[Share]:
        shares = [member.result() for member in self.members[: workload.workers]]
        for share in shares:
            self.expected.update(share.moved)
        return shares

    def require_balances(self) -> None:
        found = Counter(self._call("balances"))
        if wrong := sorted(code for code in {*found, *self.expected} if found[code] != self.expected[code]):
            code = wrong[0]
            raise SystemExit(
                f"{self.name} has {len(wrong)} wrong balances: {code} is {found[code]}, not {self.expected[code]}."
            )

    def _call(self, function: str, *arguments: object) -> Any:
        return self.members[0].call(f"contenders.{self.contender}.{function}", *arguments)


@contextmanager
def team(name: str, server: Server, size: int, template: str = "template1") -> Iterator[Team]:
    python, settings = sys.executable, SETTINGS
    if name == "hordak":
        python, settings = _hordak_python(), "benchmarks.contenders.hordak_settings"
    with server.database(template) as url, workers(size, url, python, settings) as members:
        yield Team(name, url, members)


@contextmanager
def earlier_team(commit: str, server: Server, size: int) -> Iterator[Team]:
    """This ledger as it was at a commit of this repository, with that commit's own workers."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with TemporaryDirectory() as folder, server.database() as url:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with workers(size, url, root=Path(folder)) as members:
            yield Team(commit, url, members, "kuatia")


def failures(shares: list[Share]) -> Counter[str]:
    return sum((share.failures for share in shares), Counter())


def listed(failed: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in failed.items()) or "0"


def _hordak_python() -> str:
    """An environment of hordak's own, with the same Django and psycopg as this one."""
    home = ROOT / ".venv-hordak"
    python, stamp = str(home / "bin" / "python"), home / "installed"
    wanted = [
        HORDAK,
        f"django=={version('django')}",
        f"psycopg[binary]=={version('psycopg')}",
        "dj-database-url",
    ]
    if not stamp.exists() or stamp.read_text().split() != wanted:
        progress(f"installing {HORDAK} in {home.name}")
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, *wanted], check=True, stdout=sys.stderr)
        stamp.write_text("\n".join(wanted))
    return python
