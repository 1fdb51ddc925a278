"""The fitted models and long runs that a study keeps."""

import base64
import json
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.simulate import simulate_book
from mortcore.study import long_runs, what_ifs
from mortcore.study.backtest import BacktestSettings
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.long_runs import RUNS, TRACK
from mortcore.study.models_in_use import standings
from mortcore.study.provisions import provisions
from mortcore.study.saved import codec, kept
from mortcore.study.saved.classes import CLASSES
from mortcore.study.saved.file import from_toml, restore, study_of, to_toml
from mortcore.study.saved.next_file import follow
from mortcore.study.saved.upgrade import on_opening
from mortcore.study.source import BookSource, DataFile
from mortcore.study.track import track
from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import LONG_RUNS, MODELS, Workspace
from mortcore.views import forecast as forecast_views
from mortcore.views.sections import TOPICS
from mortcore.views.view import Tabular, Text
from tests.books import as_in_the_paper, load, panel
from tests.described import described

FIXTURE = Path(__file__).parents[1] / "fixtures" / "study-v2.toml"
SOURCE = BookSource((DataFile("tape.csv", "0" * 64),))


@pytest.fixture(scope="module")
def saved():
    workspace = Workspace(load(panel(1, 700)), source=SOURCE)
    workspace.choose(BreakTestSettings, draws=3)
    workspace.choose(ValidationSettings, splits=2)
    for run in RUNS.values():
        run.results(workspace)
    track(workspace).result()
    return workspace, to_toml(study_of(workspace))


def _opened(book, study, source=SOURCE):
    workspace = Workspace(book, source=source)
    restore(workspace, from_toml(study.encode(), "s.toml") if isinstance(study, str) else study, {})
    return workspace


def _there(workspace):
    return {name for name in RUNS if long_runs.is_there(workspace, name)}


def _shown(workspace, name):
    view = described(forecast_views.track_details if name == TRACK else TOPICS[name].describe, workspace)
    return [
        block.lines if isinstance(block, Text) else block.table.shown().to_csv()
        for block in view.blocks
        if isinstance(block, Text | Tabular)
    ]


def _unpacked(result):
    return zlib.decompress(base64.b64decode(result.values)).decode()


def _repacked(result, text):
    return replace(result, values=base64.b64encode(zlib.compress(text.encode())).decode())


def test_long_runs_are_there_on_opening_and_go_with_their_choices(saved, monkeypatch):
    workspace, text = saved
    opened = _opened(workspace.book, text)
    assert (_there(opened), on_opening(opened)) == (set(RUNS), [])
    with monkeypatch.context() as patch:
        for function in LONG_RUNS.values():
            patch.setattr(function, "_function", None)
        shown = {name: _shown(opened, name) for name in RUNS}
    assert shown == {name: _shown(workspace, name) for name in RUNS}
    assert not any(opened.shared.of(function) for function in LONG_RUNS.values())
    opened.choose(BacktestSettings, window=3)
    assert _there(opened) == set(RUNS) - {"backtest"}
    opened.choose(HazardSettings, drivers=("x",))
    assert _there(opened) == set()


def test_an_edited_study_shows_nothing_stale(saved):
    workspace, text = saved
    opened = _opened(
        workspace.book, text.replace("draws = 3", "draws = 4").replace("splits = 2", "splits = 3")
    )
    assert _there(opened) == set(RUNS) - {"break_test", "splits"}
    assert "not those of the run: bootstrap test of the break and repeated splits." in on_opening(opened)[0]
    other_file = BookSource((DataFile("tape.csv", "1" * 64),))
    other_roles = load(panel(1, 700), outcomes=["flag"])
    filtered = text.replace("[report]", '[filter]\nlast = "23"\n[report]', 1)
    for opened in (
        _opened(workspace.book, text, other_file),
        _opened(other_roles, text),
        _opened(workspace.book, filtered),
    ):
        assert _there(opened) == set()
        assert any("To be run again" in note for note in on_opening(opened))


@pytest.mark.parametrize(
    "damage",
    [
        lambda result: replace(result, values=result.values[:200] + result.values[204:]),
        lambda result: replace(result, values=result.values[:-12]),
        lambda result: replace(result, values="not base 64 é"),
        lambda result: _repacked(result, "[" * 100_000),
        lambda result: _repacked(result, _unpacked(result).replace('"backtest window"', '"os.system"')),
        lambda result: _repacked(result, _unpacked(result).replace('"converged":true', '"converged":"yes"')),
        lambda result: _repacked(result, _unpacked(result).replace('["backtest",', '["splits",')),
        lambda result: _repacked(result, _unpacked(result).replace('"intercept_shift":false', '"eval":1')),
        lambda result: _repacked(result, re.sub(r'"years":\[[\d,]*\]', '"years":[1]', _unpacked(result))),
        lambda result: _repacked(result, _unpacked(result) + " " * 31_000_000),
    ],
)
def test_a_damaged_result_is_said_and_run_again(saved, damage):
    workspace, text = saved
    study = from_toml(text.encode(), "s.toml")
    [backtest] = [own for own in study.kept.results if own.title == "backtest"]
    others = [own for own in study.kept.results if own is not backtest]
    opened = _opened(
        workspace.book, replace(study, kept=replace(study.kept, results=(*others, damage(backtest))))
    )
    assert _there(opened) == set(RUNS) - {"backtest"}
    assert on_opening(opened) == ["To be run again, as the study's copy is damaged: backtest."]


def test_a_damaged_model_is_said_and_refitted(saved):
    workspace, text = saved
    study = from_toml(text.encode(), "s.toml")
    results = [
        replace(own, values="AAAA") if own.title == "forecast model" else own for own in study.kept.results
    ]
    new = Workspace(workspace.book)
    [note] = follow(new, replace(study, kept=replace(study.kept, results=tuple(results))), {})
    assert note.endswith("the study's copy is damaged: forecast model.")
    assert {own.title: bool(own.origin) for own in standings(new)}["forecast model"] is False
    with pytest.raises(mc.MortcoreError, match=r"In \[kept\.results\], 'use'"):
        from_toml(text.replace('use = "long run"', 'use = "other"').encode(), "s.toml")


def test_what_is_too_large_is_left_out_and_said(saved, monkeypatch):
    workspace, text = saved
    results = from_toml(text.encode(), "s.toml").kept.results
    room = sum(len(own.values) for own in results if own.title != "backtest")
    monkeypatch.setattr(kept, "MOST_BYTES", room)
    study = study_of(workspace)
    assert sum(len(own.values) for own in study.kept.results) <= room
    assert on_opening(_opened(workspace.book, study)) == [
        "To be run again, as the study could not hold it: backtest."
    ]


def test_a_study_holds_no_loan_and_does_not_grow_with_the_book():
    sizes = []
    for loans in (800, 3200):
        tape = simulate_book(loans, 2)
        number = pd.factorize(tape.loan_id)[0]
        middling = tape.balance.between(*tape.balance.quantile([0.05, 0.95]))
        tape = tape.assign(
            loan_id=[f"planted{own}" for own in number],
            balance=tape.balance.mask(middling, tape.balance.round() + 0.271828125),
        )
        workspace = as_in_the_paper(mc.load_portfolio(tape))
        workspace.choose(HazardSettings, drivers=("ltv", "balance"), added=(), break_mode="none")
        RUNS["backtest"].results(workspace)
        study = study_of(workspace)
        assert {"forecast model", "LGD model", "lifetime model", "backtest"} <= {
            own.title for own in study.kept.results
        }
        everything = to_toml(study) + "".join(map(_unpacked, study.kept.results))
        assert not re.findall(r"planted|\d\.2718281", everything)
        sizes.append(len(everything))
    assert sizes[1] < 1.5 * sizes[0]


def test_what_is_by_loan_cannot_be_written():
    frame = panel(1, 200)
    by_loan = mc.fit_panel_linear(frame, "x", ["macro"], "loan", "time", "fixed")
    for value in (by_loan, load(frame), frame.kind.astype("category"), np.array(["a"], object)):
        with pytest.raises(ValueError, match="study"):
            codec.encoded(value)


def test_frames_come_back_as_they_were():
    index = pd.MultiIndex.from_arrays(
        [["b", "a"], pd.period_range("2020Q1", periods=2, freq="Q")], names=["k", None]
    )
    frame = pd.DataFrame({("x", 1): [np.nan, np.inf], ("y", 2): ["", "é"], ("z", 3): [True, False]}, index)
    pd.testing.assert_frame_equal(codec.decoded(json.loads(json.dumps(codec.encoded(frame)))), frame)


def fixtures_book():
    """With states of arrears, and a driver whose effect fades."""
    tape = simulate_book(1200, arrears=True)
    return mc.load_portfolio(tape.assign(strain=np.sin(tape.index / 9).round(3)))


def test_a_study_of_format_2_opens_whole():
    """The fixture is a promise. If this fails, keep the old names working in `saved`: never save it again."""
    study, book = from_toml(FIXTURE.read_bytes(), FIXTURE.name), fixtures_book()
    texts = [_unpacked(result) for result in study.kept.results]
    absent = [name for name in CLASSES if not any(f'{{"{name}":' in text for text in texts)]
    assert [name for name in absent if not name.endswith(" settings")] == ["workout timing"]  # of format 3
    assert {json.loads(text)[0] for text in texts} == {*MODELS, *LONG_RUNS}

    opened, runs = _opened(book, study, None), set(RUNS) - {TRACK}
    assert _there(opened) == runs
    assert on_opening(opened)[-1] == "To be run again, as the models have been corrected: track record."
    assert all(_shown(opened, name) for name in runs)
    new = Workspace(book)
    [note] = follow(new, study, {})
    assert "before a correction of LGD" in note
    assert all(own.origin for own in standings(new))
    assert provisions(new).basis.models.chain
    defaults = [own.defaults for own in what_ifs.current(new).outcomes]
    assert defaults == pytest.approx([own.defaults for own in study.kept.figures.outcomes], rel=1e-9)
