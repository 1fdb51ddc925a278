"""A fitted binary panel model, and its predictions for loans in the fit and outside it."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation.table import TableFit, require_columns

_UNSEEN = {
    "pooled": "The pooled model has no loan effects, so it scores every loan by its drivers alone.",
    "fixed": "A loan that was not in the fit gets the probability averaged over the fitted loans' effects.",
    "random": "A loan that was not in the fit gets the probability averaged over the fitted normal "
    "distribution of effects.",
    "mundlak": "A loan that was not in the fit gets the probability averaged over the fitted normal "
    "distribution of effects, centred by the means of its drivers over the rows being scored.",
    "conditional": "The conditional logit estimates no loan effects, so it cannot predict for any loan.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class BinaryPanelFit(TableFit):
    effects: str
    loglik: float  # without the penalty for "fixed"; given each loan's count for "conditional"
    n_units: int
    unit: str | None = None
    n_uninformative: int = 0  # loans that the conditional logit cannot use
    sigma: float = math.nan  # of the loan effect, beside a remainder of variance one
    sigma_error: float = math.nan
    no_effects_loglik: float = math.nan  # of the same probit with σ = 0
    n_means: int = 0  # the last coefficients, which are Mundlak's
    unit_effects: pd.Series = field(default_factory=lambda: pd.Series(dtype=float, name="effect"), repr=False)
    effect_variances: Floats | None = field(default=None, repr=False)  # given each loan's outcomes

    @property
    def rho(self) -> float:
        """The loan effect's share of the latent variance."""
        return self.sigma**2 / (1 + self.sigma**2)

    @property
    def unseen_rule(self) -> str:
        return _UNSEEN[self.effects]

    def predict(self, frame: pd.DataFrame, own_effects: bool = True) -> pd.Series:
        """Probabilities, NaN on a row that cannot be scored. See `unseen_rule` for loans not in the fit."""
        if self.effects == "conditional":
            raise ModelError(f"{self.unseen_rule} Use the fixed-effects or random-effects model.")
        place = np.full(len(frame), -1)
        if own_effects and len(self.unit_effects):
            require_columns(frame, [self.unit])
            place = self.unit_effects.index.get_indexer(frame[self.unit])
        seen, effects = place >= 0, self.unit_effects.to_numpy()
        matrix = self.layout.matrix(frame)
        eta = matrix @ self.estimate
        if self.effects == "pooled":
            chance = special.expit(eta)
        elif self.effect_variances is None:
            chance = special.expit(eta + effects[place])
            chance[~seen] = _averaged_logit(eta[~seen], effects)
        else:
            k = len(self.estimate) - self.n_means  # a fitted loan's effect holds its means already
            own = matrix[:, :k] @ self.estimate[:k] + effects[place]
            variance = np.where(seen, self.effect_variances[place], self.sigma**2)
            chance = special.ndtr(np.where(seen, own, eta) / np.sqrt(1 + variance))
        return pd.Series(chance, frame.index, name="probability")


def _averaged_logit(eta: Floats, effects: Floats) -> Floats:
    """Effects within 0.02 of each other act through their mean, which is exact to 5e-6 and linear in rows."""
    groups = pd.Series(effects).groupby(np.floor(effects / 0.02)).agg(["mean", "size"])
    total = np.zeros(len(eta))
    for effect, size in groups.to_numpy():
        total += size * special.expit(eta + effect)
    return total / len(effects)
