"""Each driver at each lag, from the columns of the user's own file. What a book derives is derived again here."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortcore.book.derived import CURRENT_LTV, GAP
from mortcore.book.holdings import ORIGINAL_BALANCE
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import by_region, own_values
from mortcore.files.columns import is_number
from mortcore.files.headings import ranked
from mortcore.models.hazard.implied import (
    BURNOUT,
    INCENTIVE,
    LEAST_OWED,
    LONGEST_YEARS,
    STAND_IN,
    USUAL_LTV,
    USUAL_RATE,
    USUAL_YEARS,
    VINTAGE,
    first_year,
    market_points,
)
from mortcore.scoring.expression import (
    Excess,
    Expression,
    Number,
    Series,
    SeriesAt,
    Step,
    apply,
    first_of,
    when,
)
from mortcore.scoring.tape import Tape


def gap_series(book: Portfolio, column: str) -> str | None:
    """The regional series, if the column is a region's gap in one."""
    series = column.removesuffix(GAP)
    return series if series != column and not by_region(book.regional, series).empty else None


def _filled_regions(piece: Portfolio, series: str, national: pd.Series) -> pd.DataFrame:
    """What `own_values` gives a loan of each region in each period."""
    periods, names = national.index, by_region(piece.regional, series).columns
    every = replace(
        piece,
        frame=pd.DataFrame({piece.roles.region: pd.Categorical(np.tile(names, len(periods)))}),
        macro=piece.macro.assign(**{series: national}),
        regional=None if piece.regional is None else piece.regional.reindex(periods),
    )
    values = own_values(every, series, np.repeat(periods, len(names)))
    return pd.DataFrame(values.reshape(len(periods), len(names)), periods, names)


class Drivers:
    def __init__(self, tape: Tape) -> None:
        self.tape, self.book, self.cells = tape, tape.book, tape.cells
        self.meanings: dict[str, str] = {}  # of those that were derived
        self._steps: dict[tuple[str, int], Step] = {}
        self._series: dict[str, Series] = {}

    def read(self, column: str, lag: int) -> Step:
        if (column, lag) not in self._steps:
            self._steps[column, lag] = self._look_up(column, lag)
        return self._steps[column, lag]

    def _look_up(self, column: str, lag: int) -> Step:
        tape = self.tape
        note = f"{column!r}, lag {lag}" if lag else repr(column)
        said = f"'{column}'(t−{lag})" if lag else f"'{column}'"
        if column in self.book.macro.columns:
            if column not in self._series:
                self._series[column] = self._national(column, self.book.macro[column])
            value = SeriesAt(self._series[column], tape.period - lag if lag else tape.period)
            return Step("macro", value, note, said)
        if lag:
            return Step("lagged", tape.lagged(self.read(column, 0), lag), note, said)
        derived = self._derived(column)
        return Step("derived", derived, note, said) if derived else self.cells.value(column)

    def _national(self, name: str, history: pd.Series) -> Series:
        in_tape = name in self.book.schema and by_region(self.book.regional, name).empty
        if in_tape:
            self.cells.expected.setdefault(name, "a number, the same for all loans in a period")
        return Series(repr(name), history, self.cells.number(name) if in_tape else None)

    def _regional(self, name: str, national: Series, *periods: Expression) -> list[Expression]:
        """The series in the loan's region at each of these periods; the national one where it has none."""
        if by_region(self.book.regional, name).empty:
            return [SeriesAt(national, period) for period in periods]
        column = str(self.book.roles.region)
        table = self.book.pieces.first(_filled_regions, name, national.history)
        region = self.cells.value(column)
        own = [
            (self.cells.is_level(column, region, level), Series(f"{name!r} in {level!r}", history))
            for level, history in table.items()
        ]
        return [
            first_of(((here, SeriesAt(series, period)) for here, series in own), SeriesAt(national, period))
            for period in periods
        ]

    def _derived(self, column: str) -> Expression | None:
        if column == CURRENT_LTV and self.book.roles.ltv_at_origination:
            return self._current_ltv()
        if column in (INCENTIVE, BURNOUT):
            return self._incentive() if column == INCENTIVE else self._burnout()
        if column == VINTAGE:
            self.meanings[VINTAGE] = "the date of origination, in years"
            return self.tape.origination / self.book.calendar.per_year + first_year(self.book.calendar)
        if column == STAND_IN:
            return self._stand_in()
        if series := gap_series(self.book, column):
            self.meanings[column] = f"{series!r} in the loan's region, less its average over the regions"
            average = self._national(series, self.book.macro[series])
            (own,) = self._regional(series, average, self.tape.period)
            return own - SeriesAt(average, self.tape.period)
        return None

    def _current_ltv(self) -> Expression:
        """As `with_current_ltv`."""
        tape, roles = self.tape, self.book.roles
        name = str(roles.house_prices)
        prices = self._national(name, self.book.macro[name].ffill().bfill())
        began = Step("priced_from", apply("max", tape.origination, int(self.book.macro.index[0])))
        then, now = (Step("house_prices", own) for own in self._regional(name, prices, began, tape.period))
        ltv: Expression = self.cells.number(str(roles.ltv_at_origination))
        self.meanings[CURRENT_LTV] = (
            f"{roles.ltv_at_origination!r} × {'the share of the balance still owed × ' * bool(roles.balance)}"
            f"{name!r} at origination / {name!r} now"
        )
        return (ltv * self._share_owed(roles.balance) if roles.balance else ltv) * (then / now)

    def _stand_in(self) -> Expression:
        """As `implied_values`."""
        tape, name, year = self.tape, str(self.book.roles.house_prices), self.book.calendar.per_year
        prices = self._national(name, self.book.macro[name].ffill().bfill())
        began = Step("priced_from", apply("max", tape.origination, int(self.book.macro.index[0])))
        then, now = (Step("house_prices", SeriesAt(prices, period)) for period in (began, tape.period))
        term: Expression = Number(USUAL_YEARS * year)
        if self.book.roles.maturity:
            stated = Step("term", tape.maturity - tape.origination)
            term = when((stated > 0) & (stated <= LONGEST_YEARS * year), stated, term)
        grown, whole = (
            Step("growth", apply("exp", own * (USUAL_RATE / year))) for own in (tape.age - 1, term)
        )
        self.meanings[STAND_IN] = (
            f"{USUAL_LTV:g} × the share owed on an annuity at {USUAL_RATE:.0%} × {name!r} at origination / {name!r} now"
        )
        return apply("max", (whole - grown) / (whole - 1), LEAST_OWED) * USUAL_LTV * (then / now)

    def _share_owed(self, column: str) -> Expression:
        tape, schema = self.tape, self.book.schema
        stated = self.cells.number(column)
        balance = when(stated > 0, stated)
        opening: Expression = tape.first_known(balance, tape.loan, tape.at_risk)
        named = [
            name for name in ranked(schema, ORIGINAL_BALANCE) if name != column and is_number(schema[name])
        ]
        if named:
            original = self.cells.number(named[0])
            opening = when(original > 0, original, opening)
        return Step(
            "share_owed", apply("else", tape.last_known(balance, tape.loan, tape.at_risk) / opening, 1)
        )

    @cached_property
    def _market(self) -> Series:
        name = str(market_rate(self.book))
        series, points = self._national(name, self.book.macro[name].ffill()), market_points(self.book)
        in_tape = series.in_tape and Step("market_rate", series.in_tape * points)
        return Series(f"{name!r} in percent", series.history * points, in_tape)

    @cached_property
    def _rate(self) -> Step:
        rate = self.cells.number(str(self.book.roles.rate))
        return rate if self.book.roles.rate_unit == "percent" else Step("rate", rate * 100, "in percent")

    def _incentive(self) -> Expression:
        self.meanings[INCENTIVE] = f"{self.book.roles.rate!r} less {market_rate(self.book)!r}, in points"
        return self._rate - SeriesAt(self._market, self.tape.period)

    def _burnout(self) -> Expression:
        tape = self.tape
        self.meanings[BURNOUT] = (
            f"the sum, over the periods since origination and before this one, of the points by which today's "
            f"{self.book.roles.rate!r} exceeds that period's {market_rate(self.book)!r}, in point-years"
        )
        covered = (tape.period <= int(self.book.macro.index[-1])) | apply(
            "known", SeriesAt(self._market, tape.period)
        )
        passed_up = Excess(self._market, self._rate, tape.origination, tape.period)
        return when(apply("known", self._rate) & covered, passed_up / self.book.calendar.per_year)
