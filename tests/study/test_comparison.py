import numpy as np
import pytest
from scipy import stats

import mortcore as mc
from mortcore.models.comparison import likelihood_ratio_test
from mortcore.study.comparison import Champion, contest, has_paper_fits, paper_fits, pin_champion
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.views import comparison as views
from tests.books import load, panel
from tests.described import described, said


def workspace_of(frame, **choices):
    workspace = Workspace(load(frame))
    plain = {"drivers": ("x",), "behavioural_lag": 0, "year_dummies": False, "break_mode": "none"}
    workspace.choose(HazardSettings, **plain | choices)
    return workspace


def test_the_eight_fits_share_the_rows_that_the_policy_dummies_allow():
    frame = panel(2, 1200, jump=0.4)
    frame["ltv"] = np.random.default_rng(0).uniform(50, 150, len(frame))
    frame.loc[frame.index % 9 == 0, "ltv"] = np.nan
    workspace = workspace_of(frame)
    tables = paper_fits(workspace)
    complete = frame.dropna()
    assert [fit.n_rows for fit in tables.fits.values()] == [len(complete)] * 8
    assert tables.measures.n_parameters.tolist() == [6, 6, 7, 7, 10, 10, 11, 11]
    assert "the break" in described(views.specifications, workspace).findings[0].split(",")[0]

    book = load(complete)
    alone = mc.fit_hazard(book, mc.HazardSpec(["x"], link="cloglog"))
    miss = 100 * (alone.predict(book) - book.default).groupby(book.period).mean()
    line = tables.measures.loc["Cloglog"]
    assert [line.minus_loglik, line.mae, line.mse] == pytest.approx(
        [-alone.loglik, miss.abs().mean(), (miss**2).mean()], rel=1e-5
    )
    assert has_paper_fits(workspace)
    workspace.choose(HazardSettings, year_dummies=True)
    assert not has_paper_fits(workspace)


def test_a_book_without_policy_columns_has_four_fits_at_the_chosen_date():
    workspace = workspace_of(panel(2, 600), break_mode="chosen", break_at="9")
    tables = paper_fits(workspace)
    assert [fit.baseline.break_period for fit in tables.fits.values()] == [None, None, 9, 9]
    assert any(
        "no policy dummies" in note for note in said(described(views.specifications, workspace), "remarks")
    )


def test_the_champion_is_refitted_on_common_rows_and_tested_where_nested():
    frame = panel(1, 900)
    frame["flag"] = frame.flag.mask(frame.loan % 5 == 0)
    workspace = workspace_of(frame)
    pin_champion(workspace)
    assert not said(described(views.champion, workspace), "bullets")
    workspace.choose(HazardSettings, drivers=("x", "flag", "kind"))
    test = likelihood_ratio_test(*contest(workspace).values())
    book = load(frame.dropna())
    small, large = (mc.fit_hazard(book, mc.HazardSpec(terms)) for terms in (["x"], ["x", "flag", "kind"]))
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * (large.loglik - small.loglik), 3), rel=1e-5)
    view = described(views.champion, workspace)
    assert said(view, "bullets") == ["Adds flag, kind: a and kind: c."]
    assert view.found[0].finding == said(view, "paragraph")[0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"link": "cloglog", "drivers": ("x", "flag")}, "links differ"),
        ({"break_mode": "estimated"}, "not χ²"),
        ({"drivers": ("flag", "kind")}, "all the terms"),
        ({"drivers": ("x", "flag"), "behavioural_lag": 1}, "all the terms"),
        ({"drivers": ("x", "flag"), "errors": "period"}, "clustered"),
    ],
)
def test_no_likelihood_ratio_test_where_it_would_be_wrong(change, reason):
    workspace = workspace_of(panel(1, 500))
    pin_champion(workspace)
    workspace.choose(HazardSettings, **change)
    test = likelihood_ratio_test(*contest(workspace).values())
    assert reason in test.reason
    assert np.isnan(test.p_value)


def test_an_estimated_date_is_pinned_as_estimated():
    workspace = workspace_of(panel(), break_mode="estimated")
    pin_champion(workspace)
    workspace.choose(HazardSettings, break_mode="none")
    assert workspace.settings(Champion).settings.break_mode == "estimated"
