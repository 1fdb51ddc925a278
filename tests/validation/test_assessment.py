from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from mortcore.models import groups
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.predictions import Predictions
from mortcore.validation.stability import Shift


@pytest.mark.parametrize(("psi", "verdict"), [(0.09, "Stable"), (0.11, "Some shift"), (0.26, "Shifted")])
def test_the_marks_of_psi(psi, verdict):
    assert Shift(psi, None, 0).verdict == verdict


def test_a_months_pd_is_graded_as_the_year_that_it_compounds_to():
    monthly = Predictions("default", "", np.zeros(2), {"Model": np.array([0.0008, 0.0009])}, per_year=12)
    assert assessment.grades(monthly, monthly.score, (0.01,)).codes.tolist() == [0, 1]


@pytest.mark.parametrize(("event", "verdict"), [("default", "Conservative"), ("cure", "Optimistic")])
def test_too_high_a_prediction_is_optimistic_only_for_a_cure(event, verdict):
    found = Predictions(event, "", np.tile([1.0, 0, 0, 0], 250), {"Model": np.full(1000, 0.5)})
    assert assessment.calibrations(found, Assessment(), "all")["Model"].verdict.tolist() == [verdict]


@pytest.mark.parametrize("seed", range(5))
def test_quantiles_of_rows_are_those_of_their_counted_values(seed):
    rng = np.random.default_rng(seed)
    for size, digits in product((1, 2, 7, 10, 100, 3000), (0, 1, 9)):
        values = np.append(rng.exponential(size=size).round(digits), [np.nan, np.inf])
        counted = groups.quantile_starts(values, 10, np.ones(len(values)))
        np.testing.assert_array_equal(groups.quantile_starts(values, 10), counted)


def test_a_drivers_psi_does_not_depend_on_whether_its_rows_come_in_runs():
    rng = np.random.default_rng(0)
    loan = np.repeat(np.arange(3000), rng.integers(1, 60, 3000))
    by_loan = {
        "income": np.where(
            rng.random(3000) < 0.05, np.nan, rng.integers(0, 500, 3000) + np.arange(3000) // 9
        ),
        "children": rng.integers(0, 4, 3000),
        "branch": pd.Categorical(rng.integers(0, 80, 3000).astype(str)),
    }

    def shifts(loan):
        found = Predictions(
            "default",
            "",
            loan % 7 == 0,
            {"Model": (1 + loan % 50) / 100},
            time=pd.Categorical(np.where(loan < 2000, "2020", "2021")),
            columns={name: partial(values.take, loan) for name, values in by_loan.items()},
            drivers=tuple(by_loan),
        )
        return assessment.stability_of(found, Assessment()).shifts

    in_runs, shuffled = shifts(loan), shifts(rng.permutation(loan))
    assert in_runs["income"].verdict == "Shifted"
    for name in by_loan:
        pd.testing.assert_frame_equal(in_runs[name].shares, shuffled[name].shares)
