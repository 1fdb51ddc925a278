"""All the steps from a tape's cells to a probability, and what a reader must know to use them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.forecast.fit import Forecast
from mortcore.models.forecast.hazard import ForecastHazard
from mortcore.models.hazard.predict import Scorer
from mortcore.models.hazard.result import HazardFit
from mortcore.scoring.drivers import Drivers
from mortcore.scoring.effects import age_effect, term_effect, year_effect
from mortcore.scoring.expression import Excess, Number, Series, SeriesAt, Step, apply, total, when, within
from mortcore.scoring.tape import Tape

Model = HazardFit | ForecastHazard | Forecast
_CERTAIN = 40  # a linear predictor from which either link gives 1, and whose exponential is far from overflow
_TINY = 1e-5  # below this, 1 − exp(−u) loses more digits than its series does


@dataclass(frozen=True, eq=False)
class Recipe:
    fit: HazardFit
    drivers: Drivers
    effects: tuple[Step, ...]  # what is added to the intercept
    probability: Step
    keys: dict[str, Step]  # the columns that name a row, as the tape has them

    @classmethod
    def of(cls, model: Model, book: Portfolio) -> "Recipe":
        fit = _hazard(model)
        if not isinstance(book, Portfolio):
            raise ModelError(
                "Scoring code is written for a loan book. Pass the table through load_portfolio first."
            )
        Scorer.of(book, fit)  # refuses a book with other periods, or without the model's columns
        tape = Tape(book.around or book)  # lags reach the rows that a filter left out
        drivers = Drivers(tape)
        effects = tuple(_effects(fit, drivers))
        eta = Step("eta", total([Number(fit.estimate[0]), *effects]), "the intercept and the effects")
        u = Step("exp_eta", when(tape.at_risk.equals(1), apply("exp", apply("min", eta, _CERTAIN))))
        cloglog = when(u < _TINY, u - u * u / 2, Number(1) - apply("exp", Number(-1) * u))
        probability = Step("pd", u / (u + 1) if fit.spec.link == "logit" else cloglog, fit.spec.link)
        return cls(
            fit, drivers, effects, probability, {name: tape.cells.as_given(name) for name in tape.keys}
        )

    @property
    def tape(self) -> Tape:
        return self.drivers.tape

    @cached_property
    def series(self) -> dict[Series, str]:
        """Those that are looked up, with their names in the code."""
        steps = [self.probability]
        found: dict[Series, None] = {}
        for step in steps:
            for part in within(step.value):
                if isinstance(part, Step) and part not in steps:
                    steps.append(part)
                elif isinstance(part, SeriesAt | Excess):
                    found[part.series] = None
        return {series: f"series_{place}" for place, series in enumerate(found, 1)}

    @property
    def series_inputs(self) -> list[Step]:
        return [self.tape.period, *(series.in_tape for series in self.series if series.in_tape)]

    @cached_property
    def stage_of(self) -> dict[Step, int]:
        """From 1. A step uses only steps of earlier stages."""
        stages: dict[Step, int] = {}

        def place(step: Step) -> int:
            if step not in stages:
                parts = list(within(step.value))
                needs = [part for part in parts if isinstance(part, Step)]
                if any(isinstance(part, SeriesAt | Excess) for part in parts):
                    needs += self.series_inputs
                stages[step] = 1 + max(map(place, needs), default=0)
            return stages[step]

        for step in (*self.keys.values(), self.probability):
            place(step)
        return stages

    @property
    def series_stage(self) -> int:
        """The stage after which the series are gathered."""
        return max(self.stage_of[step] for step in self.series_inputs)

    @cached_property
    def stages(self) -> list[list[Step]]:
        numbers = range(1, self.stage_of[self.probability] + 1)
        return [[step for step, own in self.stage_of.items() if own == number] for number in numbers]

    @cached_property
    def names(self) -> dict[Step, str]:
        """In the code. No user's text is part of one."""
        times, seen = Counter(step.stem for step in self.stage_of), Counter[str]()
        names = {}
        for step in self.stage_of:
            seen[step.stem] += 1
            names[step] = f"{step.stem}_{seen[step.stem]}" if times[step.stem] > 1 else step.stem
        return names

    def description(self) -> list[str]:
        """Paragraphs for the head of the code."""
        fit, book, unit = self.fit, self.tape.book, self.fit.calendar.unit
        event = "default" if fit.spec.event == "default" else "prepayment (not of default)"
        return [
            f"pd is the probability of {event} in one {unit}, for a loan at risk in it. The hazard ({fit.label}) "
            f"was fitted by mortcore on {words.count(fit.n_rows, 'row')}.",
            *["The book is simulated."] * book.simulated,
            *(f"Failed check: {check.finding!r}" for check in fit.warnings if check.grade == "fail"),
            "",
            f"It expects a row for each loan and {unit}, in any order, with each loan's earlier rows: a lag goes by "
            "the calendar, and is blank where that row is absent. The columns that it reads:",
            *(f"- {column!r}: {expected}" for column, expected in self.tape.cells.expected.items()),
            *(f"It derives {column!r} as {meaning}." for column, meaning in self.drivers.meanings.items()),
            "A number has a decimal point and no thousands separators. Any other text in its place counts as blank.",
            "",
            "A row has no pd if it comes before origination, has a level that the fit did not see, or has a blank "
            "for which the model has no coefficient. "
            + (
                "Nor has a row after a default or prepayment."
                if self.tape.has_rows_after_exit or self.tape.has_unknown_outcomes
                else "It does not read defaults or prepayments, so leave out a loan's rows after one."
            ),
            *self._on_series(),
        ]

    def _on_series(self) -> Iterator[str]:
        if any(series.in_tape for series in self.series):
            yield "A macro series in the tape is read from there. The history below serves the periods that it lacks."
        if apart := [series for series in self.series if not series.in_tape and series.history.count()]:
            last = self.fit.calendar.phrase(min(series.history.last_valid_index() for series in apart))
            yield (
                f"The history below is the only source of {words.listing(dict.fromkeys(s.note for s in apart), 3)}. "
                f"It is complete to {last}, and a later value counts as blank: add to it, or write the code again "
                "from a newer book."
            )


def _hazard(model: Model) -> HazardFit:
    model = model.default if isinstance(model, Forecast) else model
    model = model.fit if isinstance(model, ForecastHazard) else model
    if not isinstance(model, HazardFit):
        raise ModelError(
            "Scoring code is written for a hazard. Give it a result of fit_hazard or fit_forecast."
        )
    return model


def _effects(fit: HazardFit, drivers: Drivers) -> Iterator[Step]:
    baseline, tape = fit.baseline, drivers.tape
    years = slice(len(baseline.names) - len(baseline.year_names), len(baseline.names))
    date = baseline.break_period
    sides = "" if date is None else f", before {fit.calendar.phrase(date)} and from then on"
    yield Step("effect", age_effect(baseline, fit.estimate[1 : years.start], tape), f"age{sides}")
    if baseline.year_names:
        yield Step("effect", year_effect(baseline, fit.estimate[years], tape), "the year")
    for coding, place in fit.slopes():
        yield Step("effect", term_effect(coding, fit.estimate[place], drivers), repr(coding.term.name))
