import pandas as pd
import pytest

from mortcore.data.calendar import Calendar
from mortcore.data.periods import parse_times
from mortcore.errors import DataError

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
        ([2011, 2012], ["2011", "2012"]),
        (["2011-12-31", "2012-12-31"], ["2011", "2012"]),
    ],
)
def test_dated_forms(values, labels):
    times = parse_times(pd.Series(values))
    calendar = Calendar(times.frequency, times.dated)
    assert [calendar.label(number) for number in times.on(calendar)] == labels


@pytest.mark.parametrize(
    "values", [["01/02/2012"], [40909], [2012.01], ["2012-01", "2012Q1"], [201212, 201213]]
)
def test_doubtful_forms_are_refused(values):
    with pytest.raises(DataError, match=f"Cannot read '{values[-1]}'"):
        parse_times(pd.Series(values))


@pytest.mark.parametrize(("values", "message"), [([2005], "too coarse"), ([3], "plain numbers")])
def test_a_column_must_suit_the_calendar(values, message):
    with pytest.raises(DataError, match=message):
        parse_times(pd.Series(values)).on(Calendar("monthly", dated=True))
