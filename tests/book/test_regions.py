"""Series that differ by region, and the current LTV that follows from them."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.derived import CURRENT_LTV, GAP
from mortcore.book.regions import national
from mortcore.errors import DataError
from mortcore.study import scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.hazard import HazardSettings
from mortcore.study.projection import StressSettings
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import stress, stress_checks
from mortcore.study.workspace import Workspace

TIME = np.arange(25)
JOBLESS = pd.DataFrame({"N": 6 + 2 * np.sin(TIME / 3), "S": 8 + 2 * np.sin(TIME / 3) + np.cos(TIME)}).round(2)
PRICES = pd.DataFrame({"N": 100 * 1.01**TIME, "S": 300 * 0.99**TIME}).round(2)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    loan, time = np.repeat(np.arange(3000), 24), np.tile(TIME[1:], 3000)
    start, ltv = rng.integers(1, 15, 3000)[loan], rng.uniform(50, 95, 3000).round()[loan]
    rows = pd.DataFrame({"loan": loan, "time": time, "origination": start, "ltv": ltv})[time >= start]
    south = rows.loan % 2
    rows = rows.assign(
        area=np.where(south, "S", "N"),
        balance=1000.0 + rows.loan - 10 * (rows.time - rows.origination),
        unemployment=JOBLESS.to_numpy()[rows.time, south],
        hpi=PRICES.to_numpy()[rows.time, south],
    )
    odds = np.exp(-6.5 + 0.3 * rows.unemployment + 0.02 * (rows.ltv - 70))
    rows["default"] = (rng.random(len(rows)) < odds / (1 + odds)) * 1
    return rows[rows.groupby("loan").default.cumsum() == rows.default].reset_index(drop=True)


def loaded(frame, **roles):
    return mc.load_portfolio(frame, **{"frequency": "quarterly"} | roles)


def test_a_regional_column_becomes_a_national_series_and_a_gap(frame):
    book = loaded(frame)
    assert (book.roles.region, book.roles.macro, book.roles.house_prices) == (
        "area",
        ("unemployment", "hpi"),
        "hpi",
    )
    np.testing.assert_allclose(book.macro.unemployment, JOBLESS.mean(axis=1)[1:])
    rebuilt = book.macro.unemployment[book.period].to_numpy() + book.frame["unemployment" + GAP]
    np.testing.assert_allclose(rebuilt, frame.unemployment)
    again = loaded(frame, **asdict(book.roles))
    assert again.roles == book.roles
    pd.testing.assert_frame_equal(again.frame, book.frame)
    assert loaded(frame, region=None).roles.macro == ()


def test_a_file_by_region_gives_the_same_book(frame):
    file = pd.concat([JOBLESS.add_prefix("unemployment ["), PRICES.add_prefix("hpi [")], axis=1).add_suffix(
        "]"
    )
    file = file.rename(columns=str.lower).assign(period=TIME)[1:]
    bare = frame.drop(columns=["unemployment", "hpi"])
    own, joined = loaded(frame), loaded(bare, macro_file=file)
    pd.testing.assert_frame_equal(joined.macro, own.macro)
    np.testing.assert_allclose(joined.frame[CURRENT_LTV], own.frame[CURRENT_LTV])
    assert loaded(bare, macro_file=file, **asdict(joined.roles)).roles == joined.roles
    with pytest.raises(DataError, match="no column of the book holds those regions"):
        loaded(bare.assign(area=bare.area + "x"), macro_file=file)


def test_a_region_that_comes_late_makes_no_jump():
    table = pd.DataFrame({"a": [5.0, 5.0, 5.0], "b": [np.nan, 9.0, 9.0]})
    assert national(table, pd.Series({"a": 0.5, "b": 0.5}), False).tolist() == [7, 7, 7]


def test_the_current_ltv_follows_the_balance_and_the_regions_prices(frame):
    book = loaded(frame)
    south = frame.loan % 2
    moved = PRICES.to_numpy()[frame.origination, south] / frame.hpi
    np.testing.assert_allclose(
        book.frame[book.roles.ltv], frame.ltv * frame.balance / (1000 + frame.loan) * moved
    )
    assert book.roles.ltv_at_origination == "ltv"
    assert loaded(frame, ltv_at_origination=None).roles.ltv == "ltv"
    twice = loaded(frame.assign(original_balance=2000.0 + 2 * frame.loan))
    np.testing.assert_allclose(twice.frame[CURRENT_LTV], book.frame[CURRENT_LTV] / 2)


def under(book, columns, **choices):
    """Adverse has these values for two years, and the baseline holds the last ones."""
    workspace = Workspace(book)
    workspace.choose(HazardSettings, break_mode="none", year_dummies=False, macro_difference=0, macro_lag=0)
    workspace.choose(StressSettings, model="hazard", lgd_source="stated")
    workspace.choose(ScenarioSettings, source="files", horizon=8, **choices)
    table = pd.DataFrame({"Scenario": "Adverse", "Period": range(1, 9), **columns})
    workspace.attachments[scenarios.SLOT] = (Attachment("s.csv", table.to_csv(index=False).encode()),)
    return workspace


def loss_by_region(workspace):
    found = stress(workspace)
    _, projector = found.projector.pieces.parts[0]
    tables = {name: projector.project(path, 8).by_loan for name, path in found.scenarios.paths.items()}
    return pd.DataFrame(
        {name: t.ecl_life.groupby(workspace.book.frame.area[t.index]).sum() for name, t in tables.items()}
    )


def test_scenarios_move_regions_together_or_one_by_one(frame):
    book, rise = loaded(frame), np.linspace(0.5, 4, 8)
    last = JOBLESS.iloc[-1]
    together = loss_by_region(under(book, {"unemployment": last.mean() + rise}))
    assert (together.Adverse > 1.5 * together["No change"]).all()
    workspace = under(book, {"unemployment [N]": last.N, "unemployment [S]": last.S + rise})
    apart = loss_by_region(workspace)
    np.testing.assert_allclose(apart.Adverse, [together["No change"].N, together.Adverse.S])
    steps = stress(workspace).waterfall("Adverse")
    assert list(steps.index[1:3]) == ["unemployment", "Differences between regions"]
    crash = loss_by_region(under(book, {"hpi [N]": PRICES.N[24] * (1 - rise / 10), "hpi [S]": PRICES.S[24]}))
    whole = loss_by_region(under(book, {"hpi": book.macro.hpi[24] * (1 - rise / 10)}))
    np.testing.assert_allclose(crash.Adverse, [whole.Adverse.N, whole["No change"].S])


def test_a_scenario_column_that_moves_nothing_fails(frame):
    book, rise = loaded(frame), np.linspace(7, 10, 8)

    def failed(columns, **choices):
        return [
            c
            for c in stress_checks(under(book, columns, **choices))
            if c.grade == "fail" and "files move" in c
        ]

    assert not failed({"unemployment": rise})
    assert "'wages'" in failed({"unemployment": rise, "wages": rise})[0]
    assert "'hpi'" in failed({"unemployment": rise, "hpi [Mars]": rise})[0]
    assert not failed({"unemployment": rise, "wages": rise}, unneeded=("wages",))
