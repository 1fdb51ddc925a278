"""One likelihood to maximise: a design with its baseline, in a well-conditioned basis."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.estimation import links, newton
from mortcore.estimation.coding import direction_bounds
from mortcore.estimation.collinearity import independent_columns, orthonormaliser
from mortcore.estimation.links import Link
from mortcore.kernels import hazard as kernels
from mortcore.models.hazard.baseline import Baseline
from mortcore.models.hazard.design import LARGE, Design, Sums


@dataclass(frozen=True, eq=False)
class Problem:
    """The working parameters θ weight `basis`, then the own columns that are `kept`."""

    design: Design
    baseline: Baseline
    link: Link
    cell_matrix: Floats  # the baseline's and the macro columns, as reported
    to_cells: Floats  # basis = cell_matrix @ to_cells
    basis: Floats  # orthonormal over the rows
    kept: Flags
    zeroed: tuple[int, ...] = ()  # reported coefficients that are kept at 0

    @classmethod
    def of(cls, design: Design, baseline: Baseline, link: Link) -> "Problem":
        matrix = np.hstack([baseline.matrix(design.period, design.duration), design.macro])
        transform = orthonormaliser(matrix, design.rows / design.n_rows)
        whole = cls(
            design, baseline, link, matrix, transform, matrix @ transform, np.ones(len(design.order), bool)
        )
        # Checked in the terms' order, so that of two collinear terms it is the later one that goes.
        m, by_term = transform.shape[1], np.argsort(design.order).astype(int)
        order = np.concatenate([np.arange(m), m + by_term])
        kept = np.empty(len(by_term), bool)
        kept[by_term] = independent_columns(whole.gram[np.ix_(order, order)])[m:]
        return whole if kept.all() else replace(whole, kept=kept)

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """The slopes of all the own columns, and each cell's part of the linear predictor."""
        m = self.basis.shape[1]
        beta = np.zeros(len(self.kept))
        beta[self.kept] = theta[m:]
        return beta, self.basis @ theta[:m]

    def nearest(self, beta: Floats, cell_eta: Floats) -> Floats:
        """The inverse of `split`, by least squares."""
        share = self.design.rows / self.design.n_rows
        return np.concatenate([self.basis.T @ (share * cell_eta), beta[self.kept]])

    def point(self, sums: Sums) -> newton.Point:
        """Expand the sums by cell into the gradient and information of every parameter."""
        by_cell = self.basis.T @ sums.by_cell
        shared = self.basis.T @ (self.basis * sums.by_cell[:, [kernels.WEIGHT]])
        cross = by_cell[:, kernels.OWN :][:, self.kept]
        information = np.block([[shared, cross], [cross.T, sums.products[np.ix_(self.kept, self.kept)]]])
        gradient = np.concatenate([by_cell[:, kernels.SCORE], sums.gradient[self.kept]])
        return newton.Point(sums.loglik, gradient, information)

    def sums(self, theta: Floats, weighting: int = kernels.OBSERVED) -> Sums:
        return self.design.sums(*self.split(theta), self.link, weighting)

    def evaluate(self, theta: Floats, weighting: int = kernels.OBSERVED) -> newton.Point:
        return self.point(self.sums(theta, weighting))

    @cached_property
    def gram(self) -> Floats:
        return self.point(self.design.moments).information

    @cached_property
    def bounds(self) -> Floats | None:
        """What the terms' directions ask of θ; None where they ask nothing."""
        directed = direction_bounds(self.design.codings, len(self.baseline.names))
        if not len(directed) and not self.zeroed:
            return None
        zeroed = np.eye(directed.shape[1])[list(self.zeroed)]
        return np.vstack([directed, zeroed, -zeroed]) @ self.to_reported

    def constant(self, eta: float) -> Floats:
        """The θ that adds `eta` to every row."""
        theta = np.zeros(len(self.gram))
        theta[0] = eta / self.to_cells[0, 0]
        return theta

    def first_guess(self) -> Floats:
        design = self.design
        if design.pilot is not None:
            # Thinning the survivors multiplies the odds and nothing else; for rare events, cloglog is close to logit.
            pilot, step = design.pilot
            thinned = replace(self, design=pilot, link="logit")
            start = self.constant(links.predictor(pilot.n_events / pilot.n_rows, "logit"))
            ridge = self.gram / design.n_rows  # holds a rare column whose rows were all thinned away

            def held(theta: Floats) -> newton.Point:
                point, pull = thinned.evaluate(theta), ridge @ (theta - start)
                value = point.value - float(pull @ (theta - start)) / 2
                return newton.Point(value, point.gradient - pull, point.information + ridge)

            guess = newton.maximise(held, start, bounds=self.bounds, tolerance=0.05, most=12)
            if guess.converged:
                return guess.estimate - self.constant(np.log(step))
        return self.constant(links.predictor(design.n_events / design.n_rows, self.link))

    def solve(self, start: Floats | None = None) -> newton.Solution:
        start = self.first_guess() if start is None else start
        if self.design.n_rows < LARGE or self.bounds is not None:
            return newton.maximise(self.evaluate, start, gram=self.gram, bounds=self.bounds)
        # Passes are dear, so the one that confirms the top also gives the information for the errors.
        near = newton.maximise(self.evaluate, start, gram=self.gram, tolerance=0.01)
        if near.drift is not None or not near.converged:
            return near
        top = self.evaluate(near.estimate, kernels.EXPECTED)
        step = newton.inverse(top.information) @ top.gradient
        decrement, mean_square_move = step @ top.gradient, step @ self.gram @ step / self.design.n_rows
        if decrement < 100 * newton.TOLERANCE and mean_square_move < 1e-12:
            value = top.value + float(decrement) / 2
            return newton.Solution(
                near.estimate + step, value, near.iterations + 1, True, None, top.information
            )
        return newton.maximise(self.evaluate, near.estimate + step * (decrement < 1), gram=self.gram)

    @cached_property
    def positions(self) -> Integers:
        """For each cell column and then each own column, its place among the reported coefficients."""
        at = len(self.baseline.names)
        shared = list(range(at))
        own: list[int] = []
        for coding, macro in zip(self.design.codings, self.design.macro_level, strict=True):
            (shared if macro else own).extend(range(at, at + len(coding.names)))
            at += len(coding.names)
        return np.array([*shared, *(own[j] for j in self.design.order)])

    def reported(self, values: Floats) -> Floats:
        """Rows that run over the cell columns and then the own columns, in the coefficients' order."""
        return values[np.argsort(self.positions)]

    @cached_property
    def to_reported(self) -> Floats:
        """The matrix that turns θ into the paper's coefficients. A collinear term's row is zero."""
        own = np.eye(len(self.kept))[:, self.kept]
        uncentre = np.zeros((len(self.to_cells), own.shape[1]))
        uncentre[0] = -self.design.centre[self.kept]
        zeros = np.zeros((len(own), self.to_cells.shape[1]))
        return self.reported(np.block([[self.to_cells, uncentre], [zeros, own]]))
