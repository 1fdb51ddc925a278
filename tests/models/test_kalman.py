import numpy as np

from mortcore.models.forecast.kalman import Filter
from mortcore.models.hazard.shocks import processes


def test_the_filter_equals_the_covariance_written_out_with_gaps_and_empty_periods():
    rng, grid = np.random.default_rng(0), processes(4)
    periods = np.array([3, 4, 5, 9, 10, 12, 13, 14])
    root, apart = np.array([2, 30, 1e-150, 5, 0.1, 8, 3, 12]), periods < 5
    readings = rng.normal(size=(len(periods), 3))
    kalman = Filter(grid, periods, root, apart)
    surprises, today = kalman.whitened(readings)
    smoothed = kalman.smoothed(surprises[..., 0])
    for g, process in enumerate(grid):
        shocks = process.covariance(periods) + np.diag(apart * 1.0)
        total = np.eye(len(periods)) + root[:, None] * shocks * root
        solved, lasting = np.linalg.solve(total, readings), process.lasting_covariance(periods)[-1] * root
        pairs = [
            (surprises[:, g].T @ surprises[:, g], readings.T @ solved),
            (kalman.log_determinant[g], np.linalg.slogdet(total)[1]),
            (today[g], lasting @ solved),
            (kalman.last_variance[g], process.lasting**2 - lasting @ np.linalg.solve(total, lasting)),
            (smoothed[:, g], shocks @ (root * solved[:, 0])),
        ]
        for found, expected in pairs:
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
