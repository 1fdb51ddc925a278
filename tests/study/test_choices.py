"""Choices across filters and files, undo, and what-ifs."""

from dataclasses import replace

import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.selection import Rule, Selection
from mortcore.estimation.terms import Term
from mortcore.report.pack import build_pack
from mortcore.simulate import simulate_book
from mortcore.study import what_ifs
from mortcore.study.comparison import Champion, pin_champion
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.projection import StressSettings
from mortcore.study.provisions import Overlay, ProvisionSettings, provisions
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import from_toml, restore, study_of, to_toml
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import stress
from mortcore.study.what_ifs import Undo, WhatIfSettings
from mortcore.study.workspace import Workspace
from mortcore.views import selection as views
from mortcore.views.what_ifs import compared
from tests.books import load, panel
from tests.described import described, said, table_of

FRAME = panel(4, 1200)


@pytest.fixture(scope="module")
def tape():
    frame = simulate_book(2500, 3)
    return frame.assign(channel=(pd.factorize(frame.loan_id)[0] % 3 == 0).astype(int))


@pytest.fixture(scope="module")
def whole(tape):
    return Workspace(mc.load_portfolio(tape))


def _channel(value, refit=True):
    return Selection((Rule("channel", (value,)),), refit=refit)


def _fresh(whole, selection=None):
    workspace = Workspace(whole.book, whole.shared)
    workspace.select(selection or Selection())
    return workspace


def test_a_refit_gives_the_figures_of_the_cut_file(tape, whole):
    picked, cut = _fresh(whole, _channel("0")), Workspace(mc.load_portfolio(tape[tape.channel == 0]))
    pd.testing.assert_frame_equal(hazard_fit(picked).coefficients, hazard_fit(cut).coefficients)
    pd.testing.assert_frame_equal(provisions(picked).by_stage, provisions(cut).by_stage)
    kept = provisions(_fresh(whole, _channel("0", False))).by_stage.allowance
    assert provisions(picked).by_stage.allowance.to_numpy() != pytest.approx(kept.to_numpy(), rel=1e-3)


def test_with_the_whole_books_models_the_parts_add_up(whole):
    parts = [_fresh(whole, _channel(value, refit=False)) for value in "01"]
    assert all(hazard_fit(part) is hazard_fit(whole) and forecast(part) is forecast(whole) for part in parts)
    assert sum(provisions(part).total for part in parts) == pytest.approx(provisions(whole).total, rel=1e-9)
    losses = [stress(own).tables()["Severe"].loss.sum() for own in (*parts, whole)]
    assert losses[0] + losses[1] == pytest.approx(losses[2], rel=1e-9)


@pytest.mark.parametrize("months", [1, 12])
def test_a_late_window_changes_no_loans_stage_or_allowance(whole, months):
    first = whole.book.calendar.label(whole.book.last_period - months + 1)
    found = provisions(_fresh(whole, Selection(first=first, refit=False))).by_loan
    assert (found.stage == 2).sum() > 20
    pd.testing.assert_frame_equal(found, provisions(whole).by_loan.loc[found.index])


@pytest.mark.parametrize("refit", [True, False])
def test_the_pack_names_the_filter_and_the_study_keeps_it(whole, refit):
    selection = replace(_channel("0", refit), first="2008-01")
    workspace = _fresh(whole, selection)
    workspace.choose(
        ReportSettings, sections=("data", "hazard", "break", "drivers", "lifetime", "lgd", "provisions")
    )
    pack = build_pack(workspace)
    assert "Filter: channel is 0; periods from 2008-01" in pack.subtitle
    assert pack.provenance["filter"]["refit"] is refit
    sections = {section.key: section.view for section in pack.sections}
    assert sections["data"].key_figures["loans"] == workspace.book.n_loans < whole.book.n_loans
    assert (views.WHOLE_BOOKS in said(sections["break"], "remarks")) is not refit
    assert all(sections[key].findings for key in workspace.setting(ReportSettings, "sections"))
    reopened = _fresh(whole)
    restore(reopened, from_toml(to_toml(study_of(workspace)).encode(), "s.toml"), {})
    assert (reopened.selection, reopened.book.n_rows) == (selection, workspace.book.n_rows)


def test_a_filter_that_picks_rows_or_drops_early_defaults_says_so():
    workspace = Workspace(load(FRAME))
    for selection, words in [
        (Selection((Rule("x", (), 0, None),)), "picks rows"),
        (Selection(first="10"), "defaulted before period 10"),
        (Selection((Rule("bad", ("0",)),)), "tells how a loan ended"),
    ]:
        workspace.select(selection)
        assert any(words in check for check in views.checks(workspace))
    workspace.select(Selection((Rule("kind", ("a",)),), last="20"))
    assert views.checks(workspace) == []


def test_a_new_file_keeps_what_applies_and_lists_the_rest():
    before = Workspace(load(FRAME))
    before.select(Selection((Rule("flag", ("0", "1")),)))
    before.choose(
        HazardSettings, link="cloglog", drivers=("x", "kind", "macro"), break_mode="chosen", break_at="20"
    )
    before.choose(HazardSettings, added=(Term("kind", interaction=Term("x")),), errors="loan")
    pin_champion(before)
    before.choose(ReportSettings, notes="kind")
    before.choose(ScenarioSettings, horizon=6)

    after = before.on(load(FRAME.drop(columns="kind").query("time <= 16")), None)
    settings = after.settings(HazardSettings)
    assert (settings.link, settings.drivers, settings.errors) == ("cloglog", ("x", "macro"), "loan")
    assert (settings.break_mode, settings.break_at, settings.added) == ("estimated", None, ())
    assert (after.selection, after.settings(Champion).settings) == (before.selection, None)
    assert (after.setting(ReportSettings, "notes"), after.setting(ScenarioSettings, "horizon")) == ("kind", 6)
    assert [line.split(".")[0] for line in after.set_aside()] == [
        "Hazard: drivers, in part",
        "Hazard: break at",
        "Hazard: added",
        "Champion",
    ]
    assert "There is no column 'kind'." in after.set_aside()[0]

    back = after.on(before.whole, None)
    assert (
        back.settings(HazardSettings) == back.settings(Champion).settings == before.settings(HazardSettings)
    )
    assert back.set_aside() == []


def test_what_nobody_chose_follows_the_new_book():
    before = Workspace(load(FRAME))
    before.settle(HazardSettings, link="cloglog")
    other = load(FRAME.assign(z=FRAME.x**2))
    assert before.on(other, None).settings(HazardSettings) == Workspace(other).settings(HazardSettings)


def test_periods_money_and_a_filter_do_not_go_to_a_book_of_another_kind(whole):
    before = _fresh(whole, _channel("1"))
    before.choose(ScenarioSettings, horizon=24)
    before.choose(ProvisionSettings, overlays=(Overlay("Floods", 1e6),))
    after = before.on(load(FRAME), None)
    assert (after.setting(ScenarioSettings, "horizon"), after.setting(ProvisionSettings, "overlays")) == (
        12,
        (),
    )
    assert not after.selection
    listed = " ".join(after.set_aside())
    assert all(
        words in listed for words in ("no column 'channel'", "monthly periods", "amount of another book")
    )
    assert after.on(whole.book, None).selection == _channel("1")


def test_undo_takes_back_the_last_model_choice_and_no_note():
    workspace, undo = Workspace(load(FRAME)), Undo()
    workspace.choose(HazardSettings, year_dummies=False, trim=0.2)
    undo.note(workspace)
    earlier = workspace.settings(HazardSettings)
    workspace.choose(HazardSettings, link="cloglog")
    workspace.choose(HazardSettings, drivers=("x",))
    undo.note(workspace)
    workspace.choose(ReportSettings, notes="Agreed")
    workspace.choose(PortfolioSettings, lag=2)
    undo.note(workspace)
    assert undo.changed == ["Hazard: link", "Hazard: drivers"]
    undo.step_back(workspace)
    assert workspace.settings(HazardSettings) == earlier
    assert (workspace.setting(ReportSettings, "notes"), workspace.setting(PortfolioSettings, "lag")) == (
        "Agreed",
        2,
    )


def test_what_ifs_stand_side_by_side_and_can_be_taken_up(whole):
    workspace = _fresh(whole)
    workspace.choose(StressSettings, lgd_source="stated", stated_lgd=0.2)
    what_ifs.keep(workspace, "Low LGD")
    low = provisions(workspace).total
    severe = stress(workspace).tables()["Severe"]
    workspace.choose(StressSettings, stated_lgd=0.4)
    workspace.choose(ProvisionSettings, overlays=(Overlay("Floods", 1000.0),))
    view = described(compared, workspace)
    numbers = table_of(view, "What-ifs as numbers").frame.set_index(["What-if", "Scenario"])
    kept, now = numbers.loc["Low LGD", "Severe"], numbers.loc["Now", "Severe"]
    assert (kept.Allowance, kept.Loss, kept.Defaults) == pytest.approx(
        (low, severe.loss.sum(), severe.defaults.sum())
    )
    assert (now.Allowance, now.Loss, now.Defaults) == pytest.approx(
        (2 * low + 1000, 2 * kept.Loss, kept.Defaults)
    )
    assert (
        "stated LGD 0.4"
        in table_of(view, "What-ifs side by side").frame.loc["Choices unlike the first", "Now"]
    )
    with pytest.raises(mc.MortcoreError, match="already"):
        what_ifs.keep(workspace, "Low LGD")

    workspace.select(_channel("1"))
    reopened = _fresh(whole)
    restore(reopened, from_toml(to_toml(study_of(workspace)).encode(), "s.toml"), {})
    assert reopened.settings(WhatIfSettings) == workspace.settings(WhatIfSettings)
    what_ifs.take_up(reopened, reopened.settings(WhatIfSettings).kept[0])
    assert what_ifs.current(reopened).allowance == pytest.approx(low, rel=1e-12)
    assert list(table_of(described(compared, reopened), "What-ifs side by side").frame) == ["Low LGD"]
