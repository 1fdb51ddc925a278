from mortcore.study.breaks import BreakTestSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.views.sections import described
from tests.books import load, panel


def test_the_verdict_passes_where_it_agrees_with_the_model():
    workspace = Workspace(load(panel(1, 800, jump=0.6)))
    workspace.choose(BreakTestSettings, draws=19, subsamples=False, shocks=False)
    for mode, grade in (("estimated", "pass"), ("none", "caution")):
        workspace.choose(HazardSettings, year_dummies=False, break_mode=mode)
        view = described(workspace, "break_test")
        assert view.findings[0].startswith("The hazard's break at period 13 is significant")
        assert (view.found[0].grade, view.found[0].finding) == (grade, view.findings[0])
