"""A book's time scale. Inside mortcore a period is an integer; neighbours differ by one."""

from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from mortcore.arrays import Integers
from mortcore.errors import DataError

Frequency = Literal["monthly", "quarterly", "yearly"]
When: TypeAlias = int | str | date | pd.Period
PER_YEAR: dict[str, int] = {"monthly": 12, "quarterly": 4, "yearly": 1}
_UNIT = {"monthly": "month", "quarterly": "quarter", "yearly": "year"}
_PANDAS = {"monthly": "M", "quarterly": "Q", "yearly": "Y"}


@dataclass(frozen=True)
class Calendar:
    """Dated periods are pandas ordinals (0 is the first period of 1970); numbered ones are as given."""

    frequency: Frequency
    dated: bool

    @property
    def per_year(self) -> int:
        return PER_YEAR[self.frequency]

    @property
    def unit(self) -> str:
        """'month', 'quarter' or 'year'."""
        return _UNIT[self.frequency]

    @property
    def pandas_code(self) -> str:
        return _PANDAS[self.frequency]

    def number(self, when: When) -> int:
        """The integer behind a period as a user writes it: 29, '2012-01', '2012Q1' or a date."""
        try:
            if not self.dated:
                value = float(str(when))
                if value.is_integer():
                    return int(value)
            elif isinstance(when, pd.Period):
                return int(when.asfreq(self.pandas_code, how="start").ordinal)
            elif not isinstance(when, Real) or 1900 <= float(when) <= 2200:
                period = pd.Period(str(when), freq=self.pandas_code)
                if 1900 <= period.year <= 2200:
                    return int(period.ordinal)
        except ValueError:
            pass
        example = f"dated, such as '{self.label(42 * self.per_year)}'" if self.dated else "whole numbers"
        raise DataError(f"'{when}' is not a period of this book. Its periods are {example}.")

    def period(self, number: int) -> int | pd.Period:
        """The period as results show it."""
        return pd.Period(ordinal=int(number), freq=self.pandas_code) if self.dated else int(number)

    def label(self, number: int) -> str:
        """'2012-01', '2012Q1' or '29'."""
        return str(self.period(number))

    def phrase(self, number: int) -> str:
        """The period inside a sentence: '2012-01' or 'period 29'."""
        return self.label(number) if self.dated else f"period {number}"

    def index(self, numbers: Integers) -> pd.Index:
        """Periods as the index of a result table."""
        numbers = np.asarray(numbers, dtype=np.int64)
        if self.dated:
            return pd.PeriodIndex.from_ordinals(numbers, freq=self.pandas_code, name="period")
        return pd.Index(numbers, name="period")

    def year(self, numbers: Integers) -> Integers:
        """The calendar year; with numbered periods, year 1 starts at period 1."""
        return numbers // self.per_year + 1970 if self.dated else (numbers - 1) // self.per_year + 1

    def periods_in(self, months: float) -> int:
        """How many periods, at least one, come nearest to so many months."""
        return max(1, round(months * self.per_year / 12))
