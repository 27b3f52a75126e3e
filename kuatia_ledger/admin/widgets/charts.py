"""Geometry for the charts, which are plain SVG. It is all whole numbers, so no float touches money even here."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from . import figures

WIDTH, HEIGHT = 10_000, 1_000


class Point(NamedTuple):
    label: str
    amount: int
    url: str = ""


class Mark(NamedTuple):
    """The strip of the chart that belongs to one point."""

    x: int
    width: int
    y: int
    height: int
    tip: str
    url: str
    style: str = ""


class Chart(NamedTuple):
    marks: list[Mark]
    y_labels: list[str]
    x_labels: list[str]
    line: str = ""
    area: str = ""


class _Scale:
    """An axis that has round figures on its grid lines."""

    def __init__(self, points: Sequence[Point], from_zero: bool = True) -> None:
        amounts = [point.amount for point in points] + [0] * from_zero
        low, high = min(amounts), max(amounts)
        rough = max((high - low) // 4, 1)
        self.step: int = next(
            s for s in (m * 10 ** (len(str(rough)) - 1) for m in (1, 2, 5, 10)) if s >= rough
        )
        self.low: int = low // self.step * self.step
        self.high: int = max(-(-high // self.step) * self.step, self.low + self.step)

    def y(self, amount: int) -> int:
        return (self.high - amount) * HEIGHT // (self.high - self.low)

    def labels(self, decimals: int) -> list[str]:
        unit, places = (10**decimals, 0) if self.step % 10**decimals == 0 else (1, decimals)
        return [
            figures.figure(amount // unit, places) for amount in range(self.high, self.low - 1, -self.step)
        ]


def bars(points: Sequence[Point]) -> Chart:
    scale, pitch = _Scale(points), WIDTH // len(points)
    marks = [
        Mark(n * pitch + pitch // 8, pitch * 3 // 4, y, HEIGHT - y, _tip(point, 0), point.url)
        for n, point in enumerate(points)
        for y in [scale.y(point.amount)]
    ]
    return Chart(marks, scale.labels(0), _ends(points))


def paired_bars(series: Mapping[str, Sequence[Point]], decimals: int) -> Chart:
    """Bars side by side for each label, from zero up or down. Each series is named, and has a colour of its own."""
    scale, first = (
        _Scale([point for points in series.values() for point in points]),
        next(iter(series.values())),
    )
    pitch, zero = WIDTH // len(first), scale.y(0)
    width, marks = pitch * 3 // 4 // len(series), []
    for place, (name, points) in enumerate(series.items()):
        for n, point in enumerate(points):
            x, y = n * pitch + pitch // 8 + place * width, scale.y(point.amount)
            tip = f"{name}, {_tip(point, decimals)}"
            marks.append(Mark(x, width, min(y, zero), abs(zero - y), tip, point.url, f"series-{place}"))
    return Chart(marks, scale.labels(decimals), _ends(first))


def curve(points: Sequence[Point], decimals: int, *, from_zero: bool = True) -> Chart:
    """Only one that starts from zero is filled, since an area stands for an amount."""
    scale, pitch = _Scale(points, from_zero), WIDTH // (len(points) - 1)
    line = " ".join(f"{n * pitch},{scale.y(point.amount)}" for n, point in enumerate(points))
    area = f"0,{scale.y(0)} {line} {pitch * (len(points) - 1)},{scale.y(0)}" if from_zero else ""
    marks = [
        Mark(n * pitch - pitch // 2, pitch, 0, HEIGHT, _tip(point, decimals), "")
        for n, point in enumerate(points)
    ]
    return Chart(marks, scale.labels(decimals), _ends(points), line, area)


def _tip(point: Point, decimals: int) -> str:
    return f"{point.label}: {figures.figure(point.amount, decimals)}"


def _ends(points: Sequence[Point]) -> list[str]:
    return [points[0].label, points[len(points) // 2].label, points[-1].label]
