"""The backtest of the page's hazard model."""

from dataclasses import dataclass, replace
from typing import Self

from mortcore.book.portfolio import Portfolio
from mortcore.estimation.terms import as_terms
from mortcore.models.backtest import Backtest, Schedule, backtest, moving_lags, strict_step
from mortcore.models.hazard.spec import HazardSpec
from mortcore.ranges import Step
from mortcore.study.background import Progress
from mortcore.study.hazard import HazardSettings, specification
from mortcore.study.workspace import Workspace, remembered

_MONTHS = 6  # the paper's step and rolling window
_QUICK = 1_500_000  # rows times origins that take a few seconds


@dataclass(frozen=True)
class BacktestSettings:
    first_origin: str | None = None  # the last period of the first window
    step: Step = 6  # periods
    window: Step = 6
    simplify: bool = True
    strict: bool = False

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The last third of the book is forecast, as in the paper."""
        span = book.last_period - book.first_period + 1
        periods = book.calendar.periods_in(_MONTHS)
        return cls(book.calendar.label(book.last_period - max(span // 3, 1)), periods, periods)


def _request(workspace: Workspace) -> tuple[HazardSpec, Schedule]:
    """Both links are always fitted, so neither the page's link nor its errors are part of it."""
    book = workspace.book
    model = workspace.settings(HazardSettings)
    own = workspace.settings(BacktestSettings)
    spec = specification(workspace)
    chosen = model.break_at if model.break_mode == "chosen" else None
    origin = book.calendar.number(own.first_origin or str(BacktestSettings.propose(book).first_origin))
    search = (model.trim, model.step) if model.break_mode == "estimated" else None
    return (
        replace(spec, link="logit", break_at=chosen),
        Schedule(origin, own.step, own.window, search, own.simplify, own.strict),
    )


def driver_lags(workspace: Workspace) -> dict[str, int]:
    return workspace.compute(moving_lags, as_terms(specification(workspace).terms))


def has_run(workspace: Workspace) -> bool:
    return _backtest.is_ready(workspace, *_request(workspace))


def is_quick(workspace: Workspace) -> bool:
    """Whether the result is remembered, or takes no more than a few seconds."""
    _, schedule = _request(workspace)
    step = strict_step(schedule.step, driver_lags(workspace)) if schedule.strict else schedule.step
    origins = (workspace.book.last_period - schedule.first_origin) / max(step, 1)
    # A fit has a fixed cost too, however small the book.
    rows = max(workspace.book.n_rows, 50_000) * (4 if schedule.search else 1)
    return has_run(workspace) or rows * origins <= _QUICK


def run_backtest(workspace: Workspace, progress: Progress | None = None) -> Backtest:
    spec, schedule = _request(workspace)
    return _backtest(workspace, spec, schedule, progress=progress)


@remembered(fitted=True, long_run="backtest")
def _backtest(
    workspace: Workspace, spec: HazardSpec, schedule: Schedule, *, progress: Progress | None = None
) -> Backtest:
    return backtest(workspace.book, spec, schedule, progress)
