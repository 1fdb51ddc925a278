from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortcore.charts.theme import scenario_style
from mortcore.dashboard.controls.scenario_sources import REVERSIONS, SOURCES
from mortcore.errors import MortcoreError
from mortcore.report.export import csv_bytes
from mortcore.stress.files import combine, read_scenario_file
from mortcore.stress.paths import macro_history
from mortcore.stress.scenario_design import dials
from mortcore.stress.scenarios import make_scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.scenarios import ScenarioSettings
from tests.dashboard.visit import minimal_book

U = "unemployment"


def made(book, files=(), steps=700, series=(U,), **choices):
    design = replace(ScenarioSettings.propose(book), **choices)
    file = combine(read_scenario_file(own.open()) for own in files if design.source == "files")
    return make_scenarios(book, design, dials(book, (*series, *design.others)), file, steps)


def ahead(book, found, name="Severe", series=U):
    """Position k is k periods after the book's end."""
    return found.paths[name][series].loc[book.last_period :].to_numpy()


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("steps", [1, 700])
def test_every_source_gives_whole_paths(small_book, source, steps):
    file = Attachment("own.csv", b"period,unemployment\n1,26\n2,28\n")
    for book in (small_book, minimal_book()):
        past, found = macro_history(book), made(book, [file], steps, source=source)
        assert len(found.paths) >= 2
        assert sum(found.weights.values()) == pytest.approx(1)
        for path in found.paths.values():
            pd.testing.assert_frame_equal(
                path.iloc[: len(past)], past, check_names=False, check_column_type=False
            )
            assert path.index[-1] == book.last_period + steps
            assert np.isfinite(path.iloc[len(past) :].to_numpy(float)).all()


@pytest.mark.parametrize("reversion", REVERSIONS)
def test_a_zero_shock_is_exactly_the_baseline(small_book, reversion):
    shocks = (("Baseline", U, -1.3), ("Severe", U, 0.0), ("Severe", "house_prices", 0.0))
    found = made(small_book, shocks=shocks, reversion=reversion, recovery=7)
    assert found.paths["Severe"].equals(found.paths["Baseline"])
    assert not found.paths["Adverse"].equals(found.paths["Baseline"])


def test_size_peak_recovery_and_reversion(small_book):
    def gap(**choices):
        path = ahead(small_book, made(small_book, shocks=(("Severe", U, 4.0),), peak=10, **choices))
        return path - path[0]

    assert_allclose(gap(recovery=20)[[5, 10, 20, 30, 99]], [2, 4, 2, 0, 0], atol=1e-12)
    assert_allclose(gap(length=20, half_life=6)[[20, 26, 32]], [4, 2, 1])
    assert_allclose(gap(reversion="hold")[-1], 4)
    past = macro_history(small_book)[U]
    assert_allclose(gap(reversion="mean", half_life=6)[-1], past.mean() - past.iloc[-1])


def test_the_horizon_moves_no_path(small_book):
    usual, short, quick = (
        made(small_book, **own).paths["Severe"] for own in ({}, {"horizon": 5}, {"half_life": 5})
    )
    assert (usual.equals(short), usual.equals(quick)) == (True, False)


def test_a_typed_cell_is_reached_at_its_years_end(small_book):
    path = ahead(small_book, made(small_book, source="table", cells=(("Baseline", U, 1, 12.0),)), "Baseline")
    assert_allclose(path[[6, 12, 24]], [(path[0] + 12) / 2, 12, path[0]])


def test_a_replay_repeats_past_changes(small_book):
    start = small_book.last_period - 60
    found, then = (
        made(small_book, source="replay", episode=start),
        macro_history(small_book).loc[start : start + 36],
    )
    assert_allclose(np.diff(ahead(small_book, found)[:37]), np.diff(then[U]), atol=1e-12)
    prices = ahead(small_book, found, series="house_prices")[:37]
    assert_allclose(prices / prices[0], then.house_prices / then.house_prices.iloc[0])


def test_weights_are_scaled_and_say_so(small_book):
    found = made(small_book, weights=(("Baseline", 1.0), ("Adverse", 0.5), ("Severe", 0.5)))
    assert found.weights == {"Baseline": 0.5, "Adverse": 0.25, "Severe": 0.25}
    assert "scaled from a total of 200" in found.assumptions[-1]
    with pytest.raises(MortcoreError, match="all zero"):
        made(small_book, weights=tuple((name, 0.0) for name in found.paths))


def test_downloaded_paths_read_back(small_book):
    found = made(small_book, steps=60)
    file = Attachment("paths.csv", csv_bytes(found.table(small_book).shown()))
    again = made(small_book, [file], 60, source="files")
    assert list(again.paths) == list(found.paths)
    assert_allclose(again.paths["Severe"], found.paths["Severe"])


def test_dcr_under_the_severely_adverse_file(dcr, shared):
    past, _, severe = (Attachment(p.name, p.read_bytes()) for p in sorted((shared / "data/fed").iterdir()))
    found = made(dcr, [severe, past], series=("uer_time",), source="files")
    prices = ahead(dcr, found, "Supervisory Severely Adverse", "hpi_time")
    assert prices[1] / prices[0] == pytest.approx(275.1 / 322.1)
    assert not found.warnings
    assert "unknown" in made(dcr, [severe], series=("uer_time",), source="files").warnings[0]


def test_scenarios_differ_in_style():
    styles = scenario_style(["Base", "Stress", *"abcdefghij"])
    assert len(set(styles.values())) == 12
    assert styles["Stress"][0] == scenario_style(["Baseline", "Adverse", "Severe"])["Severe"][0]
