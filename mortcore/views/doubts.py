"""A fit's warnings as checks that stand alone, and those of many fits as a few remarks."""

from collections.abc import Collection, Iterable
from itertools import compress

from mortcore import words
from mortcore.checks import Check
from mortcore.errors import ModelError
from mortcore.estimation.collinearity import is_harmless
from mortcore.estimation.evidence import FEW_EVENTS, has_few
from mortcore.models.hazard.diagnosis import FEW_IN_REGIME
from mortcore.models.hazard.result import HazardFit
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace

HAZARD = "Hazard model"


def doubts(model: str, warnings: Iterable[Check]) -> list[Check]:
    """Those that put a figure in doubt, each naming its model."""
    return [check.about(model) for check in warnings if not is_harmless(check)]


def asides(warnings: Iterable[Check]) -> list[str]:
    """The rest, as remarks."""
    return [check.finding for check in warnings if is_harmless(check)]


def hazard_failures(workspace: Workspace) -> list[Check]:
    """For the sections that refit the Hazard model page's model: its failures are theirs, in the same words."""
    try:
        warnings = hazard_fit(workspace).warnings
    except ModelError:
        return []
    return doubts(HAZARD, (check for check in warnings if check.grade == "fail"))


def shortcomings(fits: Collection[HazardFit], noun: str = "fit") -> list[str]:
    """Each kind is said once, however many of the fits have it."""
    names = dict.fromkeys(f"'{name}'" for fit in fits for name in compress(fit.names, fit.separated))
    counts = {
        "the estimates did not converge, and are not shown": sum(not fit.converged for fit in fits),
        f"there are under {FEW_EVENTS} defaults a coefficient": sum(
            has_few(fit.n_events, fit.n_parameters) for fit in fits
        ),
        f"one side of the break has under {FEW_IN_REGIME} defaults": sum(
            len(fit.regimes) > 1 and min(side.events for side in fit.regimes) < FEW_IN_REGIME for fit in fits
        ),
        f"separation leaves a term with no estimate ({words.listing(names, 3)})": sum(
            bool(fit.separated.any()) for fit in fits
        ),
    }
    said = []
    for count in sorted(set(counts.values()) - {0}, reverse=True):
        among = f"{count} of the {len(fits)} {noun}s"
        if count == len(fits):
            among = f"{'every' if count > 1 else 'this'} {noun}"
        said.append(f"In {among}, {'; '.join(kind for kind, own in counts.items() if own == count)}.")
    return said
