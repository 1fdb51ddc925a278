"""The two links between the linear predictor η and a probability."""

from typing import Literal

import numpy as np
from scipy import special

from mortcore.arrays import Array, Floats

Link = Literal["logit", "cloglog"]
LINKS: tuple[Link, ...] = ("logit", "cloglog")


def probability(eta: Array, link: Link) -> Floats:
    return special.expit(eta) if link == "logit" else -np.expm1(-np.exp(np.minimum(eta, 40)))


def predictor(p: float, link: Link) -> float:
    return float(special.logit(p) if link == "logit" else np.log(-np.log1p(-p)))


def residual(eta: Floats, event: Array, link: Link) -> Floats:
    """The derivative of a row's log-likelihood in η."""
    if link == "logit":
        return event - special.expit(eta)
    intensity = np.exp(np.minimum(eta, 40))
    return np.where(event, 1 / special.exprel(intensity), -intensity)
