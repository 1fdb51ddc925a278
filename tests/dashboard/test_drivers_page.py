import pytest

from mortcore.study.drivers import class_effects
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit

TABS = ["Odds ratios", "Models compared", "Stepwise", "Class effects", "Rare events and interactions"]


@pytest.mark.parametrize("book", ["small_book", "dcr"])
def test_every_tab_draws(book, request):
    app = visit("drivers", request.getfixturevalue(book))
    assert 55 < float(metric(app, "Concordant pairs").rstrip("%")) < 95
    for tab in TABS:
        assert not rerun(app, "drivers", tab).error
        assert app.dataframe or app.table


def test_a_book_without_drivers_says_so():
    app = visit("drivers", minimal_book())
    assert "no driver" in app.info[0].value
    assert not app.error


def test_firths_penalty_cures_separation(dcr):
    app = visit("drivers", dcr, "Class effects")
    assert any("no odds ratio for 10 classes" in caption.value for caption in app.caption)
    labelled(app.toggle, "Firth's penalty").set_value(True)
    rerun(app, "drivers", "Class effects")
    cured = class_effects(app.session_state["workspace"])
    assert cured.by_level.drop(cured.base).odds_ratio.notna().all()
    assert not any("converge" in warning for warning in cured.fit.warnings)
