import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.cli import main
from mortcore.paths import APP_ROOT
from mortcore.report.files import pack_files
from mortcore.report.pack import build_pack
from mortcore.study.attachments import Attachment
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.comparison import Champion
from mortcore.study.curves import SurvivalSettings
from mortcore.study.forecast import ForecastSettings
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.projection import StressSettings
from mortcore.study.report import SECTIONS, ReportSettings
from mortcore.study.saved.file import FORMAT, TABLES, from_toml, study_of, to_toml
from mortcore.study.saved.opening import open_study
from mortcore.study.saved.upgrade import on_opening
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.source import BookSource, DataFile, digest
from mortcore.study.stress import stress
from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import Workspace
from tests.books import panel
from tests.dashboard.visit import minimal_book

FIXTURES = Path(__file__).parents[1] / "fixtures"
HOSTILE = '=HYPERLINK("x")</script><img src=x onerror=alert(1)>'
HEAD = "format = 1\n[book]\nsimulated = true\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A study of files in a folder, with choices on several pages, and the workspace that it was saved from."""
    folder = tmp_path_factory.mktemp("study")
    main(["sample", str(folder / "all.csv"), "--loans", "1500"])
    tape = pd.read_csv(folder / "all.csv").rename(columns={"urban": HOSTILE})
    tape.to_csv(folder / "next.csv", index=False)
    tape[tape.month < "2014-08"].to_csv(folder / "tape.csv", index=False)
    (folder / "paths.csv").write_text(
        "scenario,period,unemployment\ncalm,1,26\ncalm,2,26\nrough,1,28\nrough,2,31\n"
    )
    book = mc.load_portfolio(folder / "tape.csv")
    workspace = Workspace(
        book, source=BookSource((DataFile("tape.csv", digest(folder / "tape.csv")),), roles=book.roles)
    )
    workspace.attachments["scenarios"] = (Attachment("paths.csv", (folder / "paths.csv").read_bytes()),)
    added = (
        mc.Term("ltv", bands=3),
        mc.Term("borrower_age", knots=3, smooth=True, clip=(None, 60)),
        mc.Term("ltv", threshold=90.0, interaction=HOSTILE),
    )
    workspace.choose(
        HazardSettings, link="cloglog", drivers=("ltv", "product", HOSTILE, "unemployment"), added=added
    )
    workspace.choose(
        HazardSettings, break_mode="chosen", break_at="2012-01", year_dummies=False, errors="loan"
    )
    workspace.choose(
        Champion,
        settings=replace(workspace.settings(HazardSettings), added=(), break_mode="none", break_at=None),
    )
    workspace.choose(ScenarioSettings, source="files")
    workspace.choose(StressSettings, discount=0.03, replay_from=None)
    chosen = mc.ForecastChoices(
        include=[HOSTILE], directions={"ltv": "rising"}, sensitivities={"inflation": 1.1}
    )
    workspace.choose(ForecastSettings, default=chosen)
    workspace.choose(SurvivalSettings, loan="SIM-000003")
    workspace.choose(ReportSettings, title=HOSTILE, notes=f"Two lines\n{HOSTILE}")
    (folder / "study.toml").write_text(to_toml(study_of(workspace)), encoding="utf-8")
    return folder, workspace


def test_a_study_reopens_with_every_choice_and_no_loan(saved):
    folder, workspace = saved
    assert "SIM-0" not in (folder / "study.toml").read_text(encoding="utf-8")
    reopened = open_study(folder / "study.toml")
    assert study_of(reopened).choices == study_of(workspace).choices
    assert len(study_of(reopened).choices) == len(TABLES)


def test_the_command_writes_the_dashboards_figures_and_text_stays_text(saved, tmp_path, capsys):
    folder, workspace = saved
    assert main(["run", str(folder / "study.toml"), "--out", str(tmp_path)]) == 0
    assert "Stress results" in capsys.readouterr().err
    figures = json.loads((tmp_path / "study.json").read_text(encoding="utf-8"))
    assert figures == json.loads(pack_files(build_pack(workspace))["json"])
    assert figures["hazard"]["loglik"] == hazard_fit(workspace).loglik
    assert (
        figures["stress"]["at_horizon"]["rough"]["cumulative_loss"]
        == stress(workspace).tables()["rough"].cumulative_loss.iloc[-1]
    )
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "Not available" not in page.split("<script>")[0]
    assert "<img src=x" not in page
    with zipfile.ZipFile(tmp_path / "study.xlsx") as workbook:
        assert not any(b"<f>" in workbook.read(name) for name in workbook.namelist())
    sheets = pd.read_excel(tmp_path / "study.xlsx", sheet_name=None, header=3, engine="calamine")
    coefficients = next(sheet for name, sheet in sheets.items() if "Hazard coefficients" in name).set_index(
        "Term"
    )
    assert coefficients.Estimate[HOSTILE] == pytest.approx(
        hazard_fit(workspace).coefficients.estimate[HOSTILE]
    )


def test_a_failed_run_leaves_the_earlier_pack(saved, tmp_path, capsys):
    folder, _ = saved
    (tmp_path / "study.html").write_text("earlier")
    for name in ("study.toml", "paths.csv"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    command = ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path)]
    assert main(command) == 2
    assert "needs 'tape.csv'" in capsys.readouterr().err
    (tmp_path / "tape.csv").write_bytes((folder / "next.csv").read_bytes())
    assert main(command) == 2
    assert "'tape.csv' has changed" in capsys.readouterr().err
    assert (tmp_path / "study.html").read_text() == "earlier"


def test_the_saved_model_scores_the_next_file_without_a_refit(saved, tmp_path, monkeypatch):
    folder, workspace = saved
    book = mc.load_portfolio(folder / "next.csv")
    expected = hazard_fit(workspace).predict(book)
    study = from_toml((folder / "study.toml").read_bytes(), "")
    study.choices[ReportSettings]["sections"] = (
        "data",
        "hazard",
    )  # others have tests, which make their own fits
    (tmp_path / "study.toml").write_text(to_toml(study), encoding="utf-8")
    monkeypatch.setattr("mortcore.estimation.newton.maximise", None)
    assert (
        main(
            ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path), "--next", str(folder / "next.csv")]
        )
        == 0
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "study-next-scores.csv").default_probability, expected, rtol=1e-12
    )
    new = book.period > workspace.book.last_period
    figures = json.loads((tmp_path / "study-next.json").read_text(encoding="utf-8"))["validation"]
    assert figures["auc"] == pytest.approx(mc.roc(book.default[new], expected[new]).auc)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 4\n", "Upgrade mortcore"),
        ("[book]\nsimulated = true\n", "no format version"),
        ("format = 1\n", r"no \[book\]"),
        ("not toml", "not valid TOML"),
        pytest.param("format = " + "9" * 5000, "thousands of digits", id="digits"),
        (HEAD + "[hazzard]\n", "Did you mean 'hazard'"),
        (HEAD + "[hazard]\nlnk = 'logit'\n", "unknown key, 'lnk'. Did you mean 'link'"),
        (HEAD + "[hazard]\nlink = 'probit'\n", "'link' is 'probit'. It must be 'logit' or 'cloglog'"),
        (HEAD + "[hazard]\nnone = ['link']\n", "'link' is None"),
        (HEAD + "[hazard]\nadded = [{column = 'x', eval = 1}]\n", "unknown key, 'eval'"),
        (HEAD + "[hazard]\nadded = [{column = 'x', lag = -1}]\n", "from 0 to 600"),
        (HEAD + "[report]\nsections = ['stres']\n", "Did you mean 'stress'"),
        (HEAD + "[[files]]\nuse = 'x'\npath = 'a'\n", "unknown use"),
        (HEAD + "[model]\nlink = 'logit'\n", "needs the key"),
        ("hazard = 3\n" + HEAD, "must be a table"),
    ],
)
def test_a_bad_study_is_explained(text, message):
    with pytest.raises(mc.MortcoreError, match=message):
        from_toml(text.encode(), "s.toml")


def test_a_version_1_study_opens_whole_and_gives_its_own_model():
    """The fixture is a released format: never save it again."""
    path = FIXTURES / "study-v1.toml"
    study, workspace = from_toml(path.read_bytes(), path.name), open_study(path)
    for kind, given in study.choices.items():
        assert {name: getattr(workspace.settings(kind), name) for name in given} == given
    pd.testing.assert_frame_equal(
        study.model.fit().coefficients, hazard_fit(workspace).coefficients, rtol=1e-5
    )


def test_the_example_runs_with_nothing_else_present(tmp_path):
    assert main(["run", str(APP_ROOT / "assets" / "example-study.toml"), "--out", str(tmp_path)]) == 0
    figures = json.loads((tmp_path / "example-study.json").read_text(encoding="utf-8"))
    assert (figures["simulated"], figures["hazard"]["break_at"]) == (True, "2012-01")
    assert not any(
        "Not available" in note for notes in figures["limits"]["warnings"].values() for note in notes
    )


def test_every_section_of_a_minimal_book_is_filled_or_says_why():
    workspace = Workspace(minimal_book())
    workspace.choose(ReportSettings, sections=tuple(SECTIONS))
    workspace.choose(BreakTestSettings, draws=19, subsamples=False)
    workspace.choose(ValidationSettings, splits=2)
    pack = build_pack(workspace)
    empty = {
        section.key for section in pack.sections if section.key in SECTIONS and not section.view.findings
    }
    assert empty <= {"arrears", "drivers", "lgd", "macro"}
    assert all(pack_files(pack).values())


def test_a_version_1_study_written_by_hand_projects_as_it_did_and_offers_the_forecast(tmp_path, capsys):
    """The figures were written by the release of that format, from these two files."""
    main(["sample", str(tmp_path / "tape.csv"), "--loans", "3000", "--workouts"])
    (tmp_path / "s.toml").write_text('format = 1\n[book]\nfiles = [{path = "tape.csv"}]\n')
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().err
    assert "forecast model does better" in said
    assert re.findall(r"A correction \w+ (\w+ \w+)", said) == ["stage 3"]
    now, then = (
        json.loads(path.read_text("utf-8")) for path in (tmp_path / "s.json", FIXTURES / "pack-v1.json")
    )
    assert "forecast" not in now
    assert {key: numbers(now)[key] for key in numbers(then)} == pytest.approx(numbers(then), rel=1e-6)
    resaved = from_toml(to_toml(study_of(open_study(tmp_path / "s.toml"))).encode(), "")
    assert (resaved.format, resaved.choices[StressSettings]["model"]) == (FORMAT, "hazard")


def numbers(value, path=()):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: own for name, inner in items for key, own in numbers(inner, (*path, name)).items()}
    return {path: value} if isinstance(value, int | float) else {}


def test_opening_says_where_the_rule_on_separation_changes_a_version_1_study(tmp_path):
    frame = panel(0, 1500)
    frame.assign(safe=(frame.loan % 9 == 0) & ~frame.loan.isin(frame.query("bad == 1").loan)).rename(
        columns={"start": "origination"}
    ).to_csv(tmp_path / "tape.csv", index=False)
    (tmp_path / "s.toml").write_text('format = 1\n[book]\nfiles = [{path = "tape.csv"}]\n')
    assert "A correction changes its stress figures" in on_opening(open_study(tmp_path / "s.toml"))[-1]


def test_opening_says_where_a_version_1_study_gets_another_column_for_a_role(tmp_path):
    frame = panel(0, 1500).rename(columns={"start": "origination"})
    frame = frame.assign(arrears_balance=50.0 * frame.bad, owed_balance=1000.0 + frame.loan - frame.time)
    frame.to_csv(tmp_path / "tape.csv", index=False)
    (tmp_path / "s.toml").write_text('format = 1\n[book]\nfiles = [{path = "tape.csv"}]\n')
    assert "no longer taken to be 'arrears_balance'" in " ".join(on_opening(open_study(tmp_path / "s.toml")))


def test_every_pages_settings_are_saved():
    sources = [path for folder in ("mortcore", "pages") for path in (APP_ROOT / folder).rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    read = set(re.findall(r"(?:\.settings?\(|Controls\(\s*workspace, )(?:\w+\.)?([A-Z]\w+)", text))
    assert read - {"SavedModel", "OneLoanSettings"} == {kind.__name__ for kind in TABLES.values()}
