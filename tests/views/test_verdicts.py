"""A verdict weighs size and evidence, and nothing passes by construction."""

import numpy as np
import pandas as pd
import pytest

from mortcore.models.hazard.rows import selected_rows
from mortcore.simulate import simulated_portfolio
from mortcore.study.hazard import HazardSettings
from mortcore.study.validation import ValidationSettings, hazard_predictions
from mortcore.study.workspace import Workspace
from mortcore.validation import assessment, segments
from mortcore.validation.assessment import Assessment
from mortcore.validation.predictions import Predictions
from mortcore.views.validation import details, verdicts
from mortcore.views.validation.summary import summary
from tests.books import load, panel
from tests.described import described, said


def drawn(rows, factor=1.0, spread=1.2, seed=0, **more):
    """The true chance is `factor` times the predicted one."""
    rng = np.random.default_rng(seed)
    score = np.minimum(0.01 * np.exp(spread * rng.normal(size=rows)), 0.4)
    outcome = 1.0 * (rng.random(rows) < factor * score)
    return Predictions("default", "Later: x", outcome, {"Model": score}, **more)


def judged(predictions):
    lines = verdicts.lines(predictions, Assessment())
    grades = {line.test.split(" (")[0]: line.check and line.check.grade for line in lines}
    return {line.test.split(" (")[0]: line.verdict for line in lines}, grades


@pytest.mark.parametrize(
    ("rows", "factor", "verdict", "grade"),
    [
        (1_000_000, 1.05, "Close", "pass"),
        (200_000, 1.0, "Accurate", "pass"),
        (200_000, 1.3, "Optimistic", "fail"),
        (6_000, 1.25, "Optimistic", "caution"),
        (200_000, 0.85, "Conservative", "caution"),
        (200_000, 0.6, "Conservative", "fail"),
        (300, 1.0, "Too few", None),
    ],
)
def test_the_level(rows, factor, verdict, grade):
    found, grades = judged(drawn(rows, factor))
    assert (found["Overall level"], grades["Overall level"]) == (verdict, grade)


def test_a_trifle_on_a_million_rows_fails_nothing():
    found, grades = judged(drawn(1_000_000, 1.05))
    assert found["Hosmer–Lemeshow"] == "Close"
    assert "fail" not in grades.values()


@pytest.mark.parametrize(
    ("spread", "verdict", "grade"),
    [(0.4, "Weak", "fail"), (0.95, "Acceptable", "pass"), (1.6, "Strong", "pass")],
)
def test_the_ranking(spread, verdict, grade):
    found, grades = judged(drawn(100_000, spread=spread))
    assert (found["AUC"], grades["AUC"]) == (verdict, grade)


def test_deciles_that_are_off_fail_though_the_level_is_right():
    true = drawn(300_000)
    flat = np.sqrt(true.score) * true.score.mean() / np.sqrt(true.score).mean()
    found, grades = judged(Predictions("default", "", true.outcome, {"Model": flat}))
    assert (found["Overall level"], found["Deciles"], grades["Deciles"]) == ("Accurate", "Optimistic", "fail")


def test_two_losses_are_too_few_to_tell():
    two = Predictions("loss", "", np.array([0.0, 1.22]), {"Model": np.array([0.6, 0.62])})
    assert judged(two)[0]["Overall level"] == "Too few"


def test_many_coefficients_on_few_defaults_are_not_strong():
    assert judged(drawn(2_000, spread=2.4))[0]["AUC"] == "Strong"
    assert judged(drawn(2_000, spread=2.4, coefficients=24))[0]["AUC"] == "Too few"


def test_a_true_model_seldom_fails():
    failed = ["fail" in judged(drawn(20_000, seed=seed))[1].values() for seed in range(100)]
    assert np.mean(failed) <= 0.05


def test_nothing_passes_in_sample():
    workspace = Workspace(load(panel(1, 3000)))
    workspace.choose(ValidationSettings, source="hazard", sample="in")
    view = described(summary, workspace)
    assert view.key_figures["verdicts"]["Overall level (Jeffreys)"] == "By construction"
    assert {check.grade for check in view.found} <= {"caution", "fail"}
    assert list(view.key_figures["by_sample"]) == ["In sample", "Held-out loans", "Later periods"]


def test_it_opens_out_of_time_where_the_book_allows():
    frame = panel(1, 3000)
    assert ValidationSettings.propose(load(frame)).split(load(frame))[1].first == 21
    calm_end = load(frame[~frame.loan.isin(frame.loan[(frame.bad == 1) & (frame.time > 20)])])
    assert ValidationSettings.propose(calm_end).split(calm_end)[1].first == 18
    assert ValidationSettings.propose(load(panel(1, 100))).sample == "held out"


def test_a_year_ahead_the_true_model_is_not_blamed_for_the_economy():
    workspace = Workspace(simulated_portfolio(10_000))
    workspace.choose(HazardSettings, break_mode="chosen", break_at="2012-01")
    grades = {}
    for realised in (False, True):
        settings = ValidationSettings(sample="in", horizon="year", realised_economy=realised)
        found = hazard_predictions(workspace, settings)
        grades[realised] = judged(found)[1]
    assert grades[False]["Overall level"] == "fail"
    assert (grades[True]["Overall level"], grades[True]["Deciles"]) == ("pass", "pass")
    assert found.steady_rate < 0.9 * found.score.mean()


@pytest.mark.parametrize("sample", ["held out", "later"])
def test_the_forecast_model_sees_none_of_the_rows_that_judge_it(sample):
    frame = panel(2, 3000)
    settings = ValidationSettings(source="forecast", sample=sample)
    book = load(frame)
    unseen = selected_rows(book, settings.split(book)[1])
    altered = load(book.frame.assign(bad=book.frame.bad.mask(unseen & (book.frame.loan % 2 == 0), 0)))
    first, second = (hazard_predictions(Workspace(own), settings) for own in (book, altered))
    np.testing.assert_allclose(first.score, second.score)
    assert first.outcome.sum() > 1.5 * second.outcome.sum()
    assert first.score.mean() == pytest.approx(first.outcome.mean(), rel=0.2)


def test_the_challenger_finds_a_bend_and_keeps_its_level(monkeypatch):
    monkeypatch.setattr("mortcore.validation.challenger._MOST_OTHERS", 20_000)
    frame = panel(3, 8000, slope=1.0).rename(columns={"flag": "dti"})
    workspace = Workspace(load(frame.assign(x=frame.x**5)))
    workspace.choose(HazardSettings, break_mode="none", behavioural_lag=0)
    workspace.choose(ValidationSettings, sample="held out", boosted=True)
    found = hazard_predictions(workspace)
    assert verdicts.against_rival(found).verdict == "Worse"
    assert found.scores["Boosted trees"].mean() == pytest.approx(found.outcome.mean(), rel=0.1)
    assert assessment.delong(found).p_value < 0.001
    assert "where 'x' is" in said(described(details.challenger, workspace), "finding")[-1]


def test_the_search_of_segments_holds_its_size_and_finds_a_planted_one():
    def least_p(seed, lift):
        rng = np.random.default_rng(seed + 1000)
        values = {f"c{j}": rng.normal(size=8000) for j in range(12)}
        score = drawn(8000, seed=seed).score
        outcome = 1.0 * (rng.random(8000) < 1.5 * score * np.where(values["c3"] > 0.84, lift, 1))
        columns = {name: (lambda own=own: own) for name, own in values.items()}
        return segments.misses(Predictions("default", "", outcome, {"Model": score}, columns=columns)).iloc[0]

    assert pd.DataFrame([least_p(seed, 1) for seed in range(60)]).p_value.lt(0.05).mean() <= 0.05
    planted = least_p(0, 2.5)
    assert (planted["column"], planted.p_value < 0.05) == ("c3", True)
