import numpy as np
import pytest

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
