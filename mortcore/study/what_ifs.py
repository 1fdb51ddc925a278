"""Going back on model choices: one step of undo, and named what-ifs with their figures."""

from dataclasses import dataclass, field, fields, replace
from itertools import chain, count
from typing import Annotated, Any, ClassVar

from mortcore.book.selection import Selection
from mortcore.errors import StudyError
from mortcore.ranges import Computed, Range
from mortcore.study.arrears import ArrearsSettings
from mortcore.study.carried import Origin
from mortcore.study.choices import Choice, Context, Made, title
from mortcore.study.comparison import Champion
from mortcore.study.drivers import DriverSettings
from mortcore.study.forecast import ForecastSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.lgd import LgdSettings
from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.macro import MacroSettings
from mortcore.study.models_in_use import FORECAST, HAZARD, LGD, standings
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.projection import StressSettings
from mortcore.study.provisions import ProvisionSettings, overlaid, provisions
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace

NOW = "Now"
_IN_MONEY = (
    PortfolioSettings, ArrearsSettings, HazardSettings, LgdSettings, ForecastSettings, ScenarioSettings,
    StressSettings, ProvisionSettings,
)  # fmt: skip
_MODELS = (*_IN_MONEY, Champion, DriverSettings, LifetimeSettings, MacroSettings)
# Fields that only pick what a page draws.
_VIEWS = {
    PortfolioSettings: ("driver", "lag"),
    ArrearsSettings: ("by_balance", "origin", "target", "segment"),
    StressSettings: ("segment", "focus", "target", "against", "replay_from"),
    ProvisionSettings: ("opening", "closing"),
    LifetimeSettings: ("segment", "loan"),
}


def only_picks_a_view(kind: type, name: str) -> bool:
    return name in _VIEWS.get(kind, ())


def _is_model_choice(kind: type, name: str) -> bool:
    return kind in _MODELS and name != "file" and not only_picks_a_view(kind, name)


@dataclass(eq=False)
class Undo:
    """All that changes between two calls of `note` is one step. Undoing is a step too."""

    latest: Made = field(default_factory=dict)
    before: Made | None = None

    def note(self, workspace: Workspace) -> None:
        now = {key: choice for key, choice in workspace.made.items() if _is_model_choice(*key)}
        if now != self.latest:
            self.before, self.latest = self.latest, now

    @property
    def changed(self) -> list[str]:
        if (before := self.before) is None:
            return []
        return [title(*key) for key in self.latest | before if before.get(key) != self.latest.get(key)]

    def step_back(self, workspace: Workspace) -> None:
        if self.before is not None:
            others = {key: choice for key, choice in workspace.made.items() if not _is_model_choice(*key)}
            workspace.remake(others | self.before)


@dataclass(frozen=True)
class Outcome:
    scenario: str
    defaults: Computed  # within the horizon
    loss: Computed


@dataclass(frozen=True)
class WhatIf:
    """The figures as they stood, with the choices that gave them."""

    name: str
    book: str
    as_of: str
    horizon: str
    in_money: bool
    loans: Annotated[int, Range(0)]  # those that the projection follows
    exposure: Computed  # of all loans held
    allowance: Computed  # with overlays
    outcomes: tuple[Outcome, ...]
    context: Context
    selection: Selection
    portfolio: PortfolioSettings
    arrears: ArrearsSettings
    hazard: HazardSettings
    lgd: LgdSettings
    forecast: ForecastSettings
    scenarios: ScenarioSettings
    stress: StressSettings
    provisions: ProvisionSettings
    carried_from: tuple[str, ...] = ()  # the earlier files whose models gave the figures

    def by_field(self) -> dict[tuple[type, str], Any]:
        every = (value for value in vars(self).values() if type(value) in _IN_MONEY)
        return {
            (type(settings), own.name): getattr(settings, own.name)
            for settings in every
            for own in fields(settings)
            if _is_model_choice(type(settings), own.name)
        }


@dataclass(frozen=True)
class WhatIfSettings:
    suits_any_book: ClassVar[bool] = True
    kept: tuple[WhatIf, ...] = ()


def current(workspace: Workspace, name: str = NOW) -> WhatIf:
    found, book = stress(workspace), workspace.book
    totals = found.totals_with(found.projector)
    figures = WhatIf(
        name,
        workspace.whole.name,
        book.calendar.phrase(book.last_period),
        f"{found.horizon} {book.calendar.unit}{'s' * (found.horizon != 1)}",
        bool(book.roles.balance),
        found.projector.n_loans,
        float(provisions(workspace).by_stage.exposure.sum()),
        overlaid(workspace),
        tuple(Outcome(own.Index, float(own.defaults), float(own.loss)) for own in totals.itertuples()),
        workspace.context(HazardSettings),
        workspace.selection,
        *map(workspace.settings, _IN_MONEY),
    )
    return replace(figures, carried_from=tuple(map(str, _origins_in_money(workspace))))


def _origins_in_money(workspace: Workspace) -> list[Origin]:
    projects_with = {"forecast": FORECAST, "hazard": HAZARD}[workspace.setting(StressSettings, "model")]
    loses_by = {"forecast": FORECAST, "model": LGD}.get(workspace.setting(StressSettings, "lgd_source"))
    used = (own.origin for own in standings(workspace) if own.title in (projects_with, loses_by))
    return list(dict.fromkeys(filter(None, used)))


def keep_earlier(workspace: Workspace, figures: WhatIf) -> None:
    """An earlier file's figures, under its name, or under its name and date where that is taken."""
    kept = workspace.settings(WhatIfSettings).kept
    taken = {NOW, *(own.name for own in kept)}
    if any(replace(own, name=figures.name) == figures and own.name.startswith(figures.book) for own in kept):
        return
    dated = f"{figures.book} at {figures.as_of}"
    names = chain([figures.book, dated], (f"{dated} ({turn})" for turn in count(2)))
    name = next(name for name in names if name not in taken)
    workspace.choose(WhatIfSettings, kept=(*kept, replace(figures, name=name)))


def keep(workspace: Workspace, name: str) -> None:
    kept = workspace.settings(WhatIfSettings).kept
    if (name := name.strip()) in ("", NOW, *(own.name for own in kept)):
        raise StudyError(
            f"There is a what-if called '{name}' already. Give another name." if name else "Give it a name."
        )
    workspace.choose(WhatIfSettings, kept=(*kept, current(workspace, name)))


def remove(workspace: Workspace, name: str) -> None:
    kept = workspace.settings(WhatIfSettings).kept
    workspace.choose(WhatIfSettings, kept=tuple(own for own in kept if own.name != name))


def take_up(workspace: Workspace, what_if: WhatIf) -> None:
    """Its filter and choices, as far as they apply to the book in hand."""
    workspace.select(what_if.selection)
    others = {
        key: own
        for key, own in workspace.made.items()
        if key[0] not in _IN_MONEY or not _is_model_choice(*key)
    }
    workspace.remake(others)
    differing = {
        (kind, name): Choice(value, what_if.context, what_if.lgd.file if kind is LgdSettings else None)
        for (kind, name), value in what_if.by_field().items()
        if value != workspace.setting(kind, name)
    }
    workspace.remake(others | differing)
