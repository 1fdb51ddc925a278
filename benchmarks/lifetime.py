"""The log-logistic fit beside lifelines, at the size of Gebizlioglu and Ozturkkal's sample."""

import numpy as np
import pandas as pd
from lifelines import LogLogisticAFTFitter

import mortcore as mc
from benchmarks.measure import agree, machine, publish, seconds, table, timed
from mortcore.models.lifetime.fit import LifetimeFit

LOANS, DRIVERS = 97_771, 40
NAMES = [f"x{j}" for j in range(DRIVERS)]


def simulate() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(LOANS, DRIVERS))
    x[:, ::2] = x[:, ::2] > 0.5
    life = np.exp(5.5 + x @ rng.normal(0, 0.08, DRIVERS) + 0.5 * rng.logistic(size=LOANS))
    end = rng.uniform(6, 120, LOANS)
    return pd.DataFrame(x, columns=NAMES).assign(months=np.minimum(life, end), bad=life < end)


def compare(label: str, frame: pd.DataFrame, entry: str | None) -> list[str]:
    def ours() -> LifetimeFit:
        return mc.fit_lifetime(frame, duration="months", event="bad", terms=NAMES, entry=entry)

    ours()
    own, fit = timed(ours)
    options = {"entry_col": entry, "fit_options": {"ftol": 1e-10}}
    peer, theirs = timed(lambda: LogLogisticAFTFitter().fit(frame, "months", "bad", **options), 1)
    gaps = theirs.params_["alpha_"][NAMES] - fit.coefficients.estimate[NAMES]
    agree("The log-likelihoods", fit.loglik, theirs.log_likelihood_, 1e-8)
    agree("The slopes, in standard errors,", gaps / fit.coefficients.std_error[NAMES], 0, absolute=0.02)
    gap = gaps.abs().max()
    ahead = fit.loglik - theirs.log_likelihood_
    return [label, seconds(own), seconds(peer), f"{peer / own:.0f}", f"{gap:.0e}", f"{ahead:+.1e}"]


def main() -> None:
    frame = simulate()
    entry = np.random.default_rng(1).uniform(-30, 30, LOANS).clip(0)
    late = frame.assign(entry=np.where(entry < frame.months, entry, 0))
    rows = [compare("From origination", frame, None), compare("With late entry", late, "entry")]
    publish(
        "lifetime",
        f"{LOANS:,} simulated loans and {DRIVERS} drivers, from the table to the standard errors. "
        "lifelines is timed once.",
        table(
            [
                "Loans seen",
                "mortcore",
                "lifelines",
                "Times as fast",
                "Largest gap in a slope",
                "Log-likelihood, ours less theirs",
            ],
            rows,
        ),
        machine("lifelines"),
    )


if __name__ == "__main__":
    main()
