"""One dynamic equation, estimated or published, and the paths that it implies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.files.calendar import Calendar
from mortcore.models.macro.terms import Driver, Term

_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Form:
    """All of an equation but its short-run coefficients. Frames are by period number, targets in percent."""

    target: str
    calendar: Calendar
    terms: tuple[Term, ...]
    differenced: bool = False
    logit: bool = False
    long_run: tuple[tuple[Driver, float], ...] = ()
    long_run_constant: float = 0.0

    @property
    def drivers(self) -> tuple[Driver, ...]:
        short_run = [term.driver for term in self.terms if term.driver]
        return tuple(dict.fromkeys([driver for driver, _ in self.long_run] + short_run))

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(name for driver in self.drivers for name in driver.needs))

    def scaled(self, frame: pd.DataFrame) -> pd.Series:
        rate = frame[self.target]
        if not self.logit:
            return rate
        if (outside := (rate <= 0) | (rate >= 100)).any():
            raise ModelError(
                f"The logit needs a rate between 0 and 100%, and '{self.target}' is outside that in "
                f"{words.listing(map(self.calendar.phrase, rate.index[outside]), 3)}. Turn the logit off."
            )
        return special.logit(rate / 100)

    def unscaled(self, values: Floats) -> Floats:
        return 100 * special.expit(values) if self.logit else values

    def response(self, frame: pd.DataFrame) -> pd.Series:
        return self.scaled(frame).diff() if self.differenced else self.scaled(frame)

    def equilibrium(self, frame: pd.DataFrame) -> pd.Series:
        level = pd.Series(self.long_run_constant, frame.index)
        return sum((slope * driver.values(frame, self.calendar) for driver, slope in self.long_run), level)

    def design(self, frame: pd.DataFrame, own: pd.Series | None = None) -> pd.DataFrame:
        """A column a term, by position. `own` stands in for the scaled target."""
        own = self.scaled(frame) if own is None else own

        def column(term: Term) -> pd.Series:
            if term.kind in ("constant", "dummy"):
                return pd.Series((frame.index >= term.start) | (term.kind == "constant"), frame.index, float)
            values = term.driver.values(frame, self.calendar) if term.driver else own
            if term.kind == "gap":
                values = own - self.equilibrium(frame)
            return (values.diff() if term.differenced else values).shift(term.lag)

        return pd.DataFrame(dict(enumerate(map(column, self.terms))))


@dataclass(frozen=True, eq=False)
class Equation:
    form: Form
    estimates: Floats
    covariance: Floats | None = None  # a published equation has none
    sigma: float = 0.0

    def fitted(self, frame: pd.DataFrame) -> pd.Series:
        """One period ahead, in percent."""
        form = self.form
        index = form.design(frame) @ self.estimates + (form.scaled(frame).shift() if form.differenced else 0)
        return pd.Series(form.unscaled(index.to_numpy()), frame.index)

    def _memory(self, estimates: Floats) -> Floats:
        """The weights of the target's lags 1, 2, … when the equation is written in levels."""
        weights = np.zeros((len(estimates), max(term.lag for term in self.form.terms) + 1))
        weights[:, 0] = self.form.differenced
        reach = int(self.form.differenced)
        for term, estimate in zip(self.form.terms, estimates.T, strict=True):
            if term.kind in ("own", "gap"):
                weights[:, term.lag - 1] += estimate
                weights[:, term.lag] -= estimate * term.differenced
                reach = max(reach, term.lag + term.differenced)
        return weights[:, :reach]

    @property
    def explosive(self) -> bool:
        return bool((np.abs(np.roots(np.r_[1, -self._memory(self.estimates[None])[0]])) > 1 + 1e-6).any())

    @property
    def adjustment(self) -> float | None:
        kinds = [term.kind for term in self.form.terms]
        return float(self.estimates[kinds.index("gap")]) if "gap" in kinds else None

    @property
    def half_life(self) -> float | None:
        """Periods in which the adjustment alone halves a gap: ln ½ / ln(1 + α)."""
        alpha = self.adjustment
        return float(np.log(0.5) / np.log1p(alpha)) if alpha is not None and -1 < alpha < 0 else None

    def forecast(self, frame: pd.DataFrame, origin: int, steps: int) -> pd.DataFrame:
        """The periods after `origin`, each built on the forecasts before it, with a 90% band if estimated."""
        form, periods = self.form, pd.RangeIndex(origin + 1, origin + steps + 1)
        frame = frame.reindex(pd.RangeIndex(frame.index[0], periods[-1] + 1))
        outside = form.design(frame, own=pd.Series(0.0, frame.index)).loc[periods].to_numpy()
        estimates, shocks = self.estimates[None], np.zeros((1, steps))
        if self.covariance is not None:
            random = np.random.default_rng(0)
            draws = random.multivariate_normal(self.estimates, self.covariance, _DRAWS, check_valid="ignore")
            estimates = np.vstack([estimates, draws])
            shocks = np.vstack([shocks, random.normal(0, self.sigma, (_DRAWS, steps))])
        memory = self._memory(estimates)
        reach = memory.shape[1]
        past = form.scaled(frame.loc[origin - reach + 1 : origin]).to_numpy()
        paths = np.hstack([np.tile(past, (len(estimates), 1)), estimates @ outside.T + shocks])
        for t in range(steps):
            paths[:, reach + t] += (memory[:, ::-1] * paths[:, t : reach + t]).sum(axis=1)
        rates = form.unscaled(paths[:, reach:])
        if (blank := np.isnan(rates[0])).any():
            raise ModelError(
                f"The forecast for {form.calendar.phrase(periods[blank.argmax()])} needs values of "
                f"{words.listing(form.series or [form.target], last='or')} that are blank. "
                "Give series and scenarios that cover the horizon."
            )
        lower, upper = np.quantile(rates[1:], [0.05, 0.95], axis=0) if len(rates) > 1 else (np.nan, np.nan)
        return pd.DataFrame({"rate": rates[0], "lower": lower, "upper": upper}, periods)
