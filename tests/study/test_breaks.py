import pytest

from mortcore.study import breaks
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from tests.books import load, panel


@pytest.fixture
def workspace():
    workspace = Workspace(load(panel(1, 800, jump=0.6)))
    workspace.choose(HazardSettings, year_dummies=False)
    workspace.choose(breaks.BreakTestSettings, draws=19)
    return workspace


def test_progress_rises_to_one(workspace):
    shares = []
    breaks.break_tests(workspace, shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_test_outlasts_the_choices_that_it_does_not_depend_on(workspace):
    assert not breaks.is_tested(workspace)
    breaks.break_tests(workspace)
    breaks.apply_best_date(workspace)
    workspace.choose(HazardSettings, errors="loan")
    workspace.choose(breaks.BreakTestSettings, subsamples=False)
    assert breaks.is_tested(workspace)
    workspace.choose(breaks.BreakTestSettings, seed=2)
    assert not breaks.is_tested(workspace)
