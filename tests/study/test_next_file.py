"""An earlier file's settings and models on the next one."""

import gc
import json
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.selection import Rule, Selection
from mortcore.cli import main
from mortcore.models.hazard.shocks import Process, Shocks
from mortcore.report.pack import build_pack
from mortcore.simulate import simulate_book
from mortcore.stress.assumptions import Assumptions
from mortcore.stress.whole import BookProjector
from mortcore.study import drivers, lgd, what_ifs
from mortcore.study.backtest import BacktestSettings
from mortcore.study.comparison import contest, pin_champion
from mortcore.study.forecast import ForecastSettings, forecast
from mortcore.study.hazard import HazardSettings, break_scan, hazard_fit
from mortcore.study.lifetime import lifetime_model
from mortcore.study.macro import macro_model, macro_projection
from mortcore.study.models_in_use import standings
from mortcore.study.projection import StressSettings, chosen_models
from mortcore.study.provisions import ProvisionSettings, provisions, with_champion
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import from_toml, restore, study_of, to_toml
from mortcore.study.saved.model import SavedHazard
from mortcore.study.saved.next_file import Handover, follow, refit
from mortcore.study.saved.opening import open_on_next
from mortcore.study.source import BookSource, DataFile
from mortcore.study.stress import stress
from mortcore.study.validation import ValidationSettings, hazard_predictions
from mortcore.study.what_ifs import WhatIfSettings
from mortcore.study.workspace import Workspace
from mortcore.views.selection import sentence
from mortcore.views.what_ifs import compared
from tests.described import described, table_of

TAPE = simulate_book(1500, 3)
EARLY = TAPE[TAPE.month.astype(str) < "2014-08"]


def _source(book):
    return BookSource((DataFile(book.name, book.name * 8),), frequency="monthly", roles=book.roles)


@pytest.fixture(scope="module")
def old():
    book = mc.load_portfolio(EARLY, name="q1.csv")
    workspace = Workspace(book, source=_source(book))
    workspace.choose(HazardSettings, drivers=("ltv", "delinquency_buckets", "unemployment"), added=())
    workspace.choose(HazardSettings, year_dummies=True)
    workspace.choose(ForecastSettings, follows_hazard=False)
    pin_champion(workspace)
    workspace.choose(HazardSettings, link="cloglog")
    workspace.choose(ReportSettings, notes="Agreed", sections=("hazard", "provisions"))
    workspace.settle(ProvisionSettings, closing="2014-07")
    return workspace


@pytest.fixture(scope="module")
def text(old):
    return to_toml(study_of(old))


@pytest.fixture(scope="module")
def book():
    return mc.load_portfolio(TAPE, name="q2.csv")


def _followed(book, text):
    workspace = Workspace(book, source=_source(book))
    assert follow(workspace, from_toml(text.encode(), "s.toml"), {}) == []
    return workspace


@pytest.fixture(params=["from a study", "from an open book"])
def new(request, old, text, book):
    if request.param == "from a study":
        return _followed(book, text)
    workspace = old.on(book, _source(book))
    Handover.left_by(old).take_over(workspace)
    return workspace


def _estimates(workspace):
    workspace.choose(StressSettings, model="hazard", lgd_source="model")
    projected = chosen_models(workspace)
    workspace.choose(StressSettings, model="forecast", lgd_source="forecast")
    found = forecast(workspace)
    fits = [
        hazard_fit(workspace), break_scan(workspace).fit, *contest(workspace).values(), found.default.fit,
        found.prepayment.fit, found.loss.fit, projected.default, projected.prepayment, projected.lgd.cure,
        *lgd.pooled(workspace).losses.values(), lifetime_model(workspace).fit,
        *drivers.comparison(workspace).fits.values(), with_champion(workspace).basis.models.prepayment,
    ]  # fmt: skip
    return np.concatenate([*(fit.estimate for fit in fits), macro_model(workspace).fit.equation.estimates])


def test_every_model_goes_over_and_none_is_refitted(old, new, monkeypatch):
    expected = _estimates(old)
    monkeypatch.setattr("mortcore.estimation.newton.maximise", None)
    np.testing.assert_array_equal(_estimates(new), expected)
    assert sentence(new).startswith(
        "Carried over from 'q1.csv' (simulated, up to 2014-07), with no refit: every model."
    )
    assert macro_projection(new).actual.index[-1] == new.book.last_period
    assert new.setting(ReportSettings, "notes") == "Agreed"


def test_the_allowance_is_the_old_models_on_the_new_book(old, new):
    found = provisions(new)
    paths, weights = found.basis.paths, found.basis.weights
    assert found.total == pytest.approx(
        mc.provisions(new.book, forecast(old), paths, weights).total, rel=1e-9
    )
    run = mc.project(new.book, forecast(old), paths, stress(new).horizon)
    assert stress(new).tables()["Severe"].loss.sum() == pytest.approx(run.totals.loss["Severe"], rel=1e-9)
    numbers = (
        table_of(described(compared, new), "What-ifs as numbers").frame.groupby("What-if").Allowance.first()
    )
    assert numbers.to_dict() == pytest.approx({"q1.csv": provisions(old).total, "Now": found.total})
    assert "q1.csv" in what_ifs.current(new).carried_from[0]

    way_back = refit(new)
    assert (sentence(new), new.setting(ValidationSettings, "source")) == (None, None)
    assert provisions(new).total == pytest.approx(
        mc.provisions(
            new.book, mc.fit_forecast(new.book), (own := provisions(new).basis).paths, own.weights
        ).total
    )
    assert provisions(new).total != pytest.approx(found.total, rel=0.005)
    way_back.take_over(new)
    assert (provisions(new).total, len(new.settings(WhatIfSettings).kept)) == (found.total, 1)


def test_dates_that_nobody_chose_follow_the_new_book(new):
    assert new.settings(BacktestSettings) == BacktestSettings.propose(new.book)
    assert new.settings(StressSettings) == StressSettings.propose(new.book)
    assert new.setting(ProvisionSettings, "closing") is None


def test_a_changed_choice_refits_its_models_alone_and_a_study_keeps_it_so(old, text, book):
    new = _followed(book, text)
    new.choose(HazardSettings, year_dummies=False)
    assert hazard_fit(new).regimes[-1].last_period == book.last_period
    assert forecast(new).default.fit.n_rows == forecast(old).default.fit.n_rows
    assert "Refitted on this file, as a choice changed: hazard, break search and " in sentence(new)
    saved = to_toml(study_of(new))
    reopened = Workspace(book, source=new.source)
    restore(reopened, from_toml(saved.encode(), "s.toml"), {})
    assert (sentence(reopened), provisions(reopened).total) == (sentence(new), provisions(new).total)
    third = {own.title: own.origin.file for own in standings(_followed(book, saved))}
    assert (third["hazard"], third["forecast model"]) == ("q2.csv", "q1.csv")
    new.choose(HazardSettings, year_dummies=True)
    assert all(own.origin for own in standings(new))


def test_a_filter_refits_only_if_it_is_asked_to(text, book):
    new = _followed(book, text)
    urban = Selection((Rule("urban", ("1",)),), refit=False)
    new.select(urban)
    assert [own.title for own in standings(new) if not own.origin] == ["macro model"]
    new.select(replace(urban, refit=True))
    assert not any(own.origin for own in standings(new))
    assert hazard_fit(new).n_loans <= new.book.n_loans


def test_in_sample_validation_is_of_a_fit_on_this_file(text, book):
    new = _followed(book, text)
    found = hazard_predictions(new, ValidationSettings(sample="in"))
    fit = mc.fit_hazard(book, replace(hazard_fit(new).spec, break_at=None))
    assert len(found.outcome) == fit.n_rows > hazard_fit(new).n_rows
    assert not np.isin(found.scores["Challenger"], hazard_fit(new).predict(book)).any()


def test_only_fitted_models_leave_an_open_book_and_the_book_does_not(book, monkeypatch):
    before = Workspace(mc.load_portfolio(EARLY, name="q1.csv"))
    assert Handover.left_by(before) is None
    hazard_fit(before)
    with monkeypatch.context() as patch:
        patch.setattr("mortcore.estimation.newton.maximise", None)
        left = Handover.left_by(before)
    assert ([own.title for own in left.models], left.figures) == (["hazard", "break search"], None)
    assert "forecast model" in left.unfitted
    provisions(before)
    left, new, gone = Handover.left_by(before), before.on(book, None), weakref.ref(before.book)
    del before
    gc.collect()
    assert gone() is None
    left.take_over(new)
    assert "with no refit: hazard, break search and forecast model." in sentence(new)
    assert "Fitted on this file, as none came over: every other model." in sentence(new)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tape: tape.assign(ltv=tape.ltv / 100), "'ltv' as a percent, and .* as a fraction"),
        (
            lambda tape: tape[tape.month.astype(str).str[-2:].astype(int) % 3 == 0],
            "monthly dates and are now quarterly",
        ),
    ],
)
def test_other_units_or_periods_are_refused(text, tmp_path, change, message):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    change(TAPE).to_csv(tmp_path / "q2.csv", index=False)
    with pytest.raises(mc.MortcoreError, match=message):
        open_on_next(tmp_path / "s.toml", [tmp_path / "q2.csv"])


def test_a_lost_column_is_listed_and_refits_the_models_that_read_it(text, tmp_path):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    TAPE.drop(columns="delinquency_buckets").to_csv(tmp_path / "q2.csv", index=False)
    new = open_on_next(tmp_path / "s.toml", [tmp_path / "q2.csv"])
    assert "Hazard: drivers, in part. There is no column 'delinquency_buckets'." in new.set_aside()
    why = {own.title: own.why_refitted for own in standings(new)}
    assert (why["forecast model"], why["macro model"]) == ("there is no column 'delinquency_buckets'", "")
    new.choose(ReportSettings, sections=("data",))
    pack = build_pack(new)
    assert (
        "Refitted on this file, as there is no column 'delinquency_buckets': forecast model" in pack.subtitle
    )


def test_the_command_needs_none_of_last_quarters_data(old, text, book, tmp_path, capsys):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    TAPE.to_csv(tmp_path / "q2.csv", index=False)
    assert (
        main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path), "--next", str(tmp_path / "q2.csv")])
        == 0
    )
    assert "Carried over from 'q1.csv'" in capsys.readouterr().err
    figures = json.loads((tmp_path / "s-next.json").read_text(encoding="utf-8"))
    assert {(own["fitted_on"], own["carried"]) for own in figures["models"]} == {("q1.csv", True)}
    assert figures["hazard"]["loglik"] == hazard_fit(old).loglik
    assert figures["provisions"]["allowance"] == pytest.approx(
        provisions(_followed(book, text)).total, rel=1e-6
    )
    assert figures["validation"]["sample"].startswith("Saved model: q2.csv from 2014-08")


def test_a_study_of_format_1_scores_and_validates_as_it_did(book, tmp_path):
    path = Path(__file__).parents[1] / "fixtures" / "study-v1.toml"
    TAPE.to_csv(tmp_path / "q2.csv", index=False)
    assert main(["run", str(path), "--out", str(tmp_path), "--next", str(tmp_path / "q2.csv")]) == 0
    model: SavedHazard = from_toml(path.read_bytes(), "").model
    expected = model.fit().predict(book)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "study-v1-next-scores.csv").default_probability, expected
    )
    figures = json.loads((tmp_path / "study-v1-next.json").read_text(encoding="utf-8"))
    assert {"data", "validation"} == figures.keys() & {"data", "validation", "hazard", "stress", "models"}
    scored = expected.notna()
    assert figures["validation"]["auc"] == pytest.approx(mc.roc(book.default[scored], expected[scored]).auc)


def test_a_carried_shock_has_faded_since_the_last_period_fitted(old):
    book, models = mc.load_portfolio(TAPE), replace(chosen_models(old), chain=None)
    process = Process(lasting=0.5, persistence=0.5)

    def next_months_defaults(today):
        shocks = Shocks((process,), (1.0,), (today,)), Shocks()
        projector = BookProjector(book, replace(models, shocks=shocks), Assumptions())
        return projector.table(still(book), 1).defaults.sum()

    def still(book):
        return book.macro.reindex(range(book.macro.index[0], book.last_period + 13)).ffill()

    steps = book.last_period - old.book.last_period + 1
    assert next_months_defaults(0.4) / next_months_defaults(0.0) == pytest.approx(
        np.exp(0.4 * (0.5**steps - 1)), rel=0.02
    )
