"""Worker processes. Each sets Django up on one database, and runs the functions that it is sent by name."""

import os
import pickle
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = "benchmarks.settings"


class Worker:
    def __init__(self, url: str, python: str, settings: str, root: Path) -> None:
        self.process = subprocess.Popen(
            [python, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=root,
            env=environment(url, settings),
        )

    def start(self, function: str, *arguments: object) -> None:
        """Start a function of this package, such as "traffic.run", without waiting for it."""
        assert self.process.stdin
        pickle.dump((function, arguments), self.process.stdin)
        self.process.stdin.flush()

    def result(self) -> Any:
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)
        except EOFError:
            raise SystemExit("A worker failed; its traceback is above.") from None

    def call(self, function: str, *arguments: object) -> Any:
        self.start(function, *arguments)
        return self.result()


@contextmanager
def workers(
    count: int, url: str, python: str = sys.executable, settings: str = SETTINGS, root: Path = ROOT
) -> Iterator[list[Worker]]:
    started = [Worker(url, python, settings, root) for _ in range(count)]
    try:
        yield started
    finally:
        for worker in started:
            with worker.process:
                worker.process.terminate()


def environment(url: str, settings: str = SETTINGS) -> dict[str, str]:
    own = {"DATABASE_URL": url, "DJANGO_SETTINGS_MODULE": settings, "SECRET_KEY": secrets.token_hex()}
    return dict(os.environ) | own


def _serve() -> None:
    import django

    # Whatever is printed goes to standard error, and so cannot corrupt a reply.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    django.setup()
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        module, _, function = name.rpartition(".")
        pickle.dump(getattr(import_module(f"benchmarks.{module}"), function)(*arguments), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
