"""A term says how a column enters a model. It is data, never text to evaluate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Annotated, Literal

from mortcore.errors import ModelError
from mortcore.ranges import FRACTION, Computed, Lag, Number, Range, require_fields

Transform = Literal["level", "difference", "growth", "log", "category"]
Side = Literal["above", "below"]
Direction = Literal["rising", "falling"]
SIGNS: dict[str | None, int] = {"rising": 1, "falling": -1, None: 0}
MOST_KNOTS = 20


@dataclass(frozen=True)
class Term:
    """A column, lagged, transformed and clipped, then cut or bent, then interacted.

    lag: periods back on the calendar, so that a gap in a loan's history gives a missing value.
    transform: "difference" and "growth" (in percent) look `span` periods further back; "category"
        gives each value of a numeric column its own dummy, as text columns always have.
    threshold: the value where it is at or on `side` of the threshold, else 0; with `indicator`, 1 or 0.
    bands: rising cut points, each closing a band, or a number of bands of about equal size.
    base: the level or band without a dummy; by default the most frequent level or the lowest band.
    missing: "drop" leaves out, and counts, rows without a value; "category" gives them a dummy.
    interaction: a second column or term to multiply by.
    knots: rising values at which the slope changes, or a number of them to put at quantiles.
    smooth: the slope changes gradually from knot to knot, which makes a spline of the bent line.
    clip: the least and greatest value to let through, or the share of rows to clip at each end.
    direction: "rising" or "falling" keeps the effect from going the other way anywhere.
    pool: categories too rare for an effect of their own share one. Those beyond the 200 commonest always do.
    """

    column: str
    lag: Lag = 0
    transform: Transform = "level"
    span: Annotated[int, Range(1, 50, in_years=True)] = 1
    threshold: Number | None = None
    side: Side = "above"
    indicator: bool = False
    bands: Sequence[Number] | Annotated[int, Range(2, 100)] | None = None
    base: str | None = None
    missing: Literal["drop", "category"] = "drop"
    interaction: "Term | str | None" = None
    knots: Sequence[Number] | Annotated[int, Range(1, MOST_KNOTS)] | None = None
    smooth: bool = False
    clip: Sequence[Computed] | Annotated[float, Range(0, 0.5, FRACTION, above=True, below=True)] | None = None
    direction: Direction | None = None
    pool: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.interaction, str):
            object.__setattr__(self, "interaction", Term(self.interaction))
        if self.base is not None:
            object.__setattr__(self, "base", level_label(self.base))
        for field in ("bands", "knots", "clip"):
            if isinstance(getattr(self, field), Iterable):
                object.__setattr__(self, field, tuple(getattr(self, field)))
        if isinstance(self.clip, tuple) and len(self.clip) == 2:
            ends = zip(self.clip, (-math.inf, math.inf), strict=True)
            object.__setattr__(
                self, "clip", tuple(open_end if end is None else end for end, open_end in ends)
            )
        require_fields(self, f"The term on '{self.column}' is not valid: ")
        if isinstance(self.knots, Integral):
            object.__setattr__(self, "knots", int(self.knots))
        if problem := self._problem() or self._shape_problem():
            raise ModelError(f"The term on '{self.column}' is not valid: {problem}.")

    def _problem(self) -> str | None:
        if self.indicator and self.threshold is None:
            return "an indicator needs a threshold"
        shapes = sum(shape is not None for shape in (self.threshold, self.bands, self.knots))
        if shapes + (self.transform == "category") > 1:
            return "choose one of a threshold, bands, knots and categories"
        if isinstance(self.bands, tuple) and not _rising(self.bands):
            return "cut points must be numbers in rising order, such as 60, 80, 100"
        if self.interaction is not None and (
            not isinstance(self.interaction, Term) or self.interaction.interaction is not None
        ):
            return "an interaction joins two columns or terms, no more"
        return None

    def _shape_problem(self) -> str | None:
        if self.knots is not None and (problem := knots_problem(self.knots, fewest=1 + self.smooth)):
            return problem
        if self.smooth and self.knots is None:
            return "a smooth spline needs knots, such as knots=4"
        if isinstance(self.clip, tuple) and not (len(self.clip) == 2 and self.clip[0] < self.clip[1]):
            return "clip must be a least and a greater value, such as (20, 150)"
        if self.transform == "category" and (self.clip is not None or self.direction):
            return "categories have no order, so they cannot be clipped or given a direction"
        if any(factor.direction for factor in (self, self.interaction) if isinstance(factor, Term)):
            if self.interaction is not None:
                return "an interaction cannot have a direction"
            if self.threshold is not None and self.side == "below" and not self.indicator:
                return "a value that drops to 0 above its threshold cannot have a direction"
        return None

    @property
    def numeric(self) -> bool:
        """Whether it asks for anything that text cannot give."""
        shapes = self.threshold, self.bands, self.knots, self.clip, self.direction
        return self.transform not in ("level", "category") or any(shape is not None for shape in shapes)

    @property
    def factors(self) -> "tuple[Term, ...]":
        """The one or two plain terms whose product this is."""
        if isinstance(self.interaction, Term):
            return replace(self, interaction=None), self.interaction
        return (self,)

    @property
    def reach(self) -> int:
        """How many periods back the term looks."""
        return max(f.lag + (f.span if f.transform in ("difference", "growth") else 0) for f in self.factors)

    @property
    def name(self) -> str:
        return " × ".join(factor.label() for factor in self.factors)

    def label(self, level: str | None = None) -> str:
        """The coefficient's name: 'ltv', 'Δ3 unemployment (lag 3)', 'ltv ≥ 120', 'product: repair'."""
        span = self.span if self.span > 1 else ""
        prefix = {"difference": f"Δ{span} ", "growth": f"%Δ{span} ", "log": "log "}.get(self.transform, "")
        text = f"{prefix}{self.column}"
        if self.threshold is not None:
            text = f"{text} {'≥' if self.side == 'above' else '≤'} {level_label(self.threshold)}"
            text = f"[{text}]" if self.indicator else text
        if level is not None:
            text = f"{text}: {level}"
        return f"{text} (lag {self.lag})" if self.lag else text


def as_terms(terms: Iterable[Term | str] | Term | str) -> tuple[Term, ...]:
    """Column names as plain terms, each term once."""
    listed = [terms] if isinstance(terms, Term | str) else list(terms)
    for term in listed:
        if not isinstance(term, Term | str):
            raise ModelError(f"{term!r} is not a term. Give a column name or a Term.")
    return tuple(dict.fromkeys(Term(term) if isinstance(term, str) else term for term in listed))


def level_label(value: object) -> str:
    """A level or cut point as text, with 3.0 and 3 alike."""
    return f"{float(value):.12g}" if isinstance(value, Real) else str(value)


def knots_problem(knots: Sequence[float] | int, fewest: int) -> str | None:
    if isinstance(knots, tuple) and _rising(knots) and fewest <= len(knots) <= MOST_KNOTS:
        return None
    if isinstance(knots, int) and fewest <= knots <= MOST_KNOTS:
        return None
    return f"knots must be {fewest} to {MOST_KNOTS} numbers in rising order, or how many of them to place"


def _rising(values: tuple[float, ...]) -> bool:
    return bool(values) and all(map(_finite, values)) and sorted(set(values)) == list(values)


def _finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
