from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortcore as mc
from mortcore.models.backtest import Schedule, backtest, moving_lags
from tests.books import load, panel

ORIGIN = 18
TERMS = [mc.Term("x", 2, bands=3), mc.Term("x", 2), "kind", "flag", mc.Term("macro", 2)]
SPEC = mc.HazardSpec(TERMS, year_dummies=True)


@pytest.fixture(scope="module")
def frame():
    return panel(3, 1500, jump=0.3, break_at=10)


def test_forecasts_and_errors_match_statsmodels():
    frame = panel(4, 1500, level=-3, slope=1.5)
    result = backtest(load(frame), mc.HazardSpec(["x", "flag"]), Schedule(14, 4, 6))
    d = frame.time - frame.start + 1
    design = np.column_stack([d**0, d / 10, (d / 10) ** 2, np.log(d), np.log(d) ** 2, frame.x, frame.flag])
    links = {"logit": sm.families.links.Logit(), "cloglog": sm.families.links.CLogLog()}
    actual = frame[frame.time > 14].groupby("time").bad.mean()
    for (kind, link), errors in result.forecasts.errors().iterrows():
        chance = pd.Series(np.nan, frame.index)
        for origin in (14, 18, 22):
            seen = frame.time.between(origin - 5 if kind == "rolling" else 1, origin)
            ahead = frame.time.between(origin + 1, origin + 4)
            glm = sm.GLM(frame.bad[seen], design[seen], sm.families.Binomial(links[link])).fit(tol=1e-12)
            chance[ahead] = glm.predict(design[ahead])
        assert (chance >= 0.5).any()
        for prefix, values in (("", chance), ("rule_", chance >= 0.5)):
            miss = 100 * (values.groupby(frame.time).mean().loc[15:] - actual)
            assert errors[f"{prefix}mae"] == pytest.approx(miss.abs().mean(), rel=1e-4)
            assert errors[f"{prefix}mse"] == pytest.approx((miss**2).mean(), rel=1e-4)
    assert len(result.forecasts.errors()) == 4


def new_loans(frame):
    young = frame[frame.start > ORIGIN]
    return pd.concat([frame, young.assign(loan=young.loan + 10_000, x=young.x + 3)])


def other_outcomes(frame):
    last = ~frame.duplicated("loan", keep="last")
    return frame.assign(bad=frame.bad.mask(last & (frame.time > ORIGIN), 1 - frame.bad))


FUTURES = {
    "outcomes": other_outcomes,
    "drivers": lambda f: f.assign(x=f.x.mask(f.time > ORIGIN, -f.x), macro=f.macro.mask(f.time > ORIGIN, 5)),
    "level": lambda f: f.assign(kind=f.kind.mask(f.start > ORIGIN, "0 new")),
    "loans": new_loans,
    "scale": lambda f: f.assign(x=f.x.mask(f.time > ORIGIN, f.x * 1e6)),
}


@pytest.fixture(scope="module")
def strict(frame):
    schedule = Schedule(ORIGIN, 6, 10, search=(0.25, 2), strict=True)
    return schedule, backtest(load(frame[frame.time <= ORIGIN + 2]), SPEC, schedule)


@pytest.mark.parametrize("change", FUTURES)
def test_the_future_reaches_neither_a_model_nor_a_strict_forecast(frame, strict, change):
    schedule, before = strict
    altered = FUTURES[change](frame)
    assert not altered.equals(frame)
    after = backtest(load(altered), SPEC, schedule)
    assert after.schedule.step == 2
    for old, new in zip(before.windows, after.windows[:4], strict=True):
        assert old.fit.baseline.break_period is not None
        assert (new.fit.baseline, new.fit.codings) == (old.fit.baseline, old.fit.codings)
        np.testing.assert_allclose(new.fit.estimate, old.fit.estimate, rtol=1e-6, atol=1e-8)
    pd.testing.assert_frame_equal(
        after.forecasts.probability.iloc[:2], before.forecasts.probability, rtol=1e-7
    )


def test_later_drivers_reach_the_papers_forecast_only_beyond_their_lag(frame):
    books = load(frame), load(FUTURES["drivers"](frame))
    old, new = (backtest(book, SPEC, Schedule(ORIGIN, 6, 6)).forecasts.probability for book in books)
    assert np.isclose(old, new, rtol=1e-7).all(axis=1).tolist() == [True] * 2 + [False] * 4


def test_an_unseen_level_is_left_out_of_both_rates_and_counted(frame):
    altered = FUTURES["level"](frame)
    counts = backtest(load(altered), mc.HazardSpec(["kind"]), Schedule(ORIGIN, 6, 6)).forecasts.counts.sum()
    later = altered[altered.time > ORIGIN]
    known = later[later.kind != "0 new"]
    assert counts.tolist() == [len(later), later.bad.sum(), len(known), known.bad.sum()]
    assert len(known) < len(later)


def test_a_short_window_drops_what_it_cannot_identify_and_says_so(frame):
    book, spec = load(frame), replace(SPEC, break_at=10)
    expanding, _, rolling, _ = backtest(book, spec, Schedule(ORIGIN, 6, 4)).windows
    assert (expanding.decisions, expanding.fit.baseline.break_period) == ((), 10)
    assert [text.split(":")[0] for text in rolling.decisions] == [
        "No macro terms",
        "No year dummies",
        "No break",
    ]
    assert not [name for name in rolling.fit.names if "macro" in name or "year" in name or "after" in name]
    kept = backtest(book, spec, Schedule(ORIGIN, 6, 4, simplify=False)).windows[2].fit
    assert {"macro (lag 2)", "year 5"} <= set(kept.names)


def test_a_window_without_defaults_makes_no_forecast_and_errors_share_their_periods(frame):
    quiet = frame.assign(bad=frame.bad.mask(frame.time.between(15, 18), 0))
    result = backtest(load(quiet), mc.HazardSpec(["x"]), Schedule(ORIGIN, 3, 4))
    assert [window.fit is None for window in result.windows] == [False, False, True, True] + [False] * 4
    miss = (result.forecasts.probability["expanding", "logit"] - result.forecasts.actual).loc[22:]
    assert result.forecasts.errors().mae["expanding", "logit"] == pytest.approx(100 * miss.abs().mean())


def test_an_origin_must_leave_something_to_forecast(frame):
    with pytest.raises(mc.MortcoreError, match="nothing to forecast"):
        backtest(load(frame), SPEC, Schedule(24, 6, 6))


UNLAGGED = mc.HazardSpec(
    [
        *["x", "kind", "flag", "macro", mc.Term("x", 1), mc.Term("x", transform="difference", span=2)],
        *[mc.Term("macro", transform="difference"), mc.Term("flag", interaction="macro")],
    ]
)
LATER_CHANGES = FUTURES | {
    "category": lambda f: f.assign(kind=f.kind.mask(f.time > ORIGIN, "a")),
    "blanks": lambda f: f.assign(flag=f.flag.mask(f.time > ORIGIN + 1)),
    "origination": lambda f: f.assign(start=f.start.mask(f.time > ORIGIN, f.start - 5)),
}


@pytest.fixture(scope="module")
def frozen(frame):
    return backtest(load(frame), UNLAGGED, Schedule(ORIGIN, 6, 12, simplify=False, strict=True))


@pytest.mark.parametrize("change", LATER_CHANGES)
def test_nothing_after_the_origin_reaches_a_forecast_from_drivers_without_a_lag(frame, frozen, change):
    after = backtest(load(LATER_CHANGES[change](frame)), UNLAGGED, frozen.schedule)
    assert len(after.forecasts.probability.dropna()) == after.schedule.step == 6
    pd.testing.assert_frame_equal(after.forecasts.probability, frozen.forecasts.probability, rtol=1e-7)


def test_a_frozen_forecast_is_that_of_a_file_frozen_by_hand(frame):
    holed = frame[(frame.time != ORIGIN) | (frame.loan % 3 > 0)]  # these keep the values of the period before
    spec = mc.HazardSpec(["x", "flag", "macro", mc.Term("macro", transform="difference", span=2)])
    result = backtest(load(holed), spec, Schedule(ORIGIN, 6, 12, strict=True))
    later = holed.time > ORIGIN
    by_hand = holed.assign(
        x=holed.x.mask(later).groupby(holed.loan).ffill(),
        macro=holed.macro.mask(later, holed.macro[holed.time == ORIGIN].iloc[0]),
    )
    book = load(by_hand)
    expected = result.windows[0].fit.predict(book).groupby(book.period).mean().loc[ORIGIN + 1 :]
    np.testing.assert_allclose(result.forecasts.probability["expanding", "logit"], expected, rtol=1e-12)
    assert result.frozen == {"x": (holed.groupby("loan").x.nunique() > 1).sum(), "macro": None}


def test_only_a_lag_shortens_the_strict_step(frame):
    book, terms = load(frame), ["x", "flag", mc.Term("macro", 3)]
    assert moving_lags(book, mc.HazardSpec(terms).terms) == {"x": 0, "macro": 3}
    assert backtest(book, mc.HazardSpec(terms), Schedule(ORIGIN, 6, 6, strict=True)).schedule.step == 3
