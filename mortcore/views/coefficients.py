"""Coefficients as a reader wants them: the drivers first, each as a ratio for a round step."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.estimation.table import TableFit
from mortcore.models.hazard.result import HazardFit
from mortcore.models.steps import Steps
from mortcore.tables import Table

STEPS = "A number's step is the round figure nearest its standard deviation."
_NO_RATIO = "estimate (std. error)"


def drivers_first(table: pd.DataFrame, steps: Steps) -> pd.DataFrame:
    """A table by term, with each term's `step`. Those without one, such as the intercept, go last."""
    first = [name for name in steps if name in table.index]
    order = [*first, *(name for name in table.index if name not in steps)]
    labels = [steps[name].label if name in steps else "" for name in order]
    return table.loc[order].assign(step=labels)


def per_step(logs: pd.DataFrame, steps: Steps) -> pd.DataFrame:
    """Log ratios for one unit, by term, as ratios for its step. Blank for a term without one."""
    sizes = [steps[name].size if name in steps else np.nan for name in logs.index]
    with np.errstate(over="ignore"):
        return logs.mul(sizes, axis=0).apply(np.exp)


def ratio_text(ratio: float) -> str:
    return words.number(ratio, 2) if 0.1 <= ratio < 100 else f"{ratio:.2g}"


def side_by_side(fits: Mapping[str, HazardFit | TableFit], steps: Steps, name: str) -> Table:
    """A column a fit, of ratios with their 95% intervals."""
    cells = pd.DataFrame({model: _cells(fit, steps) for model, fit in fits.items()})
    terms = list(dict.fromkeys(term for fit in fits.values() for term in fit.coefficients.index))
    table = drivers_first(cells.loc[terms].fillna(""), steps)
    table["step"] = table.step.replace("", _NO_RATIO)
    return Table(table.rename_axis("term"), name, {"term": "Term", "step": "Step"} | {m: m for m in fits})


def _cells(fit: HazardFit | TableFit, steps: Steps) -> dict[str, str]:
    table = fit.coefficients
    ratios = per_step(table[["estimate", "lower", "upper"]], steps)

    def cell(term: str) -> str:
        line = table.loc[term]
        if not fit.converged:
            return "did not converge"
        if np.isnan(line.estimate):
            return "no estimate"
        if np.isnan(line.std_error):
            return "held at no effect"
        if term not in steps:
            return f"{line.estimate:.4g} ({line.std_error:.3g})"
        ratio, *ends = ratios.loc[term]
        return f"{ratio_text(ratio)} ({' to '.join(map(ratio_text, sorted(ends)))})"

    return {term: cell(term) for term in table.index}


def every_estimate(fits: Mapping[str, HazardFit | TableFit], name: str) -> Table:
    """The coefficients themselves, for a download. Blank for a fit that did not converge."""
    tables = {model: fit.coefficients * (1 if fit.converged else np.nan) for model, fit in fits.items()}
    return Table(pd.concat(tables, names=["model"]), name)
