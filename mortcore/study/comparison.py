"""Hazard models to be compared on the same rows: those of the paper's Tables 2 and 3, and the champion."""

from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from mortcore.errors import ModelError
from mortcore.estimation.links import LINKS
from mortcore.estimation.terms import as_terms
from mortcore.models.comparison import fit_measures
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import Sample
from mortcore.study.background import Progress
from mortcore.study.hazard import HazardSettings, fitted, fitted_here, scanned_here, specification
from mortcore.study.workspace import Workspace, remembered

# The endings of a fit's name, after its link.
POLICY = ", policy"
BREAK = ", break"


@dataclass(frozen=True)
class Champion:
    """The pinned model as its settings, so that it can be saved, and refitted on any sample."""

    settings: HazardSettings | None = None


@dataclass(frozen=True, eq=False)
class PaperFits:
    largest: HazardSettings
    fits: dict[str, HazardFit]  # those without a break first
    measures: pd.DataFrame  # a line for each fit
    search_error: str  # why no fit has a break


def paper_fits(workspace: Workspace, progress: Progress = lambda share: None) -> PaperFits:
    """Two links, with and without the policy dummies, with and without the break."""
    return _paper_fits(workspace, _largest(workspace), progress=progress)


def has_paper_fits(workspace: Workspace) -> bool:
    return _paper_fits.is_ready(workspace, _largest(workspace))


def _largest(workspace: Workspace) -> HazardSettings:
    """The same for every choice that leads to the same fits."""
    settings = replace(workspace.settings(HazardSettings), policy_dummies=True)
    if settings.break_mode == "chosen" and settings.break_at is not None:
        return replace(settings, link="logit")
    return replace(settings, break_mode="estimated", break_at=None)


@remembered(fitted=True, long_run="specifications")
def _paper_fits(
    workspace: Workspace, settings: HazardSettings, *, progress: Progress = lambda share: None
) -> PaperFits:
    largest = specification(workspace, settings)
    smallest = specification(workspace, replace(settings, policy_dummies=False))
    policy = tuple(term for term in as_terms(largest.terms) if term not in smallest.terms)
    groups = {"": (smallest, Sample(complete=policy))} | ({POLICY: (largest, Sample())} if policy else {})
    dates: dict[str, str | None] = {"": None}
    search_error = ""
    try:
        dates[BREAK] = settings.break_at or str(scanned_here(workspace, settings).best)
    except ModelError as error:
        search_error = str(error)

    fits: dict[str, HazardFit] = {}
    wanted = list(product(groups, dates, LINKS))  # the groups outermost, since each shares its design
    for group, date, link in wanted:
        spec, sample = groups[group]
        own = replace(spec, link=link, break_at=dates[date])
        fits[f"{link.capitalize()}{group}{date}"] = fitted(workspace, own, settings.errors, sample)
        progress(len(fits) / (len(wanted) + 1))
    named = tuple(sorted(fits.items(), key=lambda pair: pair[0].endswith(BREAK)))
    return PaperFits(settings, dict(named), fit_measures(workspace.book, named), search_error)


def pin_champion(workspace: Workspace) -> None:
    workspace.choose(Champion, settings=workspace.settings(HazardSettings))


def contenders(workspace: Workspace) -> dict[str, HazardSettings]:
    pinned = workspace.settings(Champion).settings
    if pinned is None:
        raise ModelError("No champion is pinned. Pin one on the Hazard model page.")
    return {"Champion": pinned, "Current": workspace.settings(HazardSettings)}


@remembered(fitted=True, model="contest")
def contest(workspace: Workspace) -> dict[str, HazardFit]:
    """Both models refitted on the rows that both can use."""
    both = contenders(workspace)
    terms = {name: as_terms(specification(workspace, settings).terms) for name, settings in both.items()}
    fits = {}
    for name, other in zip(both, reversed(both), strict=True):
        sample = Sample(complete=tuple(term for term in terms[other] if term not in terms[name]))
        fits[name] = fitted_here(workspace, both[name], sample)
    return fits
