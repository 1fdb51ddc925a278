"""The test of the hazard model's break, and the date that the model uses."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mortcore.models.breaks.bootstrap import Draws, SupLrTest, sup_lr_test
from mortcore.ranges import Seed
from mortcore.study.background import Progress
from mortcore.study.hazard import HazardSettings, break_scan, scanned_here, specification
from mortcore.study.workspace import Workspace, remembered

SUBSAMPLES = (100, 500, 1000, 2000)  # the paper's


@dataclass(frozen=True)
class BreakTestSettings:
    draws: Draws = 99
    seed: Seed = 1
    subsamples: bool = True
    shocks: bool = True  # whether the null has period shocks


def apply_best_date(workspace: Workspace) -> None:
    workspace.choose(HazardSettings, break_mode="chosen", break_at=str(break_scan(workspace).best))


def fixed_date(workspace: Workspace) -> int | None:
    """The period of the hazard model's break, where it is chosen."""
    settings = workspace.settings(HazardSettings)
    if settings.break_mode != "chosen" or settings.break_at is None:
        return None
    return workspace.book.calendar.number(settings.break_at)


def is_tested(workspace: Workspace) -> bool:
    """Whether `break_tests` would return at once."""
    is_ready = partial(_test.is_ready, workspace, **_options(workspace))
    return is_ready(loans=None) and all(is_ready(loans=size) for size in _sizes(workspace))


def break_tests(
    workspace: Workspace, progress: Progress = lambda share: None
) -> tuple[SupLrTest, dict[int, SupLrTest]]:
    """The whole book's, and by size those of the subsamples that the book has the loans for.

    Each is remembered as it ends, so work that is abandoned resumes at the sample it was in.
    """
    n_loans = scanned_here(workspace).fit.n_loans
    # A draw's cost is about proportional to its loans, plus a part that small samples pay too.
    costs = {size: (size or n_loans) + 10_000 for size in _sizes(workspace)}
    tests: dict[int | None, SupLrTest] = {}

    def report(size: int | None, share: float) -> None:
        progress((sum(costs[done] for done in tests) + share * costs[size]) / sum(costs.values()))

    for size in costs:
        tests[size] = _test(workspace, loans=size, progress=partial(report, size), **_options(workspace))
    return tests[None], {size: test for size, test in tests.items() if size}


@remembered(fitted=True, long_run="break_test")
def _test(workspace: Workspace, **options: Any) -> SupLrTest:
    return sup_lr_test(workspace.book, **options)


def _options(workspace: Workspace) -> dict[str, Any]:
    """Of `sup_lr_test`. They leave out the errors and the chosen break, so a change of those keeps the test."""
    hazard = workspace.settings(HazardSettings)
    spec = specification(workspace, replace(hazard, break_mode="estimated"))
    own = workspace.some(BreakTestSettings, "draws", "seed", "shocks")
    return {"spec": spec, "trim": hazard.trim, "step": hazard.step, **own}


def _sizes(workspace: Workspace) -> list[int | None]:
    """None is the whole book."""
    wanted = SUBSAMPLES if workspace.settings(BreakTestSettings).subsamples else ()
    return [None, *(size for size in wanted if size <= scanned_here(workspace).fit.n_loans)]
