from mortcore.simulate import simulated_portfolio
from mortcore.study.arrears import buckets
from mortcore.study.report import chosen_sections
from mortcore.study.workspace import Workspace
from mortcore.views import scenarios
from mortcore.views.sections import described
from tests.dashboard.visit import labelled, minimal_book, rerun, visit
from tests.described import described as view_of
from tests.described import table_of


def test_every_tab_and_the_buckets():
    workspace = Workspace(simulated_portfolio(2000, arrears=True))
    app = visit("arrears", workspace)
    for tab in ("Over time", "By segment", "Cures", "Model", "Roll rates"):
        assert not rerun(app, "arrears", tab).error
        assert not app.info
    assert table_of(
        view_of(scenarios.projection, workspace), "Today's live loans by state, at the horizon"
    ).frame.late.is_monotonic_increasing
    assert "arrears" in chosen_sections(workspace)
    assert not described(workspace, "arrears").notes
    labelled(app.text_input, "Buckets start at, in days late").set_value("60; 30")
    assert "rise from above 0" in rerun(app).error[0].value
    labelled(app.text_input, "Buckets start at, in days late").set_value("30")
    rerun(app)
    assert buckets(workspace).starts == (30,)


def test_a_book_without_states_says_what_it_lacks():
    workspace = Workspace(minimal_book())
    assert "no column of days late" in visit("arrears", workspace).info[0].value
    assert "arrears" not in chosen_sections(workspace)
