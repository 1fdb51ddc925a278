import numpy as np
import pandas as pd
import pytest

from mortcore.files.calendar import Calendar
from mortcore.stress.track import ACTUAL, LAST_YEAR, MEASURES, TrackRecord
from mortcore.stress.track_checks import track_checks
from mortcore.study.workspace import Workspace
from mortcore.views import forecast, scenarios
from tests.books import load, panel
from tests.described import described

OURS = "Forecast model"


def judged(ratios, a_year=200.0, rival=3.0):
    """Five dates, from which the losses were forecast at these multiples of what followed, and the rest exactly."""
    index = pd.MultiIndex.from_product([MEASURES, range(5), (1, 2)], names=["measure", "origin", "year"])
    figures = pd.DataFrame({ACTUAL: a_year, OURS: a_year, LAST_YEAR: rival * a_year}, index).sort_index()
    figures.loc["loss", OURS] = a_year * np.repeat(ratios, 2)
    checks = list(track_checks(TrackRecord(figures, pd.DataFrame()), OURS, Calendar("quarterly", False)))
    assert [check.grade for check in checks[:2]] == ["pass", "pass"]
    return checks[2]


@pytest.mark.parametrize(
    ("ratios", "grade", "said"),
    [
        ([0.9, 1.1, 1, 1, 1], "pass", "losses of the next two years by 4%."),
        ([0.7, 1.3, 0.7, 1.3, 0.7], "caution", "by 30%, in both directions."),
        ([1.6] * 5, "fail", "by 60%, mostly too high."),
        ([1, 0.2, 1, 1, 1], "fail", "mostly too low: at period 1 it forecast 20% of what followed."),
    ],
)
def test_a_miss_is_graded_with_its_direction(ratios, grade, said):
    check = judged(ratios)
    assert (check.grade, bool(check.action)) == (grade, grade != "pass")
    assert check.finding.endswith(said)


def test_one_date_with_few_defaults_fails_nothing_and_a_better_rival_is_named():
    assert judged([1, 0.2, 1, 1, 1], a_year=20.0).grade == "pass"
    assert "last year's rate missed by only 5%" in judged([0.8] * 5, rival=1.05)


def test_a_book_too_small_for_a_record_fails_alike_on_both_pages():
    workspace = Workspace(load(panel(0, 90)))
    here, there = (described(view.track_record, workspace).found for view in (forecast, scenarios))
    assert here == there
    assert [(check.grade, "allowance are untested" in check) for check in here] == [("fail", True)]
