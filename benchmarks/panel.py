"""The binary panel fits on simulated cures at the thesis's size and beyond, beside lme4."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import agree, machine, publish, seconds, table, timed
from mortcore import fit_panel_binary

LOANS, ROWS = 9_234, 17_008
MODELS = {
    "fixed": "Fixed-effects logit",
    "random": "Random-effects probit",
    "conditional": "Conditional logit",
}
LME4 = """
suppressMessages(library(lme4))
d <- read.csv(commandArgs(TRUE)[1])
time <- system.time(fit <- glmer(cure ~ arrears + (1 | loan), d, binomial("probit"), nAGQ = 25))
cat(time[["elapsed"]], format(c(fixef(fit), getME(fit, "theta")), digits = 12))
"""


def cures(scale: int) -> pd.DataFrame:
    """One driver, as in the thesis. Every loan has a row, and the other rows fall on loans at random."""
    rng, loans, rows = np.random.default_rng(5), LOANS * scale, ROWS * scale
    loan = np.sort(np.append(np.arange(loans), rng.integers(loans, size=rows - loans)))
    arrears = rng.gamma(2, 2, rows)
    cure = 1.9 - 0.48 * arrears + rng.normal(size=loans)[loan] + rng.normal(size=rows) > 0
    year = np.arange(rows) - np.searchsorted(loan, loan)
    return pd.DataFrame({"loan": loan, "year": year, "arrears": arrears, "cure": cure.astype(int)})


def beside_lme4(frame: pd.DataFrame) -> str:
    if not shutil.which("Rscript"):
        raise SystemExit("This needs R with lme4, to check the estimates against.")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "cures.csv", index=False)
        run = subprocess.run(["Rscript", "-e", LME4, path], capture_output=True, text=True, check=True)
    theirs, *estimates = map(float, run.stdout.split())
    ours, fit = timed(partial(fit_panel_binary, frame, "cure", ["arrears"], "loan", "year"))
    agree("The estimates", np.append(fit.estimate, fit.sigma), estimates, absolute=1e-5)
    gap = np.abs(np.append(fit.estimate, fit.sigma) - estimates).max()
    return (
        f"At the thesis's size `lme4::glmer` with 25 nodes, timed once, takes {seconds(theirs)} for the probit "
        f"and mortcore {seconds(ours)}, which is {theirs / ours:.0f} times as fast. "
        f"The estimates differ by at most {gap:.0e}."
    )


def main() -> None:
    beside, lines = beside_lme4(cures(1)), []
    for scale in (1, 10, 100):
        frame, times = cures(scale), []
        for effects in MODELS:
            work = partial(fit_panel_binary, frame, "cure", ["arrears"], "loan", "year", effects)
            if scale == 1:
                work()  # loads the kernels
            elapsed, fit = timed(work, 3 if scale == 1 else 1)
            if not fit.converged:
                raise SystemExit(f"{MODELS[effects]} did not converge on {len(frame):,} rows.")
            times.append(seconds(elapsed))
        lines.append([f"{LOANS * scale:,}", f"{len(frame):,}", *times])
    publish("panel", table(["Loans", "Rows", *MODELS.values()], lines), beside, machine())


if __name__ == "__main__":
    main()
