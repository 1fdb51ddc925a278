"""What each term, the loan's age and the year add to the linear predictor."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor
from mortcore.estimation.splines import Ramp, ramps
from mortcore.models.hazard.baseline import Baseline
from mortcore.scoring.drivers import Drivers
from mortcore.scoring.expression import BLANK, ZERO, Expression, Number, Step, apply, first_of, total, when
from mortcore.scoring.tape import Tape


def _numbers(values: Floats) -> list[Expression]:
    return [Number(float(value)) for value in values]


def _clipped(value: Expression, low: float, high: float) -> Expression:
    if isfinite(low) and isfinite(high):
        return apply("clip", value, low, high)
    if isfinite(low) or isfinite(high):
        return apply("max", value, low) if isfinite(low) else apply("min", value, high)
    return value


def _ramp(ramp: Ramp, x: Expression) -> Expression:
    """As `Ramp.__call__`."""
    parts = []
    if ramp.low < ramp.high:
        straight = _clipped(x, ramp.low, ramp.high)
        parts.append(straight - ramp.low if isfinite(ramp.low) else straight)
    if ramp.start < ramp.low:
        climbed = _clipped(x, ramp.start, ramp.low) - ramp.start
        parts.append(apply("square", climbed) / (2 * (ramp.low - ramp.start)))
    if ramp.high < ramp.end:
        passed = _clipped(x, ramp.high, ramp.end) - ramp.high
        parts.append(passed - apply("square", passed) / (2 * (ramp.end - ramp.high)))
    return total(parts)


def _weighted(weights: Sequence[Expression], columns: Sequence[Expression]) -> Expression:
    """Without those whose weight is zero, but for one, so that a blank still gives a blank."""
    pairs = list(zip(weights, columns, strict=True))
    kept = [(weight, column) for weight, column in pairs if not isinstance(weight, Number) or weight.value]
    return total(weight * column for weight, column in kept or pairs[:1])


class _Coded:
    """A factor, ready to be multiplied out with any weights."""

    def __init__(self, factor: Factor, drivers: Drivers) -> None:
        self.factor, self.term, self.cells = factor, factor.term, drivers.cells
        self.is_category = factor.is_category
        if not (self.is_category or self.cells.is_number(self.term.column)):
            raise ModelError(
                f"'{self.term.column}' held numbers when the model was fitted, but holds text here."
            )
        read = drivers.read(self.term.column, self.term.lag)
        value = self._transformed(read, drivers)
        if factor.limits:
            value = _clipped(value, *factor.limits)
        self.value = read if value is read else Step("value", value, repr(self.term.name))
        self._as_read = value is read and not self.term.lag and self.term.column not in drivers.book.macro

    def _transformed(self, value: Expression, drivers: Drivers) -> Expression:
        term = self.term
        if term.transform in ("level", "category"):
            return value
        if term.transform == "log":
            return apply("log", value)
        earlier = drivers.read(term.column, term.lag + term.span)
        return value - earlier if term.transform == "difference" else Number(100) * (value / earlier - 1)

    def _edge(self, edge: float) -> Number:
        stored = self.cells.as_stored(self.term.column, edge) if self._as_read else edge
        return Number(float(stored), f"{edge:.12g}")

    def times(self, weights: Sequence[Expression], nothing: Expression) -> Expression:
        """The sum of each of the factor's columns times its weight. `nothing` is that sum where all are 0."""
        factor, value, column = self.factor, self.value, self.term.column
        blank = [(self.cells.is_blank(column, value), weights[-1])] if factor.blanks else []
        weights = weights[: len(weights) - factor.blanks]
        if factor.levels:
            by_level = list(weights)
            by_level.insert(factor.levels.index(str(factor.base)), nothing)
            cases = list(zip(self._level_conditions(), by_level, strict=True))
            if factor.pooled:  # the last level takes whatever is neither another nor blank
                unknown = blank or [(self.cells.is_blank(column, value), BLANK)]
                return first_of([*cases[:-1], *unknown], by_level[-1])
            return first_of([*cases, *blank])
        if self.term.threshold is not None:
            edge = self._edge(self.term.threshold)
            holds, fails = (
                (value >= edge, value < edge) if self.term.side == "above" else (value <= edge, value > edge)
            )
            reached = weights[0] if self.term.indicator else weights[0] * value
            return first_of([(holds, reached), (fails, nothing), *blank])
        return first_of(blank, _weighted(weights, [_ramp(ramp, value) for ramp in factor.ramps] or [value]))

    def _level_conditions(self) -> list[Expression]:
        if self.is_category:
            return [self.cells.is_level(self.term.column, self.value, level) for level in self.factor.levels]
        edges = [self._edge(cut) for cut in self.factor.cuts]
        return [*(self.value <= edge for edge in edges), self.value > edges[-1]]


def term_effect(coding: Coding, slopes: Floats, drivers: Drivers) -> Expression:
    first, *others = (_Coded(factor, drivers) for factor in coding.factors)
    if not others:
        return first.times(_numbers(slopes), ZERO)
    (second,) = others
    table = slopes.reshape(len(first.factor.names), len(second.factor.names))
    # Zero, unless the second factor has no value: the row then has no score, whatever the first is.
    nothing = Step("zero", second.times(_numbers(np.zeros(table.shape[1])), ZERO), said="0")
    return first.times([second.times(_numbers(row), ZERO) for row in table], nothing)


def age_effect(baseline: Baseline, slopes: Floats, tape: Tape) -> Expression:
    """`slopes` are those of the duration terms, and then the intercept's shift if there is one."""
    log_age = Step("log_age", apply("log", tape.age), said="log(d)")
    columns = [tape.age, apply("square", tape.age), log_age, apply("square", log_age)]
    if baseline.age_knots:
        columns = [_ramp(ramp, log_age) for ramp in ramps(np.log(baseline.age_knots).tolist(), True)[:-1]]
    before, after, shift = map(_numbers, np.split(slopes, [len(columns), 2 * len(columns)]))
    if baseline.break_period is None:
        return _weighted(before, columns)
    date = Number(baseline.break_period, baseline.calendar.label(baseline.break_period))
    return when(tape.period < date, _weighted(before, columns), total([_weighted(after, columns), *shift]))


def year_effect(baseline: Baseline, slopes: Floats, tape: Tape) -> Expression:
    """A year that was not fitted takes the effect of the last fitted year before it."""
    calendar = baseline.calendar
    period = tape.period if calendar.dated else tape.period - 1
    year = Step("calendar_year", period // calendar.per_year + (1970 if calendar.dated else 1), said="year")
    *earlier, last = [ZERO, *_numbers(slopes)]
    ends = [year <= later - 1 for later in baseline.years[1:]]
    return first_of(zip(ends, earlier, strict=True), last)
