"""A chart as SVG paths in a square that CSS stretches. Labels are HTML, so they keep their size."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

Tick = tuple[float, str]  # how far along, in percent, and the label


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @staticmethod
    def around(*values: ArrayLike, margin: float = 0.05) -> "Axis":
        every = np.concatenate([np.ravel(each) for each in values])
        low, high = float(every.min()), float(every.max())
        pad = margin * (high - low) if high > low else abs(high) or 1.0
        return Axis(low - pad, high + pad)

    def percent(self, values: ArrayLike) -> list[float]:
        along = 100 * (np.ravel(values) - self.low) / (self.high - self.low)
        return list(np.round(along, 3).tolist())

    def ticks(self, most: int = 6) -> list[Tick]:
        unit = 10.0 ** math.floor(math.log10((self.high - self.low) / most))
        step = next(k * unit for k in (1, 2, 2.5, 5, 10) if self.high - self.low <= most * k * unit)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return list(zip(self.percent(values), map(_short, values), strict=True))


@dataclass
class Chart:
    """A chart's marks, each with a CSS class, and ``hovers``: a place on x, a heading, lines."""

    description: str
    x: Axis
    y: Axis
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    marks: list[tuple[str, str]] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)
    hovers: list[tuple[float, str, list[str]]] = field(default_factory=list)
    zooms: bool = False
    x_title: str = ""

    def line(self, style: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        self._add(f"line {style}", "M" + "L".join(self._points(x, y)), label)

    def band(self, style: str, x: ArrayLike, y: ArrayLike, to: ArrayLike, label: str = "") -> None:
        outline = self._points(x, y) + self._points(x, to)[::-1]
        self._add(f"band {style}", f"M{'L'.join(outline)}Z", label)

    def stems(self, style: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        zero = 100 - self.y.percent(0.0)[0]
        self._add(f"stems {style}", "".join(f"M{p}V{zero:g}" for p in self._points(x, y)), label)

    def dots(self, style: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        self._add(f"dots {style}", "".join(f"M{p}h0" for p in self._points(x, y)), label)

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        pairs = zip(self.x.percent(x), self.y.percent(y), strict=True)
        return [f"{along:g} {100 - up:.2f}" for along, up in pairs]

    def _add(self, style: str, path: str, label: str) -> None:
        if len(path) > 3:  # it has points
            self.marks.append((style, path))
        if label:
            self.legend.append((style, label))


def date_ticks(axis: Axis, dates: Sequence[datetime.date], most: int = 5) -> list[Tick]:
    """Ticks at the start of years, months or days, for days plotted by their index."""
    months = np.array([12 * date.year + date.month - 1 for date in dates])
    if months[-1] - months[0] < 3:
        places, form = np.arange(0, len(dates), -(-len(dates) // most)), "%d %b %y"
    else:
        step = next(k for k in (1, 2, 3, 6, 12, 24, 60, 120, 1200) if np.ptp(months) <= most * k)
        places, form = np.flatnonzero(np.diff(months // step)) + 1, "%Y" if step >= 12 else "%b %Y"
    labels = (f"{dates[i]:{form}}" for i in places.tolist())
    return list(zip(axis.percent(places), labels, strict=True))


def _short(value: float) -> str:
    units = (1e9, "bn"), (1e6, "m"), (1e3, "k"), (0, "")
    size, suffix = next(unit for unit in units if abs(value) >= unit[0])
    return f"{value / (size or 1) + 0.0:.6g}{suffix}".replace("-", "\N{MINUS SIGN}")
