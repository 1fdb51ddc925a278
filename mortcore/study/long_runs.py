"""The results that take long to work out, as far as they are there for today's choices."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from mortcore.errors import MortcoreError
from mortcore.study import backtest, breaks, comparison, validation
from mortcore.study.results import Entry
from mortcore.study.track import is_tracked, track
from mortcore.study.workspace import LONG_RUNS, Workspace

TRACK = "track"


class Run(NamedTuple):
    title: str
    is_there: Callable[[Workspace], bool]  # starts nothing
    results: Callable[[Workspace], list[Any]]


def _break_tests(workspace: Workspace) -> list[Any]:
    whole, subsamples = breaks.break_tests(workspace)
    return [whole, *subsamples.values()]


# By their names in LONG_RUNS, which but for the last are also their sections of the pack.
RUNS = {
    "specifications": Run(
        "specifications compared", comparison.has_paper_fits, lambda own: [comparison.paper_fits(own)]
    ),
    "break_test": Run("bootstrap test of the break", breaks.is_tested, _break_tests),
    "backtest": Run("backtest", backtest.has_run, lambda own: [backtest.run_backtest(own)]),
    "splits": Run(
        "repeated splits", validation.repeated_splits.is_ready, lambda own: [validation.repeated_splits(own)]
    ),
    TRACK: Run("track record", is_tracked, lambda own: [track(own)]),
}


def is_there(workspace: Workspace, name: str) -> bool:
    with suppress(MortcoreError):
        return RUNS[name].is_there(workspace)
    return False


def entries(workspace: Workspace, name: str) -> list[Entry]:
    if not is_there(workspace, name):
        return []
    return [LONG_RUNS[name].entry_of(workspace, result) for result in RUNS[name].results(workspace)]


def asked_for(workspace: Workspace) -> list[str]:
    """The titles of those that are there, less the track record, which runs by itself."""
    return [run.title for name, run in RUNS.items() if name != TRACK and is_there(workspace, name)]
