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
from mortcore.models.hazard.blocks import padded
from mortcore.models.hazard.design import LARGE, Design, Sums

_CLEARLY = 1e-6
_NEAR = 0.02  # a last move after which the log-likelihood is known to about 1e-4
# A last step under a thousandth of a standard error, which moves the errors by under 1e-5 of themselves.
_THERE, _STILL = 1e-6, 1.5e-5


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
        wide = sums.crossed.T if self.design.has_wide else by_cell[:, :0]
        cross = np.hstack([by_cell[:, kernels.OWN :], wide])[:, self.kept]
        information = np.block([[shared, cross], [cross.T, sums.products[np.ix_(self.kept, self.kept)]]])
        gradient = np.concatenate([by_cell[:, kernels.SCORE], sums.gradient[self.kept]])
        return newton.Point(sums.loglik, gradient, information)

    def sums(self, theta: Floats, weighting: int = kernels.OBSERVED) -> Sums:
        return self.design.sums(*self.split(theta), self.link, weighting, self._against)

    @cached_property
    def _against(self) -> Floats | None:
        return padded(self.basis.T) if self.design.has_wide else None

    def evaluate(self, theta: Floats, weighting: int = kernels.OBSERVED) -> newton.Point:
        return self.point(self.sums(theta, weighting))

    @cached_property
    def gram(self) -> Floats:
        """X′X, roughly, where a large book's pilot shows that no column is near to the others."""
        if moments := self.design.rough_moments:
            rough = self.point(moments).information
            if independent_columns(rough, _CLEARLY).all():
                return rough
        return self.exact_gram

    @cached_property
    def exact_gram(self) -> Floats:
        if self.design.has_wide:
            return self.evaluate(np.zeros(self.size), kernels.UNIT).information
        return self.point(self.design.moments).information

    @property
    def size(self) -> int:
        return self.basis.shape[1] + int(self.kept.sum())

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
        theta = np.zeros(self.size)
        theta[0] = eta / self.to_cells[0, 0]
        return theta

    def first_guess(self) -> Floats:
        """The levels of a wide category start at zero."""
        design = self.design
        if design.pilot is not None:
            table = design.pilot.table(self.basis, self.kept)
            free = slice(len(table.glance.moving))
            bounds = None if self.bounds is None else self.bounds[:, free]
            guess = table.top(self.constant(1)[free], self.gram[free, free] / design.n_rows, bounds)
            if guess is not None:
                return np.pad(guess, (0, self.size - len(guess))) - self.constant(np.log(design.pilot.odds))
        return self.constant(links.predictor(design.n_events / design.n_rows, self.link))

    def solve(self, start: Floats | None = None) -> newton.Solution:
        start = self.first_guess() if start is None else start
        if self.design.n_rows < LARGE or self.bounds is not None:
            return newton.maximise(self.evaluate, start, gram=self.gram, bounds=self.bounds)
        # Passes are dear, so the one that confirms the top also gives the information for the errors.
        near = newton.maximise(self.evaluate, start, gram=self.gram, tolerance=0.05)
        if near.drift is not None or not near.converged:
            return near
        theta = near.estimate
        for passes in (1, 2):
            top = self.evaluate(theta, kernels.EXPECTED)
            step = newton.inverse(top.information) @ top.gradient
            decrement = step @ top.gradient
            if decrement < _THERE and self._move(step) < _STILL:
                value = top.value + float(decrement) / 2
                return newton.Solution(
                    theta + step, value, near.iterations + passes, True, None, top.information
                )
            theta = theta + step * (decrement < 1)
        return newton.maximise(self.evaluate, theta, gram=self.gram)

    def _move(self, step: Floats) -> float:
        """Of the linear predictor: on average over the rows, or from end to end of one own column."""
        ranges = (self.design.high - self.design.low)[self.kept]
        widest = np.abs(step[self.basis.shape[1] :] * ranges).max(initial=0)
        return max(float(step @ self.gram @ step / self.design.n_rows) ** 0.5, widest)

    def near_top(self, start: Floats) -> tuple[newton.Solution, Floats, Sums]:
        """The top without its errors, and a point near it with its sums. That spares a large book two passes."""
        last: list[tuple[Floats, Sums]] = []

        def evaluate(theta: Floats) -> newton.Point:
            last[:] = [(theta, self.sums(theta))]
            return self.point(last[0][1])

        if self.design.n_rows >= LARGE and self.bounds is None:
            near = newton.maximise(evaluate, start, gram=self.gram, tolerance=0.05)
            if near.converged and self._move(near.estimate - last[0][0]) < _NEAR:
                return near, *last[0]
            start = near.estimate
        top = self.solve(start)
        return top, top.estimate, self.sums(top.estimate)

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
