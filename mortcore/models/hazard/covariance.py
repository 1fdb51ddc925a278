"""Sandwich covariances of a hazard fit, in the working basis."""

from typing import Any

import numpy as np
from scipy import sparse

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation.links import LINKS, Link
from mortcore.kernels import hazard as kernels
from mortcore.models.hazard.blocks import Block, padded
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.spec import Errors


def sandwich(problem: Problem, theta: Floats, bread: Floats, errors: Errors) -> tuple[Floats, int | None]:
    """HC0, with the factor G / (G − 1) over G clusters, as R's sandwich package. Also returns G."""
    design = problem.design
    if errors == "model":
        return bread, None
    if errors == "robust":
        return bread @ problem.evaluate(theta, kernels.SQUARED).information @ bread, None
    if errors == "loan":
        clusters = design.n_loans
        beta, cell_eta = problem.split(theta)
        meat = design.blocks.total(
            _loan_meat, design.centre, beta, padded(cell_eta), problem.link, design.narrow, design.grid.periods,
            padded(problem.basis.T),
        )  # fmt: skip
    else:
        periods, totals = design.by_period(problem.sums(theta, kernels.RESIDUAL), problem.basis)
        clusters = len(periods)
        meat = totals[:, kernels.OWN :].T @ totals[:, kernels.OWN :]
    if clusters < 2:
        raise ModelError(
            f"Errors by {errors} need two or more, and there is {words.count(clusters, errors)}."
        )
    used = np.concatenate([np.ones(problem.basis.shape[1], bool), problem.kept])
    return clusters / (clusters - 1) * bread @ meat[np.ix_(used, used)] @ bread, clusters


def _loan_meat(
    block: Block, centre: Floats, beta: Floats, cell_eta: Floats, link: Link, *wide: Any
) -> Floats:
    sums = block.sums(centre, beta, cell_eta, LINKS.index(link), kernels.RESIDUAL, *wide)[-1]
    spells, moving = len(sums), len(block.moving)
    by_loan = sparse.csr_array(
        (np.ones(spells), np.arange(spells), block.bounds), (len(block.bounds) - 1, spells)
    )
    own = (by_loan @ (block.by_spell(centre) * sums[:, :1])).toarray()
    sums = by_loan @ sums
    own[:, [one.place for one in block.moving]] = sums[:, 1 : 1 + moving]
    scores = np.hstack([sums[:, 1 + moving :], own])
    return scores.T @ scores
