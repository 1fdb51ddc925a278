"""The projection of a whole book: each piece's loans run where they are, and only totals come back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.arrears import with_states
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor
from mortcore.kernels.projection import FLOWS
from mortcore.partitions import Partitions, add_tables
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.live import live_loans
from mortcore.stress.pieces import parts_of
from mortcore.stress.projection import Projector, with_rates


def starting_rows(piece: Portfolio, origin: int | None) -> Integers:
    """The loans live at the book's end, or those that go on from an earlier period."""
    if origin is None:
        return piece.live_rows
    starting = piece.period == origin
    starting[piece.bounds[1:] - 1] = False
    return np.flatnonzero(starting)


def _fading_sums(piece: Portfolio, factor: Factor, origin: int | None) -> Floats:
    """The sum of each of the factor's columns over the loans as they stand, and then the number of loans."""
    rows = starting_rows(piece, origin)
    if not len(rows):
        return np.zeros(len(factor.names) + 1)
    past = live_loans(piece, [factor.term], rows).past
    columns = Coding(factor.term, (factor,)).matrix(lambda column, _: past[column][0])
    known = np.isfinite(columns).all(axis=1)
    return np.append(columns[known].sum(axis=0), known.sum())


def _projector(
    piece: Portfolio,
    models: Models,
    assumptions: Assumptions,
    origin: int | None,
    rested: dict[Factor, Floats],
) -> Any:
    rows = starting_rows(piece, origin)
    try:
        return Projector(piece, models, assumptions, rows, rested)
    except ModelError as error:  # other pieces may have loans to project
        return _Empty(str(error), len(rows))


@dataclass(frozen=True)
class _Empty:
    reason: str
    n_unscored: int


def _census(projector: Projector | _Empty) -> dict[str, Any] | _Empty:
    if isinstance(projector, _Empty):
        return projector
    counted = ("n_unscored", "n_filled", "n_open", "n_no_rate", "n_interest_only", "lifetime")
    counts = {name: getattr(projector, name) for name in counted}
    sizes = {
        "n_loans": len(projector.rows),
        "exposure": projector.exposure.sum(),
        "ltv": np.nan_to_num(projector.ltv),
    }
    return counts | sizes | {"ages": pd.Series(projector.ages).value_counts()}


def _flows(projector: Projector, path: pd.DataFrame, steps: int) -> Floats:
    return projector.run(projector.economy(path, steps))[0]


class BookProjector:
    """`origin` projects from a past period instead of the book's end."""

    def __init__(
        self, book: Portfolio, models: Models, assumptions: Assumptions, origin: int | None = None
    ) -> None:
        self.calendar, self.models, self.assumptions = book.calendar, models, assumptions
        if models.chain:
            book = with_states(book, models.chain.buckets, assumptions.cured and origin is None)
        self.end = book.last_period if origin is None else origin
        codings = [coding for part in parts_of(models) for coding in part.codings]
        factors = {f for coding in codings for f in coding.factors if f.term.column in assumptions.fading}
        sums = {factor: book.pieces.total(_fading_sums, factor, origin) for factor in factors}
        rested = {factor: total[:-1] / max(total[-1], 1) for factor, total in sums.items()}
        self.rested = rested
        projectors = book.pieces.map(_projector, models, assumptions, origin, rested)
        found: list[Any] = projectors.collect(_census)
        filled = [not isinstance(own, _Empty) for own in found]
        if not any(filled):
            raise ModelError(max(found, key=lambda own: own.n_unscored).reason)
        self.books, self._projectors = book.pieces.only(filled), projectors.only(filled)
        table = pd.DataFrame([own for own in found if not isinstance(own, _Empty)])
        self.n_loans, self.n_filled, self.n_open, self.n_no_rate, self.n_interest_only = (
            int(table[name].sum())
            for name in ("n_loans", "n_filled", "n_open", "n_no_rate", "n_interest_only")
        )
        self.n_unscored = int(table.n_unscored.sum()) + sum(
            own.n_unscored for own in found if isinstance(own, _Empty)
        )
        self.exposure, self.lifetime = float(table.exposure.sum()), int(table.lifetime.max())
        # Of the top 1% of the loans; 0 where no model reads LTV.
        self.high_ltv = float(np.quantile(np.concatenate(list(table.ltv)), 0.99))
        self.ages: pd.Series = add_tables(list(table.ages))  # loans by age

    @property
    def steps(self) -> int:
        """Enough for every loan's life, and for a 12-month figure."""
        return max(self.lifetime, self.calendar.per_year)

    @property
    def pieces(self) -> Partitions[tuple[Portfolio, Projector]]:
        return self.books.zip(self._projectors)

    def table(self, path: pd.DataFrame, steps: int) -> pd.DataFrame:
        """As `Projection.table`."""
        periods = self.calendar.index(self.end + 1 + np.arange(steps))
        return with_rates(
            pd.DataFrame(self._projectors.total(_flows, path, steps), periods, FLOWS), self.n_loans
        )

    def loss(self, path: pd.DataFrame, steps: int) -> float:
        return float(self._projectors.total(_flows, path, steps)[:, FLOWS.index("loss")].sum())
