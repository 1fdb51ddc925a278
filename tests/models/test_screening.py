import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortcore import MortcoreError
from mortcore.models.panel.screening import screen_drivers

STEM = Path(__file__).parents[1] / "reference" / "panel_linear"
TABLE = pd.read_csv(STEM.with_suffix(".csv")).assign(
    high=lambda d: d.loss > 0.3, band=lambda d: (d.year % 3).astype(str)
)


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("high", ["Mann–Whitney", "Kendall's tau", "Chi-square", "Kendall's tau", "Chi-square"]),
        ("loss", ["Kendall's tau", "Mann–Whitney", "Kendall's tau", "Kruskal–Wallis"]),
    ],
)
def test_types_choose_the_tests(outcome, expected):
    assert list(screen_drivers(TABLE, outcome, ["ltv", "guaranteed", "band"]).test) == expected


def test_figures_agree_with_r():
    pairs = [("high", "band"), ("high", "ltv"), ("loss", "band"), ("loss", "arrears")]
    ours = [screen_drivers(TABLE, y, [x])[["statistic", "p_value"]].iloc[0] for y, x in pairs]
    assert_allclose(ours, json.loads(STEM.with_suffix(".json").read_text())["screening"], rtol=1e-8)


def test_blanks_are_counted_and_hopeless_drivers_explained():
    frame = TABLE.assign(
        ltv=TABLE.ltv.mask(TABLE.index < 7), same=1, empty=np.nan, key=TABLE.index.astype(str)
    )
    table = screen_drivers(frame, "loss", ["ltv", "same", "empty", "key"])
    assert table.rows[0] == len(frame) - 7
    assert table.p_value[1:].isna().all()
    for remark, part in zip(table.remark, ["7 rows", "the same", "Fewer", "too many"], strict=True):
        assert part in remark
    with pytest.raises(MortcoreError, match="Did you mean 'ltv'"):
        screen_drivers(frame, "loss", ["ltvv"])


@pytest.mark.parametrize("outcome", ["high", "loss"])
def test_size_under_the_null(outcome):
    rng, drivers = np.random.default_rng(0), ["ltv", "guaranteed", "band"]
    shuffled = (TABLE.assign(y=rng.permutation(TABLE[outcome])) for _ in range(400))
    rejected = [screen_drivers(frame, "y", drivers).p_value < 0.05 for frame in shuffled]
    assert_allclose(np.mean(rejected, axis=0), 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 400))
