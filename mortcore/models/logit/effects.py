"""What a logit's coefficients mean: odds ratios, marginal effects and curves of probability."""

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Floats
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.results import Z95, coefficient_table
from mortcore.estimation.table import TableDesign
from mortcore.estimation.terms import level_label
from mortcore.models.steps import SWITCH, against, step_of

_COLUMNS = "term driver step by odds_ratio lower upper statistic p_value effect effect_lower effect_upper"


def effects(design: TableDesign, fit: LogisticFit) -> pd.DataFrame:
    """For a model without interactions: each term's odds ratio and average marginal effect, for a named step.

    A number rises by its round step, a flag goes from 0 to 1, and a class from its base to the level.
    """
    x, beta, table = design.matrix, fit.estimate, fit.coefficients
    eta, lines, end = x @ beta, [], 1
    for coding in fit.layout.codings:
        own = slice(end, end := end + len(coding.names))
        (factor,) = coding.factors
        held = x[:, own]
        unknown = held[:, -1] == 1 if factor.blanks else np.zeros(len(x), bool)
        usual = step_of(held[~unknown, 0]) if factor.base is None else against(factor.base)
        for j, name in enumerate(coding.names, own.start):
            is_blank = factor.blanks and factor.base is None and j == own.stop - 1
            move = against("the mean") if is_blank else usual
            switch = is_blank or factor.base is not None or move == SWITCH
            start = eta - held @ beta[own] if switch else eta
            # What the step changes in the columns. An unknown value is set against the mean of the known ones.
            origin = np.zeros(len(beta))
            if is_blank:
                origin[own.start] = held[~unknown, 0].mean()
            change = -origin
            change[j] = move.size
            start = start + origin @ beta
            before = special.expit(start)
            after = special.expit(start + change @ beta)
            slope = after * (1 - after)
            shift = slope - before * (1 - before)
            gradient = shift @ x / len(x)
            if switch:
                gradient[own] = shift.mean() * origin[own]
            gradient += change * slope.mean()
            effect = np.nan if fit.unknown[j] else (after - before).mean()
            half = Z95 * np.sqrt(max(gradient @ fit.covariance @ gradient, 0))
            line = _contrast(fit, name, change) if is_blank and not fit.unknown[j] else table.iloc[j]
            with np.errstate(over="ignore"):
                odds = np.exp(move.size * line[["estimate", "lower", "upper"]].to_numpy(float))
            tested = (line.statistic, line.p_value)
            marginal = (effect, effect - half, effect + half)
            lines.append((name, coding.term.column, move.label, move.size, *odds, *tested, *marginal))
    return pd.DataFrame(lines, columns=_COLUMNS.split())


def _contrast(fit: LogisticFit, name: str, weights: Floats) -> pd.Series:
    estimate, variance = weights @ fit.estimate, weights @ fit.covariance @ weights
    return coefficient_table((name,), np.array([estimate]), np.array([[variance]])).iloc[0]


def probability_curves(fit: LogisticFit, rows: pd.DataFrame, across: str, at: str) -> pd.DataFrame:
    """Probability, with a 95% band, across one driver at levels of another, for the median or commonest loan."""

    def values(column: pd.Series, shares: Floats) -> list[object]:
        if column.dtype.kind not in "iuf":
            return list(column.value_counts().index[: min(len(shares), column.nunique())])
        if column.nunique() <= len(shares):
            return sorted(column.unique())
        found = np.unique(np.quantile(column, shares, method="inverted_cdf"))
        return list(found) if len(found) > 1 else [column.min(), column.max()]

    grid = pd.MultiIndex.from_product(
        [
            values(rows[at].dropna(), np.array([0.1, 0.5, 0.9])),
            values(rows[across].dropna(), np.linspace(0.02, 0.98, 49)),
        ],
        names=["level", "x"],
    ).to_frame(index=False)
    typical = {
        name: np.quantile(column.dropna(), 0.5, method="inverted_cdf")
        if column.dtype.kind in "iuf"
        else column.mode()[0]
        for name, column in rows.items()
    }
    x = fit.layout.matrix(pd.DataFrame(typical | {across: grid.x, at: grid.level}))
    eta, half = x @ fit.estimate, Z95 * np.sqrt(np.maximum(((x @ fit.covariance) * x).sum(axis=1), 0))
    return grid.assign(
        level=grid.level.map(lambda v: level_label(float(f"{v:.4g}") if isinstance(v, float) else v)),
        probability=special.expit(eta),
        lower=special.expit(eta - half),
        upper=special.expit(eta + half),
    )
