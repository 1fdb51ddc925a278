"""The live book projected along each scenario, to the end of its life."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.stress import uncertainty
from mortcore.stress.run import totals, unmoved
from mortcore.stress.whole import BookProjector
from mortcore.study.stress import notes
from mortcore.study.stress.scenarios import Scenarios, ScenarioSettings, scenario_paths
from mortcore.study.stress.setup import MODELS, Setup, StressSettings, setup
from mortcore.study.workspace import Memo, Workspace
from mortcore.tables import Columns, Table

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Stress:
    book: Portfolio
    setup: Setup
    scenarios: Scenarios
    horizon: int
    projections: dict[str, pd.DataFrame]  # by period, to the end of the last loan
    cover: uncertainty.Cover = "outcomes"
    _derived: Memo = field(default_factory=lambda: Memo(16))

    @property
    def projector(self) -> BookProjector:
        return self.setup.projector

    @property
    def exposure(self) -> float:
        return self.projector.exposure

    @property
    def span(self) -> str:
        return words.count(self.horizon, self.book.calendar.unit)

    def remembered(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self._derived.get(key, compute)

    def tables(self, bands: bool = False) -> dict[str, pd.DataFrame]:
        """Each scenario's figures by period, within the horizon."""
        tables = {name: table[: self.horizon] for name, table in self.projections.items()}
        if not bands:
            return tables
        given = self.projector, self.scenarios.paths, self.projections, self.horizon, self.cover
        found = self.remembered("bands", lambda: uncertainty.bands(*given))
        return {name: table.join(found[name]) for name, table in tables.items()}

    def amount(self, loss: float) -> str:
        """Money with its share of exposure, or only the share where the book has no balances."""
        share = words.percent(loss / self.exposure)
        return f"{words.money(loss)} ({share})" if self.book.roles.balance else share

    @property
    def stresses(self) -> bool:
        """Whether any scenario moves defaults or losses from the baseline's."""
        return len(unmoved(self.tables())) < len(self.projections) - 1

    @property
    def finding(self) -> str:
        ends = {name: table.iloc[-1] for name, table in self.tables().items()}
        (first, base), (worst, end) = (
            next(iter(ends.items())),
            max(ends.items(), key=lambda pair: pair[1].cumulative_loss),
        )
        said = (
            f"Over {self.span}, {words.percent(end.cumulative_default_rate)} of the "
            f"{words.count(self.projector.n_loans, 'live loan')} default and "
            f"{self.amount(end.cumulative_loss)} is lost"
        )
        if not self.stresses:
            return (
                f"No stress can be shown: the scenarios hardly move this model's defaults. Under {first}, "
                f"{words.percent(base.cumulative_default_rate)} of the live loans "
                f"default in {self.span} and {self.amount(base.cumulative_loss)} is lost."
            )
        if worst == first:
            return f"{said} under {first}, and no scenario loses more."
        return (
            f"{said} under {worst}, against {words.percent(base.cumulative_default_rate)} and "
            f"{self.amount(base.cumulative_loss)} under {first}."
        )

    @property
    def figures(self) -> list[tuple[str, str, str]]:
        ends = {name: table.iloc[-1] for name, table in self.tables().items()}
        return [
            (
                f"{name}: cumulative defaults",
                words.percent(end.cumulative_default_rate),
                f"Loss: {self.amount(end.cumulative_loss)}",
            )
            for name, end in list(ends.items())[: None if self.stresses else 1]
        ]

    @property
    def assumptions(self) -> list[str]:
        return [
            *notes.assumptions(self.book, self.setup, self.projections, self.horizon),
            *self.scenarios.assumptions,
        ]

    @property
    def warnings(self) -> list[str]:
        own = self.remembered(
            "warnings", lambda: notes.warnings(self.book, self.setup, self.scenarios.paths, self.horizon)
        )
        return [*self.scenarios.warnings, *own]

    def summary(self) -> Table:
        ends = pd.DataFrame({name: table.iloc[-1] for name, table in self.tables(bands=True).items()}).T
        columns: Columns = {
            "scenario": "Scenario",
            "cumulative_default_rate": ("Defaults", "rate"),
            "cumulative_default_rate_lower": ("Defaults from", "rate"),
            "cumulative_default_rate_upper": ("Defaults to", "rate"),
            "cumulative_loss": ("Loss", "money"),
            "cumulative_loss_lower": ("Loss from", "money"),
            "cumulative_loss_upper": ("Loss to", "money"),
            "share": ("Of exposure", "rate"),
        }
        frame = ends.assign(share=ends.cumulative_loss / self.exposure).rename_axis("scenario")
        return Table(frame, "Projection at the horizon", columns)

    def by_period(self) -> Table:
        columns: Columns = {
            "scenario": "Scenario",
            "period": "Period",
            "at_risk": ("Loans at risk", "count"),
            "defaults": ("Defaults", "tenths"),
            "prepayments": ("Prepayments", "tenths"),
            "matured": ("Matured", "tenths"),
            "default_rate": ("Default rate", "small rate"),
            "cumulative_default_rate": ("Cumulative", "rate"),
            "exposure": ("Exposure", "money"),
            "loss": ("Loss", "money"),
        }
        return Table(pd.concat(self.tables(), names=["scenario"]), "Projection by period", columns)


def stress(workspace: Workspace) -> Stress:
    found, year = setup(workspace), workspace.book.calendar.per_year
    projector = found.projector
    steps = max(projector.lifetime, year)
    horizon = min(workspace.settings(ScenarioSettings).horizon, projector.lifetime)
    scenarios, cover = (
        scenario_paths(workspace, found.series, steps),
        workspace.settings(StressSettings).bands,
    )

    def project() -> Stress:
        projections = {name: projector.table(path, steps) for name, path in scenarios.paths.items()}
        return Stress(workspace.book, found, scenarios, horizon, projections, cover)

    # One at a time: it holds figures for every loan, and each move of a slider makes another.
    key = (
        projector,
        cover,
        found.series,
        found.no_lgd_model,
        scenarios.key,
        tuple(scenarios.weights.items()),
        horizon,
    )
    said = scenarios.assumptions, scenarios.warnings, scenarios.end  # equal paths can differ in these
    return workspace.private.get("stress", lambda: Memo(1)).get((key, said), project)


def both_models(workspace: Workspace) -> tuple[pd.DataFrame, str | None]:
    """Totals by model and scenario on the same paths, the chosen model first, and why the other has none."""
    found, chosen = stress(workspace), workspace.settings(StressSettings).model
    (other,) = MODELS.keys() - {chosen}
    sums, why = {MODELS[chosen]: _shares(found.tables(), found.projector)}, None
    try:
        projector, paths = setup(workspace, other).projector, found.scenarios.paths
        tables = found.remembered(
            projector, lambda: {n: projector.table(p, found.horizon) for n, p in paths.items()}
        )
        sums[MODELS[other]] = _shares(tables, projector)
    except ModelError as error:
        why = f"{MODELS[other]}: {error}"
    return pd.concat(sums, names=["model"]), why


def _shares(tables: dict[str, pd.DataFrame], projector: BookProjector) -> pd.DataFrame:
    sums = totals(tables, projector.n_loans)
    return sums.assign(rate=sums.defaults / projector.n_loans)
