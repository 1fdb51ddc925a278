"""Studies of format 2, each with the whole JSON pack that its release wrote. Never save these fixtures again."""

import json
import re
from pathlib import Path

import pytest

from mortcore import words
from mortcore.report.files import pack_files
from mortcore.report.pack import build_pack
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings
from mortcore.study.models_in_use import standings
from mortcore.study.provisions import overlaid
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import from_toml, study_of, to_toml
from mortcore.study.saved.opening import open_study, read_study
from mortcore.study.saved.upgrade import on_opening

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-2"
# The figures that rest on LGD, which a correction has moved. Every other number of a carried study is as it was.
CORRECTED = re.compile(
    r"/provisions/(allowance|charge|capital|movement|outlook|by_stage/./(ecl_|allowance))"
    r"|/stress/(expected_credit_loss/.*/(ecl_|allowance|coverage)|(both_models|at_horizon)/.*loss)"
    r"|/forecast/(loss/|track_record/([2-5]/|./Forecast))"
)
# What also moves where the forecast model is refitted.
REFITTED = re.compile(
    r"/forecast/(default|prepayment)/|/validation/forecast/|/stress/(?!both_models/.*Hazard)|/provisions/"
)


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: own for name, inner in items for key, own in leaves(inner, f"{path}/{name}").items()}


@pytest.fixture(scope="module", params=["carried", "filter", "decisions"])
def opened(request):
    path = FOLDER / f"{request.param}.toml"
    workspace = open_study(path)
    return path, read_study(path), workspace, build_pack(workspace)


def test_every_choice_model_and_decision_survives(opened):
    _, study, workspace, pack = opened
    for kind, given in study.choices.items():
        assert {name: getattr(workspace.settings(kind), name) for name in given} == given
    assert workspace.selection == study.selection
    carried = [own.title for own in study.kept.results if own.use == "carried"]
    assert [model.title for model in workspace.carried] == carried
    assert all(own.origin for own in standings(workspace))
    again = from_toml(to_toml(study_of(workspace)).encode(), "again.toml")
    assert [own.title for own in again.kept.results if own.use == "carried"] == carried
    report = workspace.settings(ReportSettings)
    assert again.choices[ReportSettings]["decisions"] == report.decisions
    assert all(any(made.is_on(item.check.finding) for item in pack.checks) for made in report.decisions)


def test_the_forecast_stays_apart_from_the_toggles(opened):
    _, _, workspace, _ = opened
    other, model = workspace.scratch(), forecast(workspace).default.fit
    other.choices, other.made = dict(other.choices), dict(other.made)
    other.choose(HazardSettings, link="cloglog", policy_dummies=False, break_mode="none")
    assert model.spec.link == "logit"
    assert forecast(other).default.fit.estimate == pytest.approx(model.estimate, rel=1e-9)


def test_opening_shows_the_saved_allowance_beside_the_corrected_one(opened):
    _, study, workspace, _ = opened
    saved, now = study.kept.figures.allowance, overlaid(workspace)
    assert now != pytest.approx(saved, rel=1e-3)
    assert all(words.money(amount) in on_opening(workspace)[0] for amount in (saved, now))


def test_the_pack_keeps_its_keys_and_all_figures_but_the_corrected(opened):
    path, _, workspace, pack = opened
    then = leaves(json.loads(path.with_suffix(".json").read_text("utf-8")))
    now = leaves(json.loads(pack_files(pack)["json"]))
    assert [key for key in then.keys() - now.keys() if not key.startswith("/forecast/loss/")] == []
    pinned = {
        key: own for key, own in then.items() if isinstance(own, int | float) and not CORRECTED.match(key)
    }
    if not workspace.carried:
        pinned = {key: own for key, own in pinned.items() if not REFITTED.match(key)}
    assert len(pinned) > 250
    assert {key: now[key] for key in pinned} == pytest.approx(pinned, rel=1e-6, abs=1e-12)
