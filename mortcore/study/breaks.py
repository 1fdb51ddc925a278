"""Where the baseline broke, and whether it did: findings and tables for the search and its test."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.files.calendar import Calendar
from mortcore.models.breaks.bootstrap import FEWEST_EVENTS, SupLrTest, sup_lr_test
from mortcore.models.breaks.search import BreakScan, Progress
from mortcore.models.hazard.spec import HazardSpec
from mortcore.study.hazard import HazardSettings, break_scan, specification
from mortcore.study.workspace import Workspace

# The 95% point of the likelihood ratio for a change point, whose limit law is (1 − exp(−x / 2))².
NEARLY = -2 * math.log(1 - math.sqrt(0.95))
SUBSAMPLES = (100, 500, 1000, 2000)  # the paper's
LEVELS = {"critical_10": 0.10, "critical_5": 0.05, "critical_1": 0.01}
CALENDAR_SHOCK = (
    "A lasting step common to all loans that the model leaves out, such as a change in collection "
    "policy, also reads as a break. Check the macro drivers and year dummies before concluding that the age "
    "profile changed."
)


@dataclass(frozen=True)
class BreakTestSettings:
    draws: int = 99
    seed: int = 1
    subsamples: bool = True
    shocks: bool = True  # whether the null has period shocks

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True, eq=False)
class BreakDates:
    scan: BreakScan
    calendar: Calendar

    @property
    def best(self) -> str:
        return self.calendar.phrase(self.calendar.number(self.scan.best))

    @property
    def table(self) -> pd.DataFrame:
        """By candidate date."""
        ratio = self.scan.likelihood_ratio.clip(lower=0)  # rounding only: the models are nested
        behind = ratio[self.scan.best] - ratio
        columns = {"likelihood_ratio": ratio, "behind": behind, "loglik": self.scan.profile}
        return pd.DataFrame(columns | {"near": behind <= NEARLY, "exact": self.scan.exact})

    @property
    def ranking(self) -> pd.DataFrame:
        """The table in words, from the best date down."""
        table = self.table.sort_values("behind", kind="stable")
        standing = table.near.map({True: "Nearly as good", False: ""}).mask(
            table.index == self.scan.best, "Best"
        )
        value = table.exact.map({True: "Exact", False: "Approximate"})
        return table.assign(date=table.index.astype(str), standing=standing, value=value)

    @property
    def rivals(self) -> list[str]:
        """The other dates that are nearly as good."""
        return [str(date) for date in self.table.query("near").index if date != self.scan.best]

    @property
    def finding(self) -> str:
        opening = f"A break fits best at {self.best}, with a likelihood ratio of {words.number(self.scan.sup_lr, 1)}"
        rivals = self.rivals
        if len(self.scan.profile) == 1:
            return f"{opening}; it is the only date tried."
        if not rivals:
            return f"{opening}; no other date tried is nearly as good."
        which = words.listing(rivals) if len(rivals) <= 3 else f"between {rivals[0]} and {rivals[-1]}"
        return f"{opening}; {words.count(len(rivals), 'other date is', 'other dates are')} nearly as good ({which})."

    @property
    def untested(self) -> str:
        return (
            f"The best of {words.count(len(self.scan.profile), 'date')} has a likelihood ratio of "
            f"{words.number(self.scan.sup_lr, 1)}. Run the test to see how often books with no break reach that."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.scan.warnings, *self.scan.fit.warnings)

    @property
    def remarks(self) -> tuple[str, ...]:
        rule = (
            f"Nearly as good means a likelihood ratio within {NEARLY:.2f} of the best. That is a rough 95% set for "
            "the date if there is one break and the model is right. Some date fits best even where nothing "
            "changed: only the break test says whether there is a break."
        )
        return (rule, *self.scan.remarks)


def break_dates(workspace: Workspace, progress: Progress | None = None) -> BreakDates:
    """The search behind the hazard model's estimated break. It is too quick to report progress."""
    return BreakDates(break_scan(workspace), workspace.book.calendar)


def apply_best_date(workspace: Workspace) -> None:
    workspace.choose(HazardSettings, break_mode="chosen", break_at=str(break_scan(workspace).best))


def date_in_use(workspace: Workspace) -> tuple[bool, str]:
    """Whether the hazard model is fixed at the best date, and a sentence on the break that it has."""
    settings = workspace.settings(HazardSettings)
    if settings.break_mode == "estimated":
        return (
            False,
            "The hazard model estimates its break, so its date can move with each change of drivers.",
        )
    if settings.break_mode == "none" or settings.break_at is None:
        return False, "The hazard model has no break."
    calendar = workspace.book.calendar
    chosen = calendar.number(settings.break_at)
    best = calendar.number(break_scan(workspace).best)
    return chosen == best, f"The hazard model's break is fixed at {calendar.phrase(chosen)}."


@dataclass(frozen=True, eq=False)
class BreakTest:
    settings: BreakTestSettings
    whole: SupLrTest
    subsamples: dict[int, SupLrTest]  # those of the paper's sizes that the book has the loans for

    @property
    def samples(self) -> dict[str, SupLrTest]:
        return {f"{size:,} loans": test for size, test in self.subsamples.items()} | {
            "Whole book": self.whole
        }

    @property
    def finding(self) -> str:
        test = self.whole
        if test.reason:
            return f"The break cannot be tested: {test.reason}."
        if math.isnan(test.critical_value(0.05)):
            verdict = "The draws are too few for a test at the 5% level"
        elif test.p_value <= 0.05:
            verdict = "The break is significant at the 5% level"
        else:
            verdict = "The break is not significant at the 5% level"
        return (
            f"{verdict}: {test.exceedances or 'none'} of {words.count(test.usable, 'simulated no-break book')} "
            f"reached its likelihood ratio of {words.number(test.statistic, 1)} ({words.p_value(test.p_value)}"
            f"{'' if test.exceedances else ', the least that so many draws can show'})."
        )

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {
                "sample": name,
                "loans": test.n_loans,
                "defaults": test.n_events,
                "statistic": test.statistic,
                **{column: test.critical_value(level) for column, level in LEVELS.items()},
                "p_value": test.p_value,
                "usable": test.usable,
                "too_few": test.too_few,
            }
            for name, test in self.samples.items()
        ]
        return pd.DataFrame(rows)

    @property
    def warnings(self) -> list[str]:
        return _doubts(self.whole)

    @property
    def remarks(self) -> list[str]:
        """What happened in each sample."""
        notes = [
            f"{words.count(self.settings.draws, 'draw')} a sample, seed {self.settings.seed}. A draw with under "
            f"{FEWEST_EVENTS} defaults is set aside and not replaced; p-values and critical values use the rest."
        ]
        notes.append(
            f"The no-break books have period shocks like this book's, of about {words.percent(self.whole.shock, 0)}."
            if self.settings.shocks
            else "The no-break books have no period shocks, so any in this book will read as a break."
        )
        for name, test in self.samples.items():
            said = [f"Not tested: {test.reason}."] if test.reason else []
            if test.too_few:
                said.append(f"{words.count(test.too_few, 'draw')} set aside.")
            lacking = [level for level in LEVELS.values() if math.isnan(test.critical_value(level))]
            if test.usable and lacking:
                said.append(
                    f"Too few usable draws for a critical value at {words.listing(f'{x:.0%}' for x in lacking)}: "
                    f"it takes {words.listing(round(1 / x) - 1 for x in lacking)}."
                )
            said += [] if test is self.whole else _doubts(test)
            notes += [f"{name}: {' '.join(said)}"] if said else []
        if self.settings.subsamples and (skipped := [n for n in SUBSAMPLES if n not in self.subsamples]):
            notes.append(
                f"Subsamples of {words.listing(f'{n:,}' for n in skipped)} loans are skipped: the model has only "
                f"{words.count(self.whole.n_loans, 'loan')}."
            )
        if self.whole.usable and self.whole.usable < 999:
            notes.append(
                "Critical values from so few draws are rough, the 1% value most of all. Quote them from 999."
            )
        return notes


def _doubts(test: SupLrTest) -> list[str]:
    doubts = []
    if not test.converged:
        doubts.append("A fit of the search did not converge, so the statistic may be wrong.")
    if test.unconverged:
        doubts.append(
            f"In {words.count(test.unconverged, 'draw')} a fit did not converge; the best value reached was kept."
        )
    if test.usable and test.n_events < 5 * test.n_parameters:
        doubts.append(
            f"With {words.count(test.n_events, 'default')} for {test.n_parameters} coefficients, the no-break "
            "model is poorly determined and the test only a rough guide."
        )
    return doubts


def is_tested(workspace: Workspace) -> bool:
    """Whether `break_test` would return at once."""
    choices = _choices(workspace)
    return all((sup_lr_test, *choices, size) in workspace.results for size in _sizes(workspace))


def break_test(workspace: Workspace, progress: Progress | None = None) -> BreakTest:
    """Each sample is remembered as it ends, so work that is abandoned resumes at the sample it was in."""
    spec, trim, step, draws, seed, shocks = choices = _choices(workspace)
    n_loans = break_scan(workspace).fit.n_loans
    # A draw's cost is about proportional to its loans, plus a part that small samples pay too.
    costs = {size: (size or n_loans) + 10_000 for size in _sizes(workspace)}
    tests: dict[int | None, SupLrTest] = {}

    def report(size: int | None, share: float) -> None:
        if progress:
            progress((sum(costs[done] for done in tests) + share * costs[size]) / sum(costs.values()))

    for size in costs:
        options = {
            "step": step,
            "draws": draws,
            "seed": seed,
            "loans": size,
            "shocks": shocks,
            "progress": partial(report, size),
        }
        run = partial(sup_lr_test, workspace.book, spec, trim, **options)  # type: ignore[arg-type]
        tests[size] = workspace.results.get((sup_lr_test, *choices, size), run)
    subsamples = {size: test for size, test in tests.items() if size}
    return BreakTest(workspace.settings(BreakTestSettings), tests[None], subsamples)


def _choices(workspace: Workspace) -> tuple[HazardSpec, float, int, int, int, bool]:
    hazard, test = workspace.settings(HazardSettings), workspace.settings(BreakTestSettings)
    spec = specification(workspace, replace(hazard, break_mode="estimated"))
    return spec, hazard.trim, hazard.step, test.draws, test.seed, test.shocks


def _sizes(workspace: Workspace) -> list[int | None]:
    """None is the whole book."""
    wanted = SUBSAMPLES if workspace.settings(BreakTestSettings).subsamples else ()
    return [None, *(size for size in wanted if size <= break_scan(workspace).fit.n_loans)]
