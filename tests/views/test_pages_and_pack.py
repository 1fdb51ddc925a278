"""A page and the pack cannot disagree."""

import pickle

import pytest

from mortcore.checks import Check, fail
from mortcore.dashboard import render
from mortcore.report.pack import build_pack
from mortcore.simulate import simulated_portfolio
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.report import SECTIONS, ReportSettings
from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import Workspace
from mortcore.views.sections import TOPICS
from mortcore.views.view import Loans, View
from tests.dashboard.visit import rerun, visit


@pytest.fixture(scope="module")
def packed():
    """A book thin enough for many checks to fail."""
    workspace = Workspace(simulated_portfolio(700))
    workspace.choose(ReportSettings, sections=SECTIONS)
    workspace.choose(BreakTestSettings, draws=19, subsamples=False)
    workspace.choose(ValidationSettings, sample="later", splits=2)
    return workspace, {section.key: section for section in build_pack(workspace).sections}


@pytest.mark.parametrize("page", sorted({topic.page for topic in TOPICS.values()}))
def test_every_check_on_a_page_is_in_its_section_of_the_pack(packed, page, monkeypatch):
    (workspace, sections), views = packed, []
    monkeypatch.setattr(render, "View", lambda **given: views.append(View(**given)) or views[-1])
    app, warned = visit(page, workspace), []
    for tab in [tab.label for tab in app.tabs if tab.label not in ("Baseline", "Adverse", "Severe")]:
        warned += [box.value.replace("\\", "").replace("\u2060", "") for box in rerun(app, page, tab).warning]
    shown = {check for view in views for check in view.found}
    in_pack = {
        check for key, topic in TOPICS.items() if topic.page == page for check in sections[key].view.found
    }
    assert shown <= in_pack
    assert all(isinstance(check, Check) for check in in_pack)
    assert shown or page in ("portfolio", "arrears", "lifetime")
    assert [box for box in warned if not any(check in box for check in shown)] == []


def test_failed_verdicts_count_among_the_packs_warnings(packed):
    section = packed[1]["validation"]
    red = [
        v
        for v in section.view.key_figures["verdicts"].values()
        if v in ("Optimistic", "Weak", "Shifted", "Fallen")
    ]
    assert red
    assert any(check.startswith("Forecast model, later periods") for check in section.warnings)


def test_no_row_of_a_loan_reaches_the_pack(packed):
    views = [section.view for section in packed[1].values()]
    assert any(isinstance(block, Loans) for view in views for block in view.blocks)
    tables = [
        block.table.shown().to_csv() for view in views for block in view.blocks if block.kind == "table"
    ]
    assert not any("SIM-0" in table for table in tables)


def test_the_sections_have_the_keys_that_a_study_may_name():
    assert tuple(TOPICS) == SECTIONS


def test_a_check_reads_as_a_note_and_keeps_its_grade_on_the_way_to_a_worker():
    check = pickle.loads(pickle.dumps(fail("It broke.", "Mend it.").about("Cure")))
    assert (check, check.grade, check.action) == ("Cure: It broke. Mend it.", "fail", "Mend it.")
