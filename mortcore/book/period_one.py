"""The date of a numbered book's period 1, which a dated macro file needs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortcore.book.derived import series_and_region
from mortcore.book.meanings import is_index, topic
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.calendar import Calendar
from mortcore.files.periods import parse_times

_FEWEST_CHANGES = 8
_LEAST_CORRELATION = 0.6


def first_period(answer: object, calendar: Calendar) -> int | None:
    """The answer on a dated calendar. None if there is none, or it is too coarse to be one of its periods."""
    if answer is None:
        return None
    try:
        times = parse_times(pd.Series([str(answer).strip()]))
    except DataError:
        times = None
    if times is None or not times.dated:
        example = calendar.label(30 * calendar.per_year)
        raise DataError(f"'{answer}' is no date for the book's period 1. Write it like {example}.")
    return int(times.on(calendar)[0]) if times.span <= 12 // calendar.per_year else None


def question(own: Mapping[str, pd.Series], span: tuple[int, int], dated: pd.DataFrame) -> AmbiguousData:
    """`own` are the book's series by period number, and `dated` the files' by date. The likeliest answer is first."""
    dates = dated.index
    starts = pd.period_range(dates[0] - span[1] + 1, dates[-1] - span[0] + 1)[::-1]
    options = {
        str(start): f"the book ends in {start + span[1] - 1}" for start in starts if start.year >= 1900
    }
    asked = (
        "The book's periods are numbered, and the macro series are dated. What date is the book's period 1?"
    )
    matches = [
        (*_best_start(values, other), name, series)
        for series, other in _averages(dated).items()
        for name, values in own.items()
        if topic(name) and topic(name) == topic(series)
    ]
    correlation, start, name, series = max(matches, default=(0.0, "", "", ""))
    if correlation >= _LEAST_CORRELATION and start in options:
        asked += (
            f" It may be {start}, or a period near it: the changes in '{name}' then follow those in '{series}' "
            f"most closely, with a correlation of {correlation:.2f}."
        )
        options[start] += "; the closest match"
        guess = pd.Period(start, dates.freq).ordinal
        nearest = sorted(starts, key=lambda each: abs(each.ordinal - guess))
        options = {str(each): options[str(each)] for each in nearest if str(each) in options}
    return AmbiguousData(asked, "period_one", options)


def _changes(name: str, values: pd.Series) -> pd.Series:
    return (np.log(values) if is_index(name, values) else values).diff()


def _averages(dated: pd.DataFrame) -> dict[str, pd.Series]:
    """A series that is by region as the mean of its regions."""
    names = [series_and_region(name)[0] for name in dated]
    return {
        name: dated.loc[:, [own == name for own in names]].mean(axis=1).rename(name) for name in set(names)
    }


def _best_start(own: pd.Series, other: pd.Series) -> tuple[float, str]:
    """The highest correlation between the two series' changes, and the date of period 1 that gives it."""
    mine = _changes(str(own.name), own).dropna()
    other = other.reindex(pd.period_range(other.index[0], other.index[-1]))
    theirs = _changes(str(other.name), other).to_numpy()
    best = (0.0, "")
    for shift in range(-len(own), len(theirs)):
        places = mine.index.to_numpy() - own.index[0] + shift
        inside = (places >= 0) & (places < len(theirs))
        pair = np.array([mine.to_numpy()[inside], theirs[places[inside]]])
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        # A short overlap would correlate by chance.
        if pair.shape[1] >= max(_FEWEST_CHANGES, 0.75 * len(mine)) and pair.std(axis=1).all():
            start = other.index[0] + shift - (int(own.index[0]) - 1)
            best = max(best, (float(np.corrcoef(pair)[0, 1]), str(start)))
    return best
