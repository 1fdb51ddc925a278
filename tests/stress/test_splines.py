from types import SimpleNamespace

import numpy as np
import pytest

from mortcore.estimation.splines import ramps
from mortcore.kernels import projection as kernel
from mortcore.stress.pieces import Piece
from mortcore.stress.splines import Splines


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (35.0, 160.0)])
def test_a_curve_is_the_sum_of_its_ramps_and_nothing_where_there_is_no_value(smooth, limits):
    basis = ramps([40.0, 70.0, 71.0, 120.0], smooth)
    source = (kernel.LTV, 0, 0, kernel.LEVEL, *limits, kernel.RAMP)
    pieces = [Piece(0, j, moving=[(*source, *ramp)]) for j, ramp in enumerate(basis)]
    slopes = np.random.default_rng(0).normal(size=len(basis))
    (curve,), segments = Splines(pieces, [SimpleNamespace(predictor=0)]).at([slopes])
    x = np.linspace(-50, 400, 253)
    found = np.ones(256)
    kernel._add_curve(curve, segments, np.append(x, [np.nan, np.inf, -np.inf]), len(found), found)
    expected = slopes @ [ramp(np.clip(x, *limits)) for ramp in basis]
    np.testing.assert_allclose(found - 1, np.append(expected, np.zeros(3)), atol=1e-11)
