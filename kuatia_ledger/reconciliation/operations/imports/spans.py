"""Many ids as a short text, such as `3-7,9`. Rows that were stored together have ids in a row."""

from collections.abc import Iterable, Iterator


def packed(ids: Iterable[int]) -> str:
    runs: list[list[int]] = []
    for id in sorted(ids):
        if runs and runs[-1][1] == id - 1:
            runs[-1][1] = id
        else:
            runs.append([id, id])
    return ",".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)


def unpacked(text: str) -> Iterator[int]:
    for span in filter(None, text.split(",")):
        first, _dash, last = span.partition("-")
        yield from range(int(first), int(last or first) + 1)
