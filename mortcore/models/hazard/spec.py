"""What to fit, and on which rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from mortcore.errors import ModelError
from mortcore.estimation.links import Link
from mortcore.estimation.terms import MOST_KNOTS, Term, as_terms, knots_problem
from mortcore.files.calendar import When
from mortcore.ranges import Number, Range, hints_of, require

Errors = Literal["model", "robust", "loan", "period"]
Event = Literal["default", "prepayment"]


@dataclass(frozen=True)
class HazardSpec:
    """An intercept and the duration terms d, d², log d and (log d)², plus whatever is named here.

    break_at: the first period of the new regime, in which the four duration terms take new values.
    intercept_shift: let the intercept change at the break too.
    event: "prepayment" models paying off, among the loans that did not default in the period.
    age_knots: ages, or how many to put at quantiles, for a spline in log d in place of the four duration
        terms. It is flat from the last knot on.
    """

    terms: Sequence[Term | str] = ()
    link: Link = "logit"
    break_at: When | None = None
    year_dummies: bool = False
    intercept_shift: bool = False
    event: Event = "default"
    age_knots: Sequence[Number] | Annotated[int, Range(2, MOST_KNOTS)] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", as_terms(self.terms))
        if isinstance(self.age_knots, Iterable):
            object.__setattr__(self, "age_knots", tuple(self.age_knots))
        for field in ("link", "event", "age_knots"):
            require(field, getattr(self, field), hints_of(HazardSpec)[field])
        if self.age_knots is not None and (problem := knots_problem(self.age_knots, fewest=2)):
            raise ModelError(f"age_knots is not valid: {problem}.")
        if isinstance(self.age_knots, tuple) and self.age_knots[0] < 1:
            raise ModelError("age_knots is not valid: a loan's age starts at 1.")


@dataclass(frozen=True)
class Sample:
    """Which of a book's rows to use. Lags still reach back to rows outside it.

    first, last: period numbers (see Calendar), both included.
    held_out: the share of loans set aside, drawn by `seed`; `side` says which part to use.
    complete: further terms that must be known on a row, so that several models share their rows.
    """

    first: int | None = None
    last: int | None = None
    held_out: float = 0.0
    seed: int = 0
    side: Literal["kept", "held out"] = "kept"
    complete: tuple[Term, ...] = ()


WHOLE_BOOK = Sample()
