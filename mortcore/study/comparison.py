"""Hazard models side by side on the same rows: the paper's Tables 2 and 3, and the champion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.links import LINKS
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.terms import as_terms
from mortcore.models.backtest import forecast_rates
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import Sample
from mortcore.study.hazard import HazardSettings, break_scan, fitted, hazard_fit, specification
from mortcore.study.hazard_view import ERRORS, baseline_view, fit_summary
from mortcore.study.workspace import Workspace

Progress = Callable[[float], None]
_TIE = 2  # a difference in AIC below this says nothing
_UNITS = (
    "MAE and MSE are in sample: each period's predicted default rate less the actual, in percentage points and "
    "their square. The 0.5 rule predicts a default where the probability is 0.5 or more."
)


@dataclass(frozen=True)
class Champion:
    """The pinned model as its settings, so that it can be saved, and refitted on any sample."""

    settings: HazardSettings | None = None

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True, eq=False)
class PaperTables:
    finding: str
    fits: dict[str, HazardFit]
    measures: pd.DataFrame  # a line for each fit
    estimates: dict[str, pd.DataFrame]  # by title: "estimate (standard error)" by term and fit
    coefficients: pd.DataFrame  # the same at full precision
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)


@dataclass(frozen=True, eq=False)
class Contest:
    """The champion against the current model."""

    finding: str
    fits: dict[str, HazardFit]  # "Champion" and "Current"
    differences: tuple[str, ...]
    measures: pd.DataFrame
    test: HypothesisTest
    coefficients: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)

    @property
    def verdict(self) -> str:
        test = self.test
        if test.reason:
            return f"No likelihood-ratio test: {test.reason}."
        return (
            f"Likelihood-ratio test that {test.null}: {test.statistic:,.1f} on {test.distribution}, "
            f"{words.p_value(test.p_value)}."
        )


def _measures(book: Portfolio, fits: dict[str, HazardFit]) -> pd.DataFrame:
    """The rows that all the fits can score are those that they share."""
    keyed: dict[tuple[str, ...], HazardFit] = {(name,): fit for name, fit in fits.items()}
    errors = forecast_rates(book, keyed, book.first_period, book.last_period).errors()
    fields = ("n_parameters", "mcfadden_r2", "adjusted_r2", "aic", "bic")
    lines = [{"minus_loglik": -f.loglik} | {name: getattr(f, name) for name in fields} for f in fits.values()]
    table = pd.DataFrame(lines, pd.Index(list(fits), name="model"))
    return table.join(errors[["mae", "mse", "rule_mae", "rule_mse"]].set_axis(table.index))


def _terms(fits: list[HazardFit]) -> pd.Index:
    """Every fit's terms in the paper's order: intercept, years, duration, then the drivers."""
    names = [fits[0].names[0], *(name for fit in fits for name in fit.baseline.year_names)]
    names += [name for fit in fits for name in fit.baseline.names]
    names += [name for fit in sorted(fits, key=lambda fit: -len(fit.codings)) for name in fit.names]
    return pd.Index(list(dict.fromkeys(names)), name="Term")


def _side_by_side(fits: dict[str, HazardFit]) -> pd.DataFrame:
    def cells(fit: HazardFit) -> pd.Series:
        table = fit.coefficients
        text = [f"{b:.4g} ({error:.3g})" for b, error in zip(table.estimate, table.std_error, strict=True)]
        return pd.Series(
            np.select([fit.collinear, fit.separated], ["collinear", "separated"], text), table.index
        )

    table = pd.DataFrame({name: cells(fit) for name, fit in fits.items()})
    return table.reindex(_terms(list(fits.values()))).fillna("")


def _warnings(fits: dict[str, HazardFit]) -> tuple[str, ...]:
    """Each warning once, with the fits that it applies to."""
    owners: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for warning in fit.warnings:
            owners.setdefault(warning, []).append(name)
    return tuple(
        f"{'Every fit' if len(names) == len(fits) else '; '.join(names)}: {text}"
        for text, names in owners.items()
    )


def _tables_request(workspace: Workspace) -> HazardSettings:
    """The largest of the models."""
    settings = replace(workspace.settings(HazardSettings), policy_dummies=True)
    if settings.break_mode == "chosen" and settings.break_at is not None:
        return replace(settings, link="logit")
    return replace(settings, break_mode="estimated", break_at=None)


def _tables_key(workspace: Workspace) -> tuple[object, ...]:
    settings = _tables_request(workspace)
    return "paper tables", settings, specification(workspace, settings)


def has_paper_tables(workspace: Workspace) -> bool:
    return _tables_key(workspace) in workspace.results


def paper_tables(workspace: Workspace, progress: Progress | None = None) -> PaperTables:
    """Two links, with and without the policy dummies, with and without the break."""
    return workspace.results.get(_tables_key(workspace), lambda: _paper_tables(workspace, progress))


def _paper_tables(workspace: Workspace, progress: Progress | None) -> PaperTables:
    book, settings = workspace.book, _tables_request(workspace)
    largest = specification(workspace, settings)
    smallest = specification(workspace, replace(settings, policy_dummies=False))
    policy = tuple(term for term in as_terms(largest.terms) if term not in smallest.terms)
    remarks = (
        []
        if policy
        else ["There are no policy dummies to add: they need an LTV, redefault or moratorium column."]
    )
    date = settings.break_at
    if date is None:
        try:
            date = str(break_scan(workspace, settings).best)
            remarks.append(
                f"The break date was estimated once, on the {settings.link} model with every term. The errors "
                "treat it as known, and AIC and BIC do not charge for the search, which favours the break."
            )
        except ModelError as error:
            remarks.append(f"There are no fits with a break. {error}")

    groups = [("", smallest, Sample(complete=policy)), *([(", policy", largest, Sample())] if policy else [])]
    tables: dict[str | None, dict[str, HazardFit]] = {when: {} for when in (None, date)}
    for suffix, spec, sample in groups:  # outermost, since a group shares its design
        for when, table in tables.items():
            for link in LINKS:
                own = replace(spec, link=link, break_at=when)
                table[f"{link.capitalize()}{suffix}"] = fitted(workspace, own, settings.errors, sample)
                if progress:
                    progress(sum(map(len, tables.values())) / (len(groups) * len(tables) * len(LINKS) + 1))

    fits = {f"{name}{', break' * bool(when)}": fit for when in tables for name, fit in tables[when].items()}
    measures, last = _measures(book, fits), list(fits.values())[-1]
    titles = {
        when: f"With a break at {book.calendar.phrase(book.calendar.number(when))} (the paper's Table 3)"
        if when
        else "Without a break (the paper's Table 2)"
        for when in tables
    }
    shared = f"All fits use the same {words.count(last.n_rows, 'row')}, with {words.count(last.n_events, 'default')}."
    errors = f"Standard errors, in brackets: {ERRORS[settings.errors].lower()}."
    return PaperTables(
        finding=_best_fit(measures[[fit.converged for fit in fits.values()]], fits),
        fits=fits,
        measures=measures,
        estimates={titles[when]: _side_by_side(table) for when, table in tables.items()},
        coefficients=pd.concat({name: fit.coefficients for name, fit in fits.items()}, names=["model"]),
        warnings=_warnings(fits),
        remarks=(" ".join([shared, *last.remarks]), *remarks, _UNITS, errors),
    )


def _best_fit(measures: pd.DataFrame, fits: dict[str, HazardFit]) -> str:
    if len(measures) < 2:
        return "Too few of the fits converged to compare them."

    def spoken(name: str) -> str:
        parts = {", policy": "the policy dummies", ", break": "the break"}
        has = [text for part, text in parts.items() if part in name]
        return fits[name].spec.link + (f" with {' and '.join(has)}" if has else " alone")

    aic, by_bic = measures.aic.sort_values(), measures.bic.idxmin()
    (best, second), gap = aic.index[:2], aic.iloc[1] - aic.iloc[0]
    lead = f"though by only {gap:.1f}, too little to tell it from" if gap < _TIE else f"{gap:,.1f} ahead of"
    bic = "BIC agrees." if by_bic == best else f"BIC prefers {spoken(by_bic)}."
    return f"By AIC the best fit is {spoken(best)}, {lead} {spoken(second)}. {bic}"


def pin_champion(workspace: Workspace) -> None:
    workspace.choose(Champion, settings=workspace.settings(HazardSettings))


def contest(workspace: Workspace, progress: Progress | None = None) -> Contest:
    """Both models refitted on the rows that both can use."""
    pinned = workspace.settings(Champion).settings
    if pinned is None:
        raise ModelError("No champion is pinned. Pin one on the Hazard model page.")
    both = {"Champion": pinned, "Current": workspace.settings(HazardSettings)}
    terms = {name: as_terms(specification(workspace, settings).terms) for name, settings in both.items()}
    fits: dict[str, HazardFit] = {}
    for name, other in zip(both, reversed(both), strict=True):
        sample = Sample(complete=tuple(term for term in terms[other] if term not in terms[name]))
        fits[name] = hazard_fit(workspace, both[name], sample)
        if progress:
            progress(len(fits) / 3)
    champion, current = fits.values()
    measures = workspace.results.get(("contest", champion, current), lambda: _measures(workspace.book, fits))
    differences = _differences(champion, current)
    remarks = [f"{name}: {fit.label}. {fit_summary(fit)}" for name, fit in fits.items()]
    remarks += ["Both are fitted on the rows that both can use.", *current.remarks, _UNITS]
    if any(settings.break_mode == "estimated" for settings in both.values()):
        remarks.append("AIC and BIC do not charge for the search for a break date.")
    return Contest(
        finding=_winner(champion, current, differences),
        fits=fits,
        differences=differences,
        measures=measures,
        test=likelihood_ratio_test(champion, current),
        coefficients=_side_by_side(fits),
        curves={name: baseline_view(workspace, fit).curves for name, fit in fits.items()},
        warnings=_warnings(fits),
        remarks=tuple(remarks),
    )


def _parts(fit: HazardFit) -> list[str]:
    """What a model has beyond the intercept, the duration terms and the break."""
    shift = fit.baseline.intercept_shift and fit.baseline.break_period is not None
    flags = {"year dummies": bool(fit.baseline.year_names), "an intercept shift": shift}
    return [*(name for name, has in flags.items() if has), *(n for c in fit.codings for n in c.names)]


def _differences(champion: HazardFit, current: HazardFit) -> tuple[str, ...]:
    def choices(fit: HazardFit) -> dict[str, str]:
        date = fit.baseline.break_period
        when = "none" if date is None else fit.calendar.phrase(date)
        age = (
            f"a spline of {len(fit.baseline.age_knots)} knots" if fit.baseline.age_knots else "the four terms"
        )
        return {
            "Link": fit.spec.link,
            "Age": age,
            "Break": when,
            "Standard errors": ERRORS[fit.errors].lower(),
        }

    old, new = choices(champion), choices(current)
    lines = [
        f"{what}: {new[what]}, where the champion has {old[what]}." for what in old if old[what] != new[what]
    ]
    for verb, one, other in (("Adds", current, champion), ("Drops", champion, current)):
        if extra := [part for part in _parts(one) if part not in _parts(other)]:
            lines.append(f"{verb} {words.listing(extra, 12)}.")
    return tuple(lines)


def _winner(champion: HazardFit, current: HazardFit, differences: tuple[str, ...]) -> str:
    if not differences:
        return "The current model is the champion. Change it to compare the two."
    if not (champion.converged and current.converged):
        return "A fit did not converge, so the two models cannot be compared."
    aic, bic = current.aic - champion.aic, current.bic - champion.bic
    if abs(aic) < _TIE:
        return f"AIC cannot tell the current model from the champion: they differ by {abs(aic):.1f}."
    winner, loser = ("current model", "champion") if aic < 0 else ("champion", "current model")
    second = (
        f"and its BIC by {abs(bic):,.1f}"
        if aic * bic > 0
        else f"but BIC prefers the {loser} by {abs(bic):,.1f}"
    )
    return f"The {winner} fits better: its AIC is lower by {abs(aic):,.1f}, {second}."


def likelihood_ratio_test(one: HazardFit, other: HazardFit) -> HypothesisTest:
    """For two fits on the same rows, where one is the other with terms added."""
    small, large = sorted((one, other), key=lambda fit: fit.n_parameters)
    dates = {small.baseline.break_period, large.baseline.break_period}
    nested = set(_parts(small)) <= set(_parts(large)) and set(small.spec.terms) <= set(large.spec.terms)
    nested &= small.baseline.age_knots == large.baseline.age_knots
    obstacles = {
        "a direction bounds the coefficients, so the statistic is not χ²": any(
            c.term.direction for c in large.codings
        ),
        "the links differ, so neither model is a special case of the other": small.spec.link
        != large.spec.link,
        "only one model has a break, and at a date found in the data the statistic is not χ². "
        "Use the break test on the Break and backtest page": len(dates) > 1 and None in dates,
        "the break dates differ, so neither model is a special case of the other": len(dates) > 1,
        "neither model has all the terms of the other": not nested,
        "the models have the same number of coefficients": small.n_parameters == large.n_parameters,
        "the models were fitted on different rows": small.n_rows != large.n_rows,
        "a fit did not converge, or has an infinite estimate": any(
            not fit.converged or fit.separated.any() for fit in (small, large)
        ),
        "it assumes what robust and clustered standard errors do not, that the model is right and its rows "
        "independent": {small.errors, large.errors} != {"model"},
    }
    name, null = "Likelihood ratio", "the extra terms have no effect"
    if reason := next((text for text, applies in obstacles.items() if applies), None):
        return HypothesisTest(name, null, reason=reason)
    degrees = large.n_parameters - small.n_parameters
    return HypothesisTest.chi_square(name, null, 2 * (large.loglik - small.loglik), degrees)
