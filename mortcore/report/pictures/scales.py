"""An axis: its values as plain numbers, its range, and its ticks."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mortcore.report.pictures.sheet import plain

Spec = dict[str, Any]  # a part of a Plotly figure, as plain values
# As much of d3's language of formats as we use.
NUMBER_FORMAT = re.compile(r"(\+?)(,?)(?:\.(\d+))?(~?)([%fgd]?)")
_EPOCH = pd.Timestamp(0)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)


def formatted(value: float, form: str = "", more_digits: int = 0) -> str:
    parts = NUMBER_FORMAT.fullmatch(form)
    sign, comma, digits, trim, kind = parts.groups() if parts else ("",) * 5
    precision = (0 if kind == "d" else int(digits or (6 if kind else 12))) + more_digits
    if kind in ("g", ""):
        value = float(f"{value:.{precision}g}")
        precision = 12 if abs(value) < 1 else 6
        trim = "~"
    text = f"{value * (100 if kind == '%' else 1) + 0.0:{sign}{comma}.{precision}f}"
    if trim and "." in text:
        text = text.rstrip("0").rstrip(".")
    return text.replace("-", "−") + "%" * (kind == "%")


def _category(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _kind(columns: Sequence[Any]) -> str:
    first = next((value for column in columns for value in column if not pd.isna(value)), 0)
    if isinstance(first, date | np.datetime64):
        return "date"
    return "category" if isinstance(first, str | bool | np.bool_) else "linear"


class Scale:
    """Dates become days, categories their places, and values on a log axis their logarithms."""

    def __init__(self, spec: Spec, columns: Sequence[Any]) -> None:
        self.spec = spec
        self.kind = spec.get("type") or _kind(columns)
        self.visible = spec.get("visible", True)
        self.title = plain(spec.get("title", {}).get("text", "")) if self.visible else ""
        self.places: dict[str, int] = {}
        if self.kind == "category":
            listed = [spec.get("categoryarray", ()), *columns]
            names = dict.fromkeys(_category(value) for own in listed for value in own if not pd.isna(value))
            self.places = {name: place for place, name in enumerate(names)}
        self.start, self.end = 0.0, 1.0

    def numbers(self, values: Any) -> np.ndarray:
        if self.kind == "category":
            return np.array([self.places.get(_category(value), np.nan) for value in values], float)
        if self.kind == "date":
            return np.asarray((pd.DatetimeIndex(values) - _EPOCH) / pd.Timedelta(days=1))
        found = np.asarray(pd.to_numeric(np.asarray(values), errors="coerce"), float)
        if self.kind == "log":  # nought lies far off the low end
            found = np.log10(np.maximum(found, 1e-300))
        return np.clip(found, -1e300, 1e300)

    def number(self, value: Any) -> float:
        """Where a shape or a tick is. Among categories, a number is a place."""
        if self.kind == "category" and not isinstance(value, str):
            return float(value)
        return float(self.numbers([value])[0])

    def coordinate(self, value: Any) -> float:
        """Where a range ends or an annotation is, which Plotly takes as a logarithm on a log axis."""
        return float(value) if self.kind == "log" else self.number(value)

    def cover(self, numbers: np.ndarray, margin: float) -> None:
        """Set the range: as it is given, or else round these numbers."""
        low, high = self._extent(numbers, margin)
        given = self.spec.get("range", (None, None))
        start, end = (
            own if fixed is None else self.coordinate(fixed)
            for own, fixed in zip((low, high), given, strict=True)
        )
        if not math.isfinite(end - start) or start == end:
            start, end = low, high
        self.start, self.end = (end, start) if self.spec.get("autorange") == "reversed" else (start, end)

    def _extent(self, numbers: np.ndarray, margin: float) -> tuple[float, float]:
        if self.kind == "category":
            return -0.5, max(len(self.places), 1) - 0.5
        numbers = numbers[np.abs(numbers) < (300 if self.kind == "log" else 1e300)]
        if self.kind == "linear" and self.spec.get("rangemode") == "tozero":
            numbers = np.append(numbers, 0.0)
        if not len(numbers):
            return 0.0, 1.0
        low, high = float(numbers.min()), float(numbers.max())
        if math.isclose(low, high):
            spare = 45.0 if self.kind == "date" else abs(low) / 10 or 1.0
        else:
            spare = margin * (high - low)
        return low - spare * (low != 0), high + spare * (high != 0 or low == 0)

    def shares(self, numbers: Any) -> np.ndarray:
        """How far along the axis. What is far outside is brought nearer, for the renderer's sake."""
        return np.clip((np.asarray(numbers, float) - self.start) / (self.end - self.start), -1e3, 1e3)

    def ticks(self, about: int) -> list[tuple[float, str]]:
        """As shares of the axis, in order, with their labels."""
        if not (self.visible and self.spec.get("showticklabels", True)):
            return []
        low, high = sorted((self.start, self.end))
        slack = 1e-9 * (high - low)
        if "tickvals" in self.spec:
            numbers = np.array([self.number(value) for value in self.spec["tickvals"]])
        else:
            numbers = self._round_numbers(low, high, about)
        inside = np.flatnonzero((numbers >= low - slack) & (numbers <= high + slack))
        if "ticktext" in self.spec:
            labels = [plain(self.spec["ticktext"][place]) for place in inside]
        else:
            labels = self._labels(numbers[inside])
        return sorted(zip(self.shares(numbers[inside]).tolist(), labels, strict=True))

    def _round_numbers(self, low: float, high: float, about: int) -> np.ndarray:
        if self.kind == "category":
            return np.arange(len(self.places), dtype=float)
        if self.kind == "date":
            step = next((step for step in _MONTH_STEPS if (high - low) / 30.4 / step <= about), 2400)
            months = np.arange(math.floor(low / 30.44) - 1, math.ceil(high / 30.44) + 2)
            firsts = months[(months + 1970 * 12) % step == 0].astype("datetime64[M]")
            return firsts.astype("datetime64[D]").astype(float)
        given = self.spec.get("dtick")
        if isinstance(given, int | float) and 2 <= (high - low) / given <= 100:
            return given * np.arange(math.floor(low / given), math.ceil(high / given) + 1)
        locator = MaxNLocator(about, steps=[1, 2, 5, 10])
        if self.kind != "log":
            return np.asarray(locator.tick_values(low, high))
        if high - low < 1:
            return self.numbers(locator.tick_values(10**low, 10**high))
        within = np.log10([1, 2, 5] if high - low < 2.5 else [1])
        return np.add.outer(np.arange(math.floor(low), math.ceil(high) + 1), within).ravel()

    def _labels(self, numbers: np.ndarray) -> list[str]:
        form = self.spec.get("tickformat", "")
        if self.kind == "category":
            names = list(self.places)
            return [plain(names[round(number)]) for number in numbers]
        if self.kind == "date":
            days = pd.to_datetime(numbers, unit="D")
            form = form or ("%Y" if (days.month == 1).all() else "%b %Y")
            return [day.strftime(form.replace("%q", str(day.quarter))) for day in days]
        values = 10.0**numbers if self.kind == "log" else numbers
        if self.kind == "log" and values.min(initial=1) < 1e-7:  # too many noughts to count
            percent = form.endswith("%")
            return [f"{value * (100 if percent else 1):.3g}{'%' * percent}" for value in values]
        if not form and np.abs(values).max(initial=0) >= 1e4:  # so not years
            form = ","
        for more_digits in range(10):  # until no two read the same
            labels = [formatted(value, form, more_digits) for value in values]
            if len(set(labels)) == len(labels):
                break
        return [f"{self.spec.get('tickprefix', '')}{own}{self.spec.get('ticksuffix', '')}" for own in labels]
