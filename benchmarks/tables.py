"""Results go to standard output as Markdown, and progress to standard error."""

import sys
import time
from collections.abc import Iterable, Sequence

_STARTED = time.monotonic()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n## {title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n", flush=True)


def progress(message: str) -> None:
    print(f"[{time.monotonic() - _STARTED:4.0f} s] {message}", file=sys.stderr, flush=True)


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def percentile(values: Sequence[float], percent: int) -> float:
    """By nearest rank, so that it is always a value that was measured."""
    return sorted(values)[max(-(-len(values) * percent // 100) - 1, 0)]
