from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.errors import DataError
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.study.attachments import Attachment
from mortcore.study.comparison import Champion
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.validation import (
    UploadedSettings,
    ValidationSettings,
    hazard_predictions,
    repeated_splits,
)
from mortcore.study.workspace import Workspace
from mortcore.validation import cohorts
from mortcore.validation.uploaded import read_predictions
from mortcore.views.validation.summary import summary
from mortcore.views.view import View
from tests.books import load, panel
from tests.described import described, table_of


def workspace_on(frame, **choices):
    workspace = Workspace(load(frame))
    workspace.choose(HazardSettings, break_mode="none", year_dummies=False)
    workspace.choose(ValidationSettings, **{"source": "hazard"} | choices)
    return workspace


def verdicts(workspace):
    return described(summary, workspace).key_figures["verdicts"]


def test_a_year_ahead_is_calibrated_when_loans_vanish():
    frame = panel(1, 12_000, slope=0).drop(columns="macro")
    stays = np.random.default_rng(0).geometric(0.1, 12_000)
    frame = frame[frame.groupby("loan").cumcount() < stays[frame.loan]]
    found = hazard_predictions(workspace_on(frame, sample="in", horizon="year"))
    error = np.sqrt(found.outcome.mean() / len(found.outcome))
    assert found.score.mean() == pytest.approx(found.outcome.mean(), abs=2 * error)
    assert any(remark.startswith("Censored loans") for remark in found.remarks)


def test_a_cohort_outcome_is_a_default_in_the_next_four_quarters():
    book = load(panel(2))
    rows = cohorts.cohort_rows(book, WHOLE_BOOK)
    cohort = book.frame.iloc[rows]
    when = book.frame.query("bad == 1").set_index("loan").time
    assert set(cohort.time) == {4, 8, 12, 16, 20}
    expected = (cohort.loan.map(when) - cohort.time).between(1, 4)
    np.testing.assert_array_equal(cohorts.year_outcomes(book, rows)[0], expected)


def test_a_year_ahead_knows_nothing_after_the_cohort_date():
    frame = panel(3, 1500)
    altered = frame.assign(x=frame.x + 5 * (frame.time > 20), macro=frame.macro - 3 * (frame.time > 20))
    choices = {"horizon": "year", "sample": "later", "later_from": "21", "realised_economy": False}
    first, second = (hazard_predictions(workspace_on(f, **choices)).score for f in (frame, altered))
    np.testing.assert_array_equal(first, second)


def test_champion_and_challenger_share_their_rows():
    workspace = workspace_on(panel(4, 2000), sample="held out")
    workspace.choose(Champion, settings=replace(workspace.settings(HazardSettings), drivers=("flag",)))
    found = hazard_predictions(workspace)
    assert [len(score) for score in found.scores.values()] == [len(found.outcome)] * 2
    assert verdicts(workspace)["DeLong: Challenger against Champion"] == "Better"


def test_a_choice_about_one_sample_does_not_score_the_others_again():
    workspace = workspace_on(panel(5, 1000), sample="in")
    found = hazard_predictions(workspace)
    workspace.choose(ValidationSettings, seed=7, later_from="15")
    assert hazard_predictions(workspace) is found


def test_the_verdict_and_charts_come_before_any_other_sample_is_scored():
    workspace, steps = workspace_on(panel(5, 1000), sample="held out"), []
    summary(View(draw=lambda block: steps.append(block.kind), progress=steps.append), workspace)
    assert steps[:8] == ["finding", "figures", "charts", 0.2, 0.4, 0.6, 0.8, "table"]


@pytest.mark.parametrize("realised", [False, True])
def test_a_year_ahead_in_python_is_that_of_the_page(realised):
    workspace = workspace_on(panel(5, 1000), sample="in", horizon="year", realised_economy=realised)
    page = hazard_predictions(workspace)
    found = mc.validate_hazard(workspace.book, hazard_fit(workspace), "year", realised)
    assert (found.roc.auc, found.auc_bound) == (mc.roc(page.outcome, page.score).auc, 0)
    assert found.deciles.rows @ found.deciles.predicted == pytest.approx(page.score.sum())
    with pytest.raises(mc.MortcoreError, match="'period' or 'year'"):
        mc.validate_hazard(workspace.book, hazard_fit(workspace), "month")


def test_the_first_repeated_split_is_the_held_out_sample():
    workspace = workspace_on(panel(5, 1000), sample="held out", splits=3)
    found, table = hazard_predictions(workspace), repeated_splits(workspace)
    assert table.auc[0] == mc.roc(found.outcome, found.score).auc
    assert table.auc.nunique() == 3


@pytest.mark.parametrize("event", ["default", "loss"])
def test_uploaded_predictions_are_guessed_and_do_not_depend_on_row_order(event):
    rng = np.random.default_rng(0)
    p = rng.beta(2, 8, 2000).round(2)
    columns = {"pd": p * 100, "default": (rng.random(2000) < p) * 1}
    if event == "loss":
        columns = {
            "realised_lgd": p * rng.exponential(size=2000),
            "predicted_lgd": p,
            "ead": rng.random(2000),
        }
    table = pd.DataFrame(columns).assign(year=rng.integers(2018, 2022, 2000), ltv=rng.random(2000).round(2))
    settings = UploadedSettings.guess(table)
    assert (settings.event, settings.time) == (event, "year")
    workspace, found = workspace_on(panel(), source="upload"), []
    workspace.choices[UploadedSettings] = settings
    for rows in (table, table[::-1]):
        workspace.attachments["predictions"] = (Attachment("f.csv", rows.to_csv(index=False).encode()),)
        found.append(
            table_of(described(summary, workspace), "Validation summary").frame.rename(columns=str.lower)
        )
    one, other = found
    pd.testing.assert_frame_equal(one, other)
    assert "Not tested" not in set(one.verdict)
    assert one.verdict[one.test.str.startswith("Overall")].item() == "Accurate"


def test_small_pds_with_percent_signs_are_percentages():
    table = Attachment("p.csv", b"default,pd\n0,0.20%\n1,0.90%\n0,0.40%\n").table
    found = read_predictions(table, "p.csv", UploadedSettings.guess(table))
    assert found.score == pytest.approx([0.002, 0.009, 0.004])


def test_realised_losses_in_another_unit_than_the_predictions_do_not_pass_unsaid():
    def read(predicted, realised):
        rates = np.array([0.1, 0.3, 0.5])
        table = pd.DataFrame({"predicted_lgd": predicted * rates, "realised_lgd": realised * rates})
        return read_predictions(table, "p.csv", UploadedSettings.guess(table))

    assert read(1, 1).warnings == read(100, 100).warnings == ()
    assert "same unit" in read(100, 1).warnings[0]
    with pytest.raises(DataError, match="not a loss rate"):
        read(1, 100)
