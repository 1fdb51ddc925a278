"""Stepwise selection: a term enters by its score test and stays by its Wald test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mortcore.arrays import Floats
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.coding import Coding
from mortcore.estimation.collinearity import independent_columns
from mortcore.estimation.logistic import LogisticFit, fit_logistic
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.table import TableDesign
from mortcore.models.logit.inference import likelihood_ratio, wald
from mortcore.ranges import PValue, require


@dataclass(frozen=True)
class Step:
    term: str
    entered: bool
    test: HypothesisTest
    aic: float  # of the model after the step
    bic: float


@dataclass(frozen=True, eq=False)
class Selection:
    kept: tuple[Coding, ...]
    steps: tuple[Step, ...]
    cycled: bool  # stopped because the next entry would repeat an earlier model


@serial_algebra()
def stepwise(design: TableDesign, y: Floats, entry: float = 0.05, stay: float = 0.05) -> Selection:
    """A class enters or leaves whole, and every step uses the design's rows."""
    require("entry", entry, PValue)
    require("stay", stay, PValue)
    scaled = (design.matrix - design.matrix.mean(axis=0)) / design.sizes
    scaled[:, np.ptp(design.matrix, axis=0) == 0] = 0
    scaled[:, 0] = 1
    gram, place = scaled.T @ scaled, {name: j for j, name in enumerate(design.layout.names)}

    def fitted(codings: list[Coding]) -> LogisticFit:
        return fit_logistic(design.only(codings), y, event="default")

    def entry_tests(fit: LogisticFit) -> dict[Coding, HypothesisTest]:
        inside = [place[name] for name in fit.layout.names]
        p = special.expit(design.matrix[:, inside] @ fit.estimate)
        gradient, information = scaled.T @ (y - p), scaled.T @ (scaled * (p * (1 - p))[:, None])
        tests = {}
        for coding in design.layout.codings:
            if coding in fit.layout.codings:
                continue
            at = np.array(inside + [place[name] for name in coding.names])
            free = independent_columns(gram[np.ix_(at, at)])
            if degrees := int(free[len(inside) :].sum()):
                at = at[free]
                statistic = gradient[at] @ newton.inverse(information[np.ix_(at, at)]) @ gradient[at]
                tests[coding] = HypothesisTest.chi_square("Score", "No effect", statistic, degrees)
        return tests

    def stay_test(fit: LogisticFit, coding: Coding) -> HypothesisTest:
        test = wald(fit, coding.names, "No effect")
        if test.reason:  # Wald's test fails under separation
            test = likelihood_ratio(fit, fitted([c for c in fit.layout.codings if c != coding]), "No effect")
        return test

    def weakness(test: HypothesisTest) -> tuple[float, float]:
        """The statistic orders p-values that have underflowed to zero."""
        return (1, 0) if test.reason else (test.p_value, -test.statistic)

    kept: list[Coding] = []
    steps: list[Step] = []
    fit, seen = fitted(kept), set()
    while tests := entry_tests(fit):
        best = min(tests, key=lambda coding: weakness(tests[coding]))
        if tests[best].p_value > entry:
            break
        if (model := frozenset([*kept, best])) in seen:
            return Selection(tuple(kept), tuple(steps), True)
        seen.add(model)
        kept.append(best)
        fit = fitted(kept)
        steps.append(Step(best.term.name, True, tests[best], fit.aic, fit.bic))
        while kept:
            tests = {coding: stay_test(fit, coding) for coding in kept}
            worst = max(tests, key=lambda coding: weakness(tests[coding]))
            if tests[worst].p_value <= stay:
                break
            kept.remove(worst)
            fit = fitted(kept)
            steps.append(Step(worst.term.name, False, tests[worst], fit.aic, fit.bic))
    return Selection(tuple(kept), tuple(steps), False)
