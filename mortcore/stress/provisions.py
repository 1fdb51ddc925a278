"""The allowance for every loan held, by scenario, stage and segment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.arrears import find_buckets
from mortcore.book.column_summaries import joined_tables
from mortcore.book.holdings import last_periods_balances
from mortcore.book.past import until
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import Endings, book_spells
from mortcore.errors import ModelError
from mortcore.memo import kept_with_its_subject
from mortcore.models.forecast.fit import Forecast
from mortcore.models.groups import book_columns, by_column
from mortcore.models.hazard.result import HazardFit
from mortcore.ranges import require, require_fields
from mortcore.stress.assumptions import Assumptions
from mortcore.stress.credit_loss import RULES, WEIGHTED, StagingRule
from mortcore.stress.paths import macro_history
from mortcore.stress.pricing import MEASURES, Basis, priced
from mortcore.stress.run import given_models, given_paths
from mortcore.stress.scenario_design import Weight

_SUMMED = ["loans", "exposure", "pd_year", "ecl_year", "ecl_life", "allowance"]


@dataclass(frozen=True, eq=False)
class Provisions:
    """Money is in the book's currency, or in loans where it has no balances."""

    book: Portfolio = field(repr=False)
    basis: Basis = field(repr=False)
    endings: Endings
    loans: pd.DataFrame = field(repr=False)  # those held, by id: all that is known of each
    gone: pd.DataFrame = field(repr=False)  # the others, by id: written_off, expired, stale and exposure
    stale: pd.DataFrame = field(repr=False)  # as `loans`: the stale defaults, whether they are held or not
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, book: Portfolio, basis: Basis) -> Self:
        endings, _ = book_spells(book, basis.states)
        every = pd.concat(book.pieces.collect(priced, basis, endings))
        if not every.held.any():
            raise ModelError(
                f"No loan of {book.name} is still held in its last period, so there is nothing to provide for."
            )
        gone = every.loc[~every.held, ["written_off", "expired", "stale", "exposure"]]
        loans = _allowances(every[every.held | every.stale].copy(), basis)
        return cls(book, basis, endings, loans[loans.held], gone, loans[loans.stale])

    @property
    def by_loan(self) -> pd.DataFrame:
        """By loan id. `lgd` is the 12-month loss over PD × exposure, so it includes discounting."""
        return self.loans[["stage", "exposure", "pd_year", "lgd", "allowance"]].rename(
            columns={"pd_year": "pd_12m"}
        )

    @property
    def total(self) -> float:
        return float(self.loans.allowance.sum())

    @cached_property
    def by_stage(self) -> pd.DataFrame:
        return self.loans.groupby("stage")[_SUMMED].sum().reindex([1, 2, 3], fill_value=0)

    def scenario_sums(self, loans: pd.DataFrame) -> pd.DataFrame:
        money = _SUMMED[3:]
        total = loans.select_dtypes("float").sum()
        lines = [
            (name, weight, *(total[f"{m} {name}"] for m in money))
            for name, weight in self.basis.weights.items()
        ]
        table = pd.DataFrame([*lines, (WEIGHTED, 1.0, *total[money])], columns=["scenario", "weight", *money])
        return table.assign(coverage=table.allowance / total.exposure)

    def of_loan(self, loan: Any) -> pd.DataFrame:
        """`scenario_sums` for one loan that is held, with its PDs."""
        line, suffixes = self.loans.loc[loan], [*(f" {name}" for name in self.basis.weights), ""]
        pds = {measure: [line[measure + suffix] for suffix in suffixes] for measure in ("pd_year", "pd_life")}
        return self.scenario_sums(self.loans.loc[[loan]]).assign(**pds)

    @property
    def by_scenario(self) -> pd.DataFrame:
        """Of the loans that the stress projection follows."""
        loans = self.loans
        followed = ~loans.defaulted & ~loans.fallback & (~loans.ever | (self.basis.models.chain is not None))
        return self.scenario_sums(loans[followed])

    def last_values(self, column: str) -> pd.Series:
        """Read a column on each held loan's last row at risk."""
        values = joined_tables(self.book.pieces.collect(_last_values, column)).set_index("loan").value
        return values.reindex(self.loans.index)

    @kept_with_its_subject
    def segments(self, segment: str) -> pd.Series:
        """Each loan's group, by its last row at risk."""
        values = self.last_values(segment)
        return pd.Series(
            by_column(values.array if values.dtype == "category" else values.to_numpy()), values.index
        )

    def by_segment(self, segment: str) -> pd.DataFrame:
        sums = self.loans.groupby(self.segments(segment), observed=True)[_SUMMED].sum()
        return sums.set_axis(sums.index.astype(str))

    @cached_property
    def reconciliation(self) -> pd.Series:
        """From the balances in the file's last period to the exposure. The last line should be 0."""
        in_file, loans = pd.concat(self.book.pieces.collect(last_periods_balances)), self.loans
        listed = loans.in_file.notna()
        steps = {
            "Balances in the file's last period": in_file.sum(),
            "Less loans that ended in it, or count as written off": -in_file[
                ~in_file.index.isin(loans.index)
            ].sum(),
            "Plus open defaults whose rows end earlier": loans.exposure[~listed].sum(),
            "Plus blank or cleared balances, from an earlier row or the average": (
                loans.exposure - loans.in_file
            ).sum(),
        }
        exposure = self.by_stage.exposure.sum()
        return pd.Series(
            steps | {"Exposure in the three stages": exposure, "Difference": exposure - sum(steps.values())}
        )

    def by_rule(self) -> pd.DataFrame:
        """For each of RULES: the loans that meet it, those that it alone moves, and what those add to the allowance."""
        loans = self.loans[self.loans.stage == 2]
        met = loans[list(RULES)]
        alone = met.mul(met.sum(axis=1) == 1, axis=0)
        added = (
            loans.allowance
            - loans.ecl_year * (self.basis.rule.basis == "ifrs9")
            - loans.ecl_life * (self.basis.rule.basis == "cecl")
        )
        return pd.DataFrame(
            {
                "loans": met.sum(),
                "exposure": loans.exposure @ met,
                "alone": alone.sum(),
                "added": added @ alone,
            }
        )

    def under(self, **thresholds: Any) -> float:
        """The allowance with other thresholds of risk."""
        rule = replace(self.basis.rule, **thresholds)
        loans = self.loans
        return float(allowance_in(loans, _staged(loans, rule)["stage"], rule).sum())

    def caught(self) -> tuple[int, float, float]:
        """Staged a year ago by today's models, with a still economy: the defaults that followed, the share of them that
        were in stage 2, and the share of all performing loans that were.
        """
        date = self.book.last_period - self.book.calendar.per_year
        if date < self.book.first_period:
            raise ModelError("The book is under a year long, so past staging cannot be judged.")
        past = until(self.book, date)
        then = Provisions.of(
            past, replace(self.basis, paths={"Still": macro_history(past)}, weights={"Still": 1.0})
        ).loans
        then = then[~then.defaulted]
        lately = self.loans.index[self.loans.ever & (self.loans.defaulted | (self.loans.months_since < 12))]
        firsts = pd.Index(np.concatenate(self.book.pieces.collect(_defaulted_after, date)))
        fell = then.index.isin(lately.union(firsts, sort=False))
        return int(fell.sum()), float((then.stage[fell] == 2).mean()), float((then.stage == 2).mean())


def _defaulted_after(piece: Portfolio, date: int) -> np.ndarray:
    return np.asarray(piece.loan_ids[piece.loan[piece.default & (piece.period > date)]])


def _last_values(piece: Portfolio, segment: str) -> pd.DataFrame:
    values = book_columns(piece, piece.bounds[1:] - 1)[segment]()
    return pd.DataFrame({"loan": np.asarray(piece.loan_ids), "value": values})


def _staged(loans: pd.DataFrame, rule: StagingRule) -> dict[str, Any]:
    scored = ~loans.fallback.to_numpy()
    now = loans.pd_life if rule.relative == "life" else loans.pd_year
    met = rule.by_risk(loans.pd_year.to_numpy(), now.to_numpy(), loans.pd_first.to_numpy())
    met = {name: own & scored for name, own in met.items()}
    worse = met["relative"] | met["absolute"] | loans.backstop | loans.probation
    return met | {"stage": np.where(loans.defaulted, 3, np.where(worse, 2, 1))}


def allowance_in(loans: pd.DataFrame, stage: Any, rule: StagingRule, scenario: str = "") -> pd.Series:
    """What these loans would carry in those stages. A default's two measures are the same."""
    year, life = (loans[f"{measure} {scenario}".strip()] for measure in ("ecl_year", "ecl_life"))
    return life.where((stage > 1) | (rule.basis == "cecl"), year)


def _allowances(loans: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """A loan that cannot be scored takes its stage's average PDs and loss rates, and a blank balance the average."""
    names, rule = list(basis.weights), basis.rule
    for measure in MEASURES:
        loans[measure] = sum(basis.weights[name] * loans[f"{measure} {name}"] for name in names)
    loans["fallback"] = loans.ecl_life.isna()
    if loans.fallback.all():
        raise ModelError(
            "No loan that is held can be scored: a driver is blank for them all. Remove that driver."
        )
    loans["exposure"] = loans.exposure.fillna(loans.exposure.mean())
    loans = loans.assign(**_staged(loans, rule), loans=1)
    scored = loans[~loans.fallback]
    for stage in loans.stage[loans.fallback].unique():
        lacking = loans.fallback & (loans.stage == stage)
        groups = (scored[scored.stage == stage], scored[scored.defaulted == (stage == 3)], scored)
        like = next(group for group in groups if len(group))
        for suffix in ("", *(f" {name}" for name in names)):
            if stage == 3:  # its loss is an LGD, whoever it is compared with
                lgd = like[f"ecl_year{suffix}"].sum() / (like[f"pd_year{suffix}"] @ like.exposure)
                loans.loc[lacking, [f"ecl_year{suffix}", f"ecl_life{suffix}"]] = np.outer(
                    lgd * loans.exposure[lacking], [1, 1]
                )
                continue
            for span in ("year", "life"):
                loans.loc[lacking, f"pd_{span}{suffix}"] = like[f"pd_{span}{suffix}"].mean()
                loans.loc[lacking, f"ecl_{span}{suffix}"] = (
                    loans.exposure * like[f"ecl_{span}{suffix}"].sum() / like.exposure.sum()
                )
    allowances = {
        f"allowance {name}".strip(): allowance_in(loans, loans.stage, rule, name) for name in ("", *names)
    }
    downturns = {f"downturn {name}": (own := loans[f"downturn {name}"]).fillna(own.mean()) for name in names}
    lgd = (loans.ecl_year / (loans.pd_year * loans.exposure)).fillna(0)
    return loans.assign(**allowances, **downturns, lgd=lgd)


def provisions(
    book: Portfolio,
    model: Forecast | HazardFit,
    paths: Mapping[str, pd.DataFrame],
    weights: Mapping[str, float] | None = None,
    *,
    lgd: float | None = None,
    **rule: Any,
) -> Provisions:
    """The stage and allowance of every loan held at the book's end, weighted over the paths.

    paths and lgd: as in `project`. weights: by scenario, equal unless given; they are scaled to add up to 1.
    rule: basis="cecl", and the thresholds multiple, low_risk, high_risk, probation_months and workout_months.
        include_stale=True also provides for the defaults in the result's `stale`.
    """
    whole, _ = given_paths(book, paths)
    if weights is None:
        weights = dict.fromkeys(paths, 1.0)
    elif not isinstance(weights, Mapping):
        if len(listed := list(weights) if isinstance(weights, Iterable) else [weights]) != len(paths):
            raise ModelError(
                f"There are {words.count(len(listed), 'weight')} for {words.count(len(paths), 'path')}. "
                "Give one weight for each path."
            )
        weights = dict(zip(paths, listed, strict=True))
    for name, weight in weights.items():
        require(f"In weights, {name!r}", weight, Weight)
    given = pd.Series(weights, dtype=float)
    if set(given.index) != set(paths) or not given.sum():
        raise ModelError("weights must give each scenario of paths a number of 0 or more, and not all 0.")
    if unknown := rule.keys() - vars(StagingRule()).keys():
        raise ModelError(
            f"provisions has no setting '{min(unknown)}'. Choose from {', '.join(vars(StagingRule()))}."
        )
    require_fields(StagingRule(**rule))
    models, notes = given_models(book, model, lgd)
    shares = (given / given.sum())[list(paths)].to_dict()
    basis = Basis(
        models, Assumptions.usual(book.calendar), whole, shares, StagingRule(**rule), find_buckets(book)
    )
    return replace(Provisions.of(book, basis), notes=tuple(notes))
