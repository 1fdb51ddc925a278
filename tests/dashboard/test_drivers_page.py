import pytest

from mortcore.study.drivers import models, rare
from mortcore.study.drivers.settings import DriverSettings, driver_settings
from mortcore.study.workspace import Workspace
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
    assert any("Separation" in warning.value for warning in app.warning)
    labelled(app.toggle, "Firth's penalty").set_value(True)
    rerun(app, "drivers", "Class effects")
    cured = models.class_effects(app.session_state["workspace"])
    assert cured.plotted.odds_ratio.notna().all()
    assert not any("converge" in warning for warning in cured.warnings)


def test_unadjusted_class_effects_are_the_observed_odds_ratios(small_book):
    workspace = Workspace(small_book)
    group = driver_settings(workspace).group
    base = models.class_levels(workspace, group)[2]
    workspace.choose(DriverSettings, adjusted=False, base=base)
    table = models.class_effects(workspace).tables[0].frame.dropna(subset="odds_ratio")
    odds = table["mean"] / (1 - table["mean"])
    assert list(table.odds_ratio) == pytest.approx(list(odds / odds[base]), rel=1e-5)


def test_the_population_rate_moves_the_curves(small_book):
    workspace = Workspace(small_book)
    before = rare.rare_events(workspace).plotted.probability
    workspace.choose(DriverSettings, known_rate=True, population_percent=0.5, correction="prior")
    assert (rare.rare_events(workspace).plotted.probability < before).all()


def test_twin_drivers_are_not_proposed_and_draw_a_warning(dcr):
    workspace = Workspace(dcr)
    assert "balance_orig_time" not in driver_settings(workspace).drivers
    assert not models.comparison(workspace).warnings
    workspace.choose(DriverSettings, drivers=("balance_time", "balance_orig_time"))
    assert "balance_time with balance_orig_time" in models.comparison(workspace).warnings[0]
