"""The 12-month validation on two worker processes, against the same book on this machine."""

from dataclasses import replace

import pandas as pd
import pytest

import mortcore as mc
from mortcore.cluster.connect import connected
from mortcore.simulate import simulate_book
from mortcore.study.comparison import Champion
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.projection import StressSettings
from mortcore.study.validation import AssessmentSettings, ValidationSettings, hazard_predictions
from mortcore.study.workspace import Workspace
from mortcore.views.validation import details
from tests.dashboard.visit import metric, visit
from tests.described import described, said


@pytest.fixture(scope="module")
def workspaces(tmp_path_factory):
    tape = simulate_book(2000).astype({"product": str, "loan_id": str, "urban": float})
    tape["urban"] = tape.urban.mask(tape.loan_id.str.endswith("77"))  # loans that cannot be scored
    folder = tmp_path_factory.mktemp("book")
    tape.to_parquet(folder / "all.parquet", index=False)
    with connected(None, 2) as client:
        spread = mc.load_portfolio(folder, name="b", client=client, partition_rows=50_000)
        assert len(spread.pieces.parts) > 1
        both = [Workspace(mc.load_portfolio(tape, name="b")), Workspace(spread)]
        for workspace in both:
            drivers = ("product", "ltv", "urban", "unemployment")
            workspace.choose(HazardSettings, drivers=drivers, added=(), break_mode="none", year_dummies=False)
            workspace.choose(StressSettings, model="hazard")
        yield both


def choose(workspaces, kind, **choices):
    for workspace in workspaces:
        workspace.choose(kind, **choices)


def same_section(workspaces):
    """Returns the names of its tables."""
    here, there = (described(details.section, workspace) for workspace in workspaces)
    assert there.notes == here.notes == []
    assert said(there, "finding") == said(here, "finding")
    tables = [[block.table for block in view.blocks if block.kind == "table"] for view in (here, there)]
    for ours, theirs in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(ours.frame, theirs.frame, rtol=1e-5, obj=ours.name)
    ours, theirs = map(hazard_predictions, workspaces)
    assert theirs.remarks == ours.remarks
    assert theirs.steady_rate == pytest.approx(ours.steady_rate)
    return {table.name for table in tables[1]}


def test_the_hazard_by_a_column_and_beside_a_champion(workspaces):
    champion = replace(workspaces[0].settings(HazardSettings), drivers=("ltv",))
    choose(workspaces, Champion, settings=champion)
    choose(workspaces, ValidationSettings, source="hazard", horizon="year", sample="held out")
    choose(workspaces, AssessmentSettings, by="column", column="product", segment="ltv")
    assert {"Population stability", "Segments missed most"} <= same_section(workspaces)
    found = hazard_predictions(workspaces[1])
    assert list(found.scores) == ["Challenger", "Champion"]
    assert "could not be scored" in found.remarks[-1]
    page, here = visit("validation", workspaces[1]), hazard_predictions(workspaces[0])
    assert not page.error
    assert metric(page, "AUC") == f"{mc.roc(here.outcome, here.score).auc:.3f}"


def test_the_forecast_model(workspaces):
    choose(workspaces, ValidationSettings, source="forecast", horizon="year", sample="later")
    assert "Validation by sample" in same_section(workspaces)


@pytest.mark.parametrize("model", [hazard_fit, forecast])
def test_in_python(workspaces, model):
    fit = model(workspaces[0])
    here, there = (mc.validate_hazard(workspace.book, fit, "year") for workspace in workspaces)
    assert there.roc.auc == pytest.approx(here.roc.auc, rel=1e-9)
    pd.testing.assert_frame_equal(here.deciles, there.deciles, rtol=1e-7)
