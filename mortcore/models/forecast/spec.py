"""What an analyst may decide about the forecast model. Everything else follows from the book."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from mortcore.errors import ModelError
from mortcore.estimation.links import Link
from mortcore.estimation.terms import Term
from mortcore.ranges import Range, require

Way = Literal["rising", "falling", "free"]
Sensitivity = Annotated[
    float, Range(1, 1e6, "It multiplies the odds as the series worsens, so give 1 or more, such as 1.2.")
]


@dataclass(frozen=True)
class ForecastChoices:
    """For one of the three models. A column is a loan's driver or a macro series.

    include, exclude: columns forced in or out, whatever they add.
    directions: by column, how the outcome may move as it rises, in place of what its name implies.
    candidate: a row of the ranking, whose macro terms then stand alone in place of the average.
    sensitivities: by macro series, what the odds are multiplied by for each unit of an adverse move, or
        for each 10% of an index. A stated sensitivity replaces the series' estimated terms.
    """

    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    directions: Sequence[tuple[str, Way]] = ()
    candidate: str | None = None
    sensitivities: Sequence[tuple[str, Sensitivity]] = ()

    def __post_init__(self) -> None:
        for field in ("include", "exclude"):
            given = getattr(self, field)
            object.__setattr__(self, field, (given,) if isinstance(given, str) else tuple(given))
        for field in ("directions", "sensitivities"):
            given = getattr(self, field)
            pairs = given.items() if isinstance(given, Mapping) else map(tuple, given)
            object.__setattr__(self, field, tuple(pairs))
        for column in set(self.include) & set(self.exclude):
            raise ModelError(f"'{column}' is forced both in and out. Choose one.")
        for column, way in self.directions:
            require(f"The direction of '{column}'", way, Way)
        for series, multiple in self.sensitivities:
            require(f"The sensitivity to '{series}'", multiple, Sensitivity)

    @property
    def columns(self) -> list[str]:
        return [*self.include, *self.exclude, *dict(self.directions), *dict(self.sensitivities)]


@dataclass(frozen=True)
class Structure:
    """What the default model takes from the paper's hazard. `fit_forecast` describes each."""

    link: Link = "logit"
    break_period: int | None = None
    estimated_break: bool = False
    year_dummies: bool = True
    terms: tuple[Term, ...] = ()


PLAIN = Structure()
