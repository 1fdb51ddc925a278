import io
import json

import pandas as pd
import pytest
import streamlit as st

from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.dashboard.visit import rerun, visit
from tests.engines import assert_same, in_python, in_sqlite


@pytest.fixture
def downloads(monkeypatch):
    found, button = {}, st.download_button

    def recorded(label, data, **options):
        found[options["file_name"]] = data
        return button(label, data, **options)

    monkeypatch.setattr(st, "download_button", recorded)
    return found


def assert_files_agree(downloads, name, rows):
    assert rows.expected_pd.notna().any()
    assert_same(in_sqlite(downloads[f"{name}.sql"]().decode(), rows)["pd"], rows.expected_pd)
    assert_same(in_python(downloads[f"{name}.py"](), rows.to_dict("records")), rows.expected_pd)


@pytest.mark.parametrize(("page", "name"), [("hazard", "hazard_model"), ("forecast", "forecast_default")])
def test_the_code_gives_the_scores_of_the_test_rows(page, name, downloads):
    app = visit(page, load(panel(1, 400)), "Hand to IT")
    assert not app.error
    assert_files_agree(downloads, name, pd.read_csv(io.BytesIO(downloads[f"{name}_test_rows.csv"]())))
    if page == "forecast":
        app.session_state["forecast.part"] = "prepayment"
        assert any(
            "no prepayment hazard" in caption.value for caption in rerun(app, page, "Hand to IT").caption
        )


def test_a_level_that_a_spreadsheet_would_run_goes_unchanged_in_json(downloads):
    frame = panel(1, 400)
    workspace = Workspace(load(frame.assign(kind=frame.kind.replace("a", "=1+1"))))
    workspace.choose(HazardSettings, break_mode="none")
    visit("hazard", workspace, "Hand to IT")
    rows = pd.DataFrame(json.loads(downloads["hazard_model_test_rows.json"]()))
    assert rows.expected_pd[rows.kind == "=1+1"].notna().any()
    assert_files_agree(downloads, "hazard_model", rows)
