"""Sandwich covariances of a hazard fit, in the working basis."""

import numpy as np

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.estimation.links import Link
from mortcore.kernels import hazard as kernels
from mortcore.models.hazard.blocks import Block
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
        meat = design.blocks.total(
            _loan_meat, design.centre, *problem.split(theta), problem.basis, problem.link
        )
    else:
        periods, cluster = np.unique(design.period, return_inverse=True)
        clusters = len(periods)
        by_cell = problem.sums(theta, kernels.RESIDUAL).by_cell
        cell_scores = np.hstack([problem.basis * by_cell[:, [kernels.SCORE]], by_cell[:, kernels.OWN :]])
        scores = np.zeros((clusters, cell_scores.shape[1]))
        np.add.at(scores, cluster, cell_scores)
        meat = scores.T @ scores
    if clusters < 2:
        raise ModelError(
            f"Errors by {errors} need two or more, and there is {words.count(clusters, errors)}."
        )
    used = np.concatenate([np.ones(problem.basis.shape[1], bool), problem.kept])
    return clusters / (clusters - 1) * bread @ meat[np.ix_(used, used)] @ bread, clusters


def _loan_meat(
    block: Block, centre: Floats, beta: Floats, cell_eta: Floats, basis: Floats, link: Link
) -> Floats:
    arrays = block.dense, block.flags, block.cell, centre
    residual = links.residual(kernels.linear_predictor(*arrays, beta, cell_eta), block.event, link)
    scores = kernels.loan_scores(*arrays, residual, np.ascontiguousarray(basis), block.bounds)
    return scores.T @ scores
