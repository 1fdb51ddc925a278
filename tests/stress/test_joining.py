import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.stress.files import combine, read_scenario_file
from mortcore.stress.joining import Link, guess_links, join


def quarters(start, values):
    return pd.DataFrame({"c": values}, pd.period_range(start, periods=len(values), freq="Q"), dtype=float)


def run(values, past, steps, how="additive", convert="none", frequency="quarterly", last=10.0):
    history = pd.DataFrame({"s": [last, last], "idle": [1.0, 2.0]}, [59, 60])
    before = quarters(pd.Period("2025Q1") - len(past), past) if past else None
    link = Link("s", "c", how, convert)
    path, notes = join(history, Calendar(frequency, False), quarters("2025Q1", values), [link], steps, before)
    assert list(path.index) == list(range(59, 61 + steps))
    assert (path.idle.loc[60:] == 2).all()
    return path.s.loc[61:].to_numpy(), " ".join(notes)


@pytest.mark.parametrize(
    ("how", "expected"), [("additive", [11, 14, 14]), ("proportional", [12.5, 20, 20]), ("levels", [5, 8, 8])]
)
def test_ways_to_apply_a_column(how, expected):
    path, notes = run([5, 8], [4], 3, how)
    assert_allclose(path, expected)
    assert ("jumps" in notes) == (how == "levels")
    assert "unknown" not in notes


def test_frequencies_convert():
    assert_allclose(run([7, 1], [4], 6, frequency="monthly")[0], [11, 12, 13, 11, 9, 7])
    assert_allclose(run([1, 2, 3, 4, 5, 6, 7, 9], [0], 2, frequency="yearly")[0], [14, 19])


def test_rates_and_indices_convert():
    assert_allclose(run([-8] * 4, [], 4, "proportional", "compound")[0][-1], 9.2)
    assert_allclose(run([-8] * 4, [0] * 5, 4, convert="annual")[0][[1, 3]], [10 + 100 * (0.92**0.5 - 1), 2])
    assert_allclose(run([3] * 4, [], 4, convert="annual", last=3.0)[0], 3)
    assert_allclose(run([99, 110], [100, 110, 100, 100, 102], 2, convert="growth")[0], [10 - 12, 10 + 8])


def test_a_missing_history_is_warned_of_first():
    path, notes = run([90, 81], [], 2, "proportional")
    assert_allclose(path, [9, 8.1])
    assert notes.startswith("The scenario's first move in 'c' is unknown")


@pytest.mark.parametrize(
    ("last", "said"), [("2024Q4", "starts in 2025Q1, as its file says"), ("2025Q2", "from 2025Q1 to 2025Q3")]
)
def test_a_scenario_that_is_moved_in_time_says_so(last, said):
    calendar = Calendar("quarterly", True)
    history = pd.DataFrame({"s": [1.0]}, [calendar.number(last)])
    assert said in join(history, calendar, quarters("2025Q1", [1, 2]), [], 2)[1][0]


def test_blanks_are_filled_and_counted():
    path, notes = run([np.nan, 6, np.nan, 8], [4], 4)
    assert_allclose(path, [11, 12, 13, 14])
    assert "2 blanks" in notes


def test_percent_changes_need_positive_values():
    with pytest.raises(DataError, match="not above zero"):
        run([1, -1], [1], 2, "proportional")


GUESSES = {
    "uer_time": ("Unemployment rate/additive/none", "UK unemployment rate/additive/none"),
    "unemployment": ("Unemployment rate/additive/none", "UK unemployment rate/additive/none"),
    "UNRATE": ("Unemployment rate/additive/none", "US unemployment rate/additive/none"),
    "gdp_time": ("Real GDP growth/additive/annual", "UK real GDP/additive/growth"),
    "GDPC1": ("Real GDP growth/proportional/compound", "US real GDP/proportional/none"),
    "inflation": ("CPI inflation rate/additive/annual", "UK CPI/additive/growth"),
    "CPIAUCSL": ("CPI inflation rate/proportional/compound", "UK CPI/proportional/none"),
    "mortgage_rate": ("Mortgage rate/additive/none", "Bank Rate/additive/none"),
    "MORTGAGE30US": ("Mortgage rate/additive/none", "US policy rate/additive/none"),
    "DRSFRMACBS": ("None/additive/none", "None/additive/none"),
} | {
    name: ("House Price Index (Level)/proportional/none", f"{column} price index/proportional/none")
    for name, column in {
        "hpi_time": "UK residential property",
        "house_prices": "UK residential property",
        "USSTHPI": "US residential real estate",
    }.items()
}


@pytest.mark.parametrize(("place", "folder"), [(0, "fed"), (1, "boe")])
def test_guesses_against_supervisors_columns(shared, place, folder):
    columns = combine(map(read_scenario_file, (shared / "data" / folder).iterdir())).columns
    guessed = {
        link.series: f"{link.column}/{link.how}/{link.convert}" for link in guess_links(GUESSES, columns)
    }
    assert guessed == {series: both[place] for series, both in GUESSES.items()}
