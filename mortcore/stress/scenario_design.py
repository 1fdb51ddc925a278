"""The choices that make scenarios, and each series' slider."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mortcore.book.meanings import adverse_direction, is_index
from mortcore.book.overview import history
from mortcore.book.portfolio import Portfolio
from mortcore.ranges import Number, OneOf, Range
from mortcore.stress import paths
from mortcore.stress.joining import Link

SEVERITY = {"Baseline": 0.0, "Adverse": 0.5, "Severe": 1.0}
LONGEST_YEARS = 60
Periods = Annotated[int, Range(1, LONGEST_YEARS, in_years=True)]
Weight = Annotated[float, Range(0, cure="Weights are scaled to add up to 1.")]
PriceShock = Annotated[float, Range(-100, 1000, "It is in percent: write -25 for a fall of 25%.", above=True)]
_Scenario = Annotated[str, OneOf(SEVERITY)]
_Year = Annotated[int, Range(1, LONGEST_YEARS, "It counts years from the book's end.")]
# Severe ends at most so many worst moves from the usual level, but always adds this share of one.
_DEEPEST, _LEAST_SHARE = 1.5, 1 / 3
_PRICE_FALL = -25.0  # percent: the severe fall where the book's own history has none as deep


@dataclass(frozen=True)
class Preset:
    """Sizes are multiples of each series' severe move, so that they suit any book and any units."""

    title: str
    sizes: dict[str | None, float]  # by `meanings.topic`; None stands for series of no known topic
    peak: float  # years
    recovery: float


_REAL: dict[str | None, float] = dict.fromkeys(
    ("unemployment", "output", "nominal output", "income", "house prices", None), 1.0
)
_RATES: dict[str | None, float] = dict.fromkeys(("mortgage rate", "short rate", "prices"), 1.0)
PRESETS = {
    "recession": Preset("Recession", _REAL, 2, 4),
    "short": Preset("Short, sharp recession", _REAL | {"house prices": 0.4}, 1, 2),
    "housing": Preset("House price crash", dict.fromkeys(_REAL, 0.25) | {"house prices": 1.4}, 3, 0),
    "rates": Preset("Interest rate shock", _RATES | {"house prices": 0.4}, 1, 3),
    "stagflation": Preset("Stagflation", _REAL | _RATES, 2, 0),
}


@dataclass(frozen=True)
class ScenarioDesign:
    """Times are in the book's periods."""

    horizon: Periods = 36  # of the report: it moves no path
    source: Literal["sliders", "preset", "table", "replay", "files"] = "sliders"
    length: Periods = 36  # of the scenario, after which paths revert; files have their own
    peak: Periods = 24
    recovery: Annotated[int, Range(0, LONGEST_YEARS, in_years=True)] = 0  # 0 stays at the peak
    shocks: tuple[
        tuple[_Scenario, str, Number], ...
    ] = ()  # scenario, series and size, where not the proposed one
    from_today: bool = False  # whether the proposed shocks allow for how far a downturn has gone already
    others: tuple[str, ...] = ()  # series outside the model that have a slider too
    preset: Annotated[str, OneOf(PRESETS)] = "recession"
    cells: tuple[tuple[_Scenario, str, _Year, Number], ...] = ()  # scenario, series, year and the value typed
    episode: Annotated[int, Range()] | None = None  # the period that a replay starts from; None for the worst
    baseline: str | None = None  # which scenario of the files; None to go by its name
    left_out: tuple[str, ...] = ()
    links: tuple[Link, ...] = ()  # where not the guessed one
    unneeded: tuple[str, ...] = ()  # columns of the files that are known to move nothing
    reversion: Literal["baseline", "mean", "hold"] = "baseline"
    half_life: Annotated[int, Range(1, 100, in_years=True)] = 24
    weights: tuple[tuple[str, Weight], ...] = ()


@dataclass(frozen=True)
class Dial:
    """One series' slider."""

    series: str
    in_percent: bool
    direction: int  # of an adverse move
    severe: float
    limit: float
    step: float


def dials(
    book: Portfolio, series: Sequence[str], known: Sequence[tuple[str, int]] = (), from_today: bool = False
) -> list[Dial]:
    """For those series and house prices. Severe repeats the series' worst two years, the way `known` to hurt.

    `from_today`, it repeats less of them where the series already stands in a downturn.
    """
    past, prices = paths.macro_history(book), paths.house_price_series(book)
    found = []
    for name in (name for name in dict.fromkeys([*series, prices]) if name and name in past):
        direction = (
            -1
            if name == prices
            else dict(known).get(name) or adverse_direction(name) or _observed_direction(book, name)
        )
        worst = paths.worst_move(past[name], direction, 2 * book.calendar.per_year, name == prices)
        worst, values = min(worst, _PRICE_FALL) if name == prices else worst, past[name].dropna()
        severe = worst
        if from_today and worst and len(values) and (name == prices or not is_index(name, values)):
            gone = (
                100 * (values.iloc[-1] / values.max() - 1)
                if name == prices
                else values.iloc[-1] - values.median()
            )
            severe *= float(np.clip(_DEEPEST - gone / worst, _LEAST_SHARE, 1))
        if name == prices:
            found.append(Dial(name, True, -1, max(float(round(severe)), -70.0), 70.0, 1.0))
        else:
            size = max(abs(worst), float(np.nan_to_num(past[name].max() - past[name].min())) / 2) or 1.0
            step = float(10 ** np.floor(np.log10(size / 10)))
            found.append(
                Dial(name, False, direction, _rounded(severe, step), _rounded(2 * size, 10 * step), step)
            )
    return found


def shock_sizes(settings: ScenarioDesign, sliders: Sequence[Dial]) -> dict[str, dict[str, float]]:
    """Series outside the model start at no change."""
    chosen = {(scenario, series): size for scenario, series, size in settings.shocks}
    return {
        name: {
            d.series: chosen.get(
                (name, d.series), _rounded(share * d.severe, d.step) * (d.series not in settings.others)
            )
            for d in sliders
        }
        for name, share in SEVERITY.items()
    }


def _rounded(value: float, step: float) -> float:
    return round(round(value / step) * step, 12) + 0.0


def _observed_direction(book: Portfolio, series: str) -> int:
    """The way that the series leaned when the book's default rate was high."""
    rates = history(book).default_rate
    values = book.macro[series].reindex([book.calendar.number(period) for period in rates.index])
    return -1 if np.nansum((values - values.mean()).to_numpy() * rates.to_numpy()) < 0 else 1
