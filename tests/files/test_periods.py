import pandas as pd
import pytest

from mortcore.errors import AmbiguousData, DataError
from mortcore.files.calendar import Calendar
from mortcore.files.periods import parse_times, try_times

MONTHS, QUARTERS = ["2011-12", "2012-01"], ["2011Q4", "2012Q1"]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (MONTHS, MONTHS),
        (["2011-12-31", "2012-01-31"], MONTHS),
        (["2011-12-01T00:00:00+02:00", "2012-01-01T00:00:00+02:00"], MONTHS),
        ([201112, 201201], MONTHS),
        ([20111231.0, 20120131.0], MONTHS),
        (["2011M12", "2012M01"], MONTHS),
        (pd.PeriodIndex(MONTHS, freq="M"), MONTHS),
        (pd.to_datetime(["2011-12-31", "2012-03-31"]), QUARTERS),
        (["2011 Q4", "2012 Q1"], QUARTERS),
        (["Q4 2011", "Q1 2012"], QUARTERS),
        (["31/12/2011", "31/01/2012"], MONTHS),
        (["12/31/11", "1/31/12"], MONTHS),
        (["01/12/2011", "01/01/2012"], MONTHS),
        (["12/01/2011", "01/01/2012"], MONTHS),
        (["122011", "012012"], MONTHS),
        ([122011, 12012], MONTHS),
        (["Dec-11", "Jan-12"], MONTHS),
        (["Dec-99", "Jan-00"], ["1999-12", "2000-01"]),
        (["31DEC2011", "31JAN2012:00:00:00"], MONTHS),
        (["December 31, 2011", "Jan 31, 2012"], MONTHS),
        ([40908, 40939], MONTHS),
        (["11/12/31", "12/01/31"], MONTHS),
        (["4Q11", "1Q12"], QUARTERS),
        ([2011, 2012], ["2011", "2012"]),
        (["2011-12-31", "2012-12-31"], ["2011", "2012"]),
    ],
)
def test_dated_forms(values, labels):
    times = parse_times(pd.Series(values))
    calendar = Calendar(times.frequency, times.dated)
    assert [calendar.label(number) for number in times.on(calendar)] == labels


@pytest.mark.parametrize(
    "values", [[18993], ["01/02/2012", "2012-03"], [2012.01], ["2012-01", "2012Q1"], [201212, 201213]]
)
def test_doubtful_forms_are_refused(values):
    with pytest.raises(DataError, match=f"Cannot read '{values[-1]}'"):
        parse_times(pd.Series(values))


@pytest.mark.parametrize(("values", "message"), [([2005], "too coarse"), ([3], "plain numbers")])
def test_a_column_must_suit_the_calendar(values, message):
    with pytest.raises(DataError, match=message):
        parse_times(pd.Series(values)).on(Calendar("monthly", dated=True))


@pytest.mark.parametrize("values", [["01/02/2012"], ["03/02/2012", "04/05/2012"]])
def test_dates_with_two_readings_raise_a_question(values):
    with pytest.raises(AmbiguousData):
        parse_times(pd.Series(values))


@pytest.mark.parametrize(
    ("values", "message"), [(["13/01/2012", "01/13/2012"], "No one order"), ([42005], "or an Excel date")]
)
def test_dates_that_cannot_be_told_are_refused(values, message):
    with pytest.raises(DataError, match=message):
        parse_times(pd.Series(values))


def test_incomes_are_not_taken_for_excel_dates():
    assert try_times(pd.Series([40_000, 52_500, 61_200], name="income")) is None
    assert try_times(pd.Series([40_000, 52_500, 61_200], name="maturity")).dated


def test_a_long_series_of_two_digit_years_runs_back_in_time():
    times = parse_times(pd.Series([f"Jan-{year % 100:02}" for year in range(1948, 2026)]))
    assert (times.values // 12 + 1970).tolist() == list(range(1948, 2026))
