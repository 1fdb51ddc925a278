import json

import pytest

from mortcore.cli import main
from mortcore.report.pack import build_pack
from mortcore.simulate import simulated_portfolio
from mortcore.simulate.economy import default_flows
from mortcore.study import breaks, macro
from mortcore.study.attachments import Attachment
from mortcore.study.report import ReportSettings, chosen_sections, decide
from mortcore.study.saved.file import from_toml, restore, study_of, to_toml
from mortcore.study.track import track
from mortcore.study.workspace import Workspace
from mortcore.views import summary
from mortcore.views.sections import all_described
from tests.books import load, panel
from tests.dashboard.visit import labelled, minimal_book, rerun, visit
from tests.described import described, said, table_of


def front(workspace):
    return build_pack(workspace).sections[0].view


def test_failures_lead_and_a_decision_is_saved_and_printed_at_the_front():
    workspace = Workspace(minimal_book())
    job = track(workspace)
    job._future.exception()
    app = visit("summary", workspace)
    lines = [text.value for text in app.markdown if "-badge[" in text.value]
    assert lines[0].startswith(":red-badge")
    assert lines == sorted(lines, key=lambda line: ["red", "ora", "gre"].index(line[1:4]))
    assert len(app.get("page_link")) == len(lines)
    labelled(app.selectbox, "Decision").set_value("To be mended")
    labelled(rerun(app).text_input, "Note").set_value("By *March*")
    assert "To be mended" in next(text.value for text in rerun(app).markdown if "-badge[" in text.value)
    reopened = Workspace(workspace.book, workspace.shared)
    restore(reopened, from_toml(to_toml(study_of(workspace)).encode(), "s.toml"), {})
    first = table_of(front(reopened), "Checks").frame.iloc[0]
    assert (first.Verdict, first.Decision) == ("Failed", "To be mended: By *March*")


def test_a_decision_says_when_its_figure_has_moved_or_its_check_has_gone():
    workspace = Workspace(load(panel(1, 1500, slope=0.1)))
    workspace.choose(ReportSettings, sections=("validation",))
    weak = next(text for text in table_of(front(workspace), "Checks").frame.Finding if "ranks weakly" in text)
    decide(workspace, weak[:-3] + "01.", decision="Accepted")
    decide(workspace, "Something else broke.", note="Mended")
    view = front(workspace)
    assert "Recorded when it read" in table_of(view, "Checks").frame.set_index("Finding").Decision[weak]
    assert any("No longer raised: Something else" in line for line in said(view, "remarks"))


@pytest.mark.parametrize(
    ("slope", "flags", "code"), [(0.1, ["--strict"], 1), (0.1, [], 0), (1.6, ["--strict"], 0)]
)
def test_strict_exits_with_one_if_a_check_fails(tmp_path, slope, flags, code):
    book = panel(1, 3000, slope=slope).rename(columns={"start": "origination"}).drop(columns="macro")
    book.to_csv(tmp_path / "b.csv", index=False)
    study = "format = 2\n[book]\nfiles = [{path = 'b.csv'}]\n[report]\nsections = ['validation']\n"
    (tmp_path / "s.toml").write_text(f"{study}[hazard]\nbehavioural_lag = 0\n[stress]\nmodel = 'hazard'")
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path), *flags]) == code
    checks = json.loads((tmp_path / "s.json").read_text())["checks"]
    assert {key for check in checks for key in check} == {"section", "grade", "text"}
    assert (checks[0]["section"], checks[0]["grade"] == "fail") == ("validation", slope < 1)


def test_work_that_was_run_is_in_the_pack():
    workspace = Workspace(load(panel(1, 600)))
    workspace.choose(breaks.BreakTestSettings, draws=3, subsamples=False)
    assert "break_test" not in chosen_sections(workspace)
    breaks.break_tests(workspace)
    assert "break_test" in study_of(workspace).choices[ReportSettings]["sections"]


def test_macro_files_alone_bring_no_simulated_section():
    workspace = Workspace(simulated_portfolio(300))
    series = default_flows().drop(columns="simulated", errors="ignore")
    workspace.attachments[macro.SLOT] = (Attachment("mine.csv", series.to_csv(index=False).encode()),)
    pack = build_pack(workspace)
    assert [section.key for section in pack.sections] == ["summary", "macro", "limits", "provenance"]
    assert not pack.simulated
    assert pack.subtitle.startswith("mine.csv")


def test_the_money_is_there_before_the_slow_sections_and_is_the_same_after():
    workspace, shown = Workspace(minimal_book()), []
    workspace.choose(ReportSettings, sections=("data", "hazard", "stress", "provisions"))

    def arrived(sections):
        blocks = described(summary.so_far, workspace, sections).blocks
        shown.append(("hazard" in sections, next(block.items for block in blocks if block.kind == "figures")))

    sections = all_described(workspace, lambda share, doing: None, False, arrived)
    early = [figures for late, figures in shown if not late][-1]
    assert "Allowance, all stages" in dict(early)
    assert early == described(summary.headline, workspace, sections).blocks[1].items
    shown.clear()
    assert list(all_described(workspace, lambda share, doing: None, False, arrived)) == list(sections)
    assert not shown
