import numpy as np
import pytest
import statsmodels.api as sm

import mortcore as mc
from benchmarks.break_size import book
from mortcore.models.breaks.bootstrap import sup_lr_test
from mortcore.models.hazard.shocks import period_residuals

SPEC = mc.HazardSpec(["score"])


def residuals(seed, **truth):
    drawn = book(seed, "logit", **truth)
    return period_residuals(drawn, mc.fit_hazard(drawn, SPEC))


def test_the_score_and_information_are_those_of_period_dummies():
    drawn = book(0, "logit")
    found, d = residuals(0), drawn.duration.astype(float)
    x = np.column_stack([d**0, d, d**2, np.log(d), np.log(d) ** 2, drawn.frame.score])
    fit = sm.GLM(drawn.default, x, sm.families.Binomial()).fit(tol=1e-12)
    statistic = fit.score_test(exog_extra=np.eye(24)[drawn.period - 1][:, 1:])[0]
    assert found.score @ np.linalg.pinv(found.information, 1e-9) @ found.score == pytest.approx(
        statistic[0], rel=1e-5
    )


def test_the_test_holds_its_size_and_finds_shocks():
    calm = np.array([residuals(seed, loans=1500).test().p_value for seed in range(80)])
    assert (calm <= 0.05).mean() <= 0.1
    shaken = [residuals(seed, loans=8000, wander=0.3) for seed in range(10)]
    assert all(own.test().p_value <= 0.05 for own in shaken)
    assert np.mean([own.shocks().size for own in shaken]) == pytest.approx(0.3, abs=0.08)


def test_period_shocks_no_longer_read_as_a_break():
    books = [book(seed, "logit", loans=5000, wander=0.3) for seed in range(12)]
    rejected = {
        shocks: sum(
            sup_lr_test(drawn, SPEC, draws=19, step=3, shocks=shocks).p_value <= 0.05 for drawn in books
        )
        for shocks in (False, True)
    }
    assert rejected[False] >= 6
    assert rejected[True] <= 2
