"""Projections with the forecast model come true, never run the wrong way, and know nothing of the future."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortcore as mc
from mortcore.book.past import until
from mortcore.errors import DataError, ModelError
from mortcore.simulate import simulated_portfolio
from mortcore.stress.models import of_forecast
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.projection import Projector
from mortcore.stress.track import ACTUAL, LAST_YEAR, TrackRecord, track_record
from mortcore.study.attachments import Attachment
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.stress import twin
from tests.worlds import KINDS, World, real_outcome


def models(book):
    found = mc.fit_forecast(book, ranked=False)
    return replace(of_forecast(found), lgd=found.loss.model)


@pytest.fixture(scope="module")
def world():
    return World(KINDS["Level and change, lagged"], 3, 6000)


@pytest.fixture(scope="module")
def fitted(world):
    """Of a large book and of two thin ones, whose raw estimates often have wrong signs."""
    thin = World(KINDS["No downturn"], 4, 600).book, World(KINDS["House prices"], 5, 900).book
    return [(book, models(book)) for book in (world.book, *thin)]


def test_forecasts_of_simulated_worlds_come_true():
    errors, held = [], []
    for seed, kind in enumerate(KINDS.values(), 500):
        world = World(kind, seed)
        paths = world.paths()
        totals = mc.project(world.book, mc.fit_forecast(world.book, ranked=False), paths).totals
        actual = pd.DataFrame({name: world.outcome(path) for name, path in paths.items()}).T
        errors.append(np.log(totals[actual.columns] / actual).abs())
        held += [*actual.defaults.between(totals.defaults_lower, totals.defaults_upper)]
    mean = sum(errors) / len(errors)
    assert mean.defaults["Baseline"] <= 0.07
    assert mean.defaults["Severe"] <= 0.12
    assert mean.prepayments.max() <= 0.07
    assert mean.loss.max() <= 0.15
    assert np.mean(held) >= 0.85


def test_forecasts_of_real_mortgages_come_true(shared):
    frame, errors, held = pd.read_csv(shared / "data" / "dcr.csv"), [], 0
    for origin in range(24, 53, 2):
        book, path, actual = real_outcome(frame, origin)
        falls = {
            fall: path.assign(hpi_time=path.hpi_time * (1 - fall * ramp(8, 4))) for fall in (0, 0.2, 0.4)
        }
        totals = mc.project(book, mc.fit_forecast(book, ranked=False), falls).totals
        errors.append(abs(np.log(totals.defaults[0] / actual.defaults)))
        held += totals.defaults_lower[0] <= actual.defaults <= totals.defaults_upper[0]
        assert (totals[["defaults", "loss"]].diff().iloc[1:] > 0).all(axis=None)
    assert np.mean(errors) <= 0.17
    assert held >= 12


def test_the_severely_adverse_rate_stays_above_the_baselines(dcr, shared):
    workspace = Workspace(dcr)
    files = sorted((shared / "data" / "fed").glob("*.csv"))
    workspace.attachments["scenarios"] = tuple(Attachment(file.name, file.read_bytes()) for file in files)
    workspace.choose(ScenarioSettings, source="files", horizon=13)
    baseline, severe = stress(workspace).tables().values()
    assert (severe.default_rate > baseline.default_rate).all()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    which=st.integers(0, 2),
    loan=st.integers(0, 10**6),
    shares=st.lists(st.floats(0, 1), min_size=5, max_size=5),
    deeper=st.lists(st.floats(0, 1), min_size=5, max_size=5),
    peak=st.integers(1, 10),
)
def test_a_deeper_shock_that_lasts_never_lowers_a_loans_hazard_or_lgd(
    fitted, which, loan, shares, deeper, peak
):
    book, chosen = fitted[which]
    worst = pd.Series(
        {"unemployment": 8, "house_prices": -40, "gdp_growth": -6, "mortgage_rate": 4, "inflation": 6}
    )
    projector = Projector(book, chosen, rows=book.live_rows[[loan % len(book.live_rows)]])
    mild, deep = (
        projector.project(shocked_path(book, dict(worst * size), ramp(16, peak)), 16).table
        for size in (shares, np.add(shares, deeper))
    )
    assert (deep.default_rate >= mild.default_rate * (1 - 1e-10)).all()
    assert (deep.loss / deep.defaulted_exposure >= mild.loss / mild.defaulted_exposure * (1 - 1e-10)).all()


@pytest.mark.parametrize("seed", range(3))
def test_altering_the_future_changes_no_earlier_forecast(world, seed):
    rng, origin = np.random.default_rng(seed), 28 + 4 * seed
    frame = world.frame.assign(
        resolved=(world.frame.period + world.frame.loan % 6).where(world.frame.default == 1)
    )
    later = frame.period > origin
    altered = frame.assign(
        default=frame.default.mask(later, rng.random(len(frame)) < 0.1).astype(int),
        ltv=frame.ltv.mask(later, rng.uniform(10, 200, len(frame))),
        noise_b=frame.noise_b.mask(frame.origination > origin, "new"),
        lgd=frame.lgd.mask(frame.resolved > origin, 0.99),
    )[~later | (frame.loan % 5 > 0)]
    books = [
        mc.load_portfolio(own, frequency="quarterly", outcomes=["resolved", "lgd"])
        for own in (frame, altered)
    ]
    one, other = (track_record(book, {"ours": models}, origins=[origin]) for book in books)
    pd.testing.assert_frame_equal(
        one.figures.drop(columns=ACTUAL), other.figures.drop(columns=ACTUAL), rtol=1e-12
    )
    assert not one.figures[ACTUAL].equals(other.figures[ACTUAL])
    moved = replace(books[0], macro=books[0].macro.mul(1 + (books[0].macro.index > origin), axis=0))
    np.testing.assert_array_equal(
        *(models(until(book, origin)).default.estimate for book in (books[0], moved))
    )


def test_the_track_record_counts_what_pandas_counts(world):
    frame, losses = world.frame, mc.fit_forecast(world.book).loss.defaults
    record = track_record(world.book, {"ours": models}, losses, origins=[36, 44])
    live = frame.query("period == 36 and default == 0 and prepaid == 0").loan
    second = frame[frame.loan.isin(live) & frame.period.between(41, 44)]
    actual = [second.default.sum(), (second.lgd * second.balance).sum(), second.prepaid.sum()]
    np.testing.assert_allclose(record.figures[ACTUAL].loc[:, 36, 2], actual)
    rates = frame.query("32 < period <= 36")[["default", "prepaid"]].mean()
    naive = len(live) * rates.default * sum((1 - rates.sum()) ** step for step in range(4))
    assert record.figures[LAST_YEAR]["defaults", 36, 1] == pytest.approx(naive)
    assert list(record.misses().dates["defaults"]) == [2, 1]


def test_errors_are_not_netted():
    index = pd.MultiIndex.from_product(
        [["defaults", "loss", "prepayments"], [1], [1, 2]], names=["measure", "origin", "year"]
    )
    record = TrackRecord(pd.DataFrame({ACTUAL: 100.0, "ours": [130.0, 70.0] * 3}, index), pd.DataFrame())
    assert record.misses().ours["defaults", 2] == pytest.approx(0.3)


def test_the_kernel_equals_its_twin_on_every_shape_and_on_refinancing(fitted):
    book, chosen = fitted[0]
    shapes = [
        mc.Term("ltv", 1, knots=4, smooth=True, clip=(40, 110)),
        mc.Term("balance", transform="log", knots=2),
    ]
    shaped = mc.fit_hazard(
        book, mc.HazardSpec([*shapes, mc.Term("ltv", threshold=90, clip=(None, 100))], age_knots=4)
    )
    path = shocked_path(book, {"house_prices": -30, "mortgage_rate": -2.5}, ramp(24, 8))
    assert "(burnout)" in {coding.term.column for coding in chosen.prepayment.codings}
    for own in (chosen, replace(chosen, default=shaped)):
        found = Projector(book, own).project(path, 24).flows[["defaults", "prepayments", "loss"]]
        np.testing.assert_allclose(found, twin.project(book, own, path, 24)[0], rtol=1e-7)


def test_a_separated_coefficient_is_never_projected():
    frame = panel(0, 1500)
    book = load(
        frame.assign(
            safe=((frame.loan % 9 == 0) & ~frame.loan.isin(frame.query("bad == 1").loan)).astype(int)
        )
    )
    with_it, without = (mc.fit_hazard(book, mc.HazardSpec(terms)) for terms in (["x", "safe"], ["x"]))
    runs = [mc.project(book, fit, {"flat": pd.DataFrame()}, 4) for fit in (with_it, without)]
    assert with_it.separated.any()
    assert runs[0].totals.defaults["flat"] == pytest.approx(runs[1].totals.defaults["flat"], rel=1e-6)
    assert "refitted with 'safe' at zero" in runs[0].notes[0]


def test_bands_of_a_hazard_fit_allow_for_period_shocks():
    widths = []
    for shock in (0.0, 0.3):
        world = World(replace(KINDS["Unemployment's level"], shock=shock), 2, 12_000)
        fit = mc.fit_hazard(world.book, mc.HazardSpec(["ltv", "credit_score", "unemployment"]))
        totals = mc.project(world.book, fit, world.paths()).totals.iloc[0]
        widths.append(np.log(totals.defaults_upper / totals.defaults_lower))
    assert widths[1] > 1.8 * widths[0]


def test_paths_are_read_by_date_and_what_is_left_out_holds():
    book = simulated_portfolio(800)
    model, months = mc.fit_forecast(book), pd.period_range("2014-11", periods=6, freq="M")
    path = pd.DataFrame({"unemployment": 30.0}, months)
    whole = book.macro.loc[[book.last_period] * 6].set_axis(months.astype(str)).assign(unemployment=30.0)
    run = mc.project(book, model, {"a": path, "b": whole, "c": path[:2].to_timestamp()}, horizon=6)
    assert (run.totals.nunique() == 1).all()
    assert list(run.totals) == [
        "defaults",
        "defaults_lower",
        "defaults_upper",
        "prepayments",
        "loss",
        "loss_lower",
        "loss_upper",
    ]
    assert run.by_period.loc["a"].loss.sum() == pytest.approx(run.totals.loss["a"])
    stated = mc.project(book, model, {"a": path}, lgd=0.4).by_period
    np.testing.assert_allclose(stated.loss, 0.4 * stated.defaulted_exposure)
    for bad, said in (
        (path[1:], "from 2014-11 on"),
        (path.rename(columns={"unemployment": "unemploymnt"}), "Did you mean"),
        (path.assign(unemployment=np.nan), "no number in 2014-11"),
    ):
        with pytest.raises(DataError, match=said):
            mc.project(book, model, {"a": bad})
    with pytest.raises(ModelError, match="horizon"):
        mc.project(book, model, {"a": path}, horizon=0)
