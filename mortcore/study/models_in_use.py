"""The models that today's choices call for, and which file each was fitted on."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from mortcore.errors import MortcoreError
from mortcore.study import drivers, lgd, loans
from mortcore.study.carried import CarriedModel, Origin
from mortcore.study.comparison import Champion, contest
from mortcore.study.forecast import forecast_model, workout_roles
from mortcore.study.hazard import HazardSettings, break_model, hazard_model, shocks_model
from mortcore.study.lifetime import lifetime_model
from mortcore.study.macro import fitted_macro
from mortcore.study.projection import StressSettings, hazards_model, projected_settings
from mortcore.study.workspace import Remembered, Workspace

HAZARD = "hazard"
FORECAST = "forecast model"
LGD = "LGD model"


class _Call(NamedTuple):
    title: str
    function: Remembered[..., Any]
    arguments: tuple[Any, ...] = ()
    is_model: bool = True  # or else it only describes one, and goes along unnamed


class Standing(NamedTuple):
    title: str
    origin: Origin | None  # None where it is fitted on the book in hand
    why_refitted: str = ""  # where one was carried over, and is not used


def _calls(workspace: Workspace) -> Iterator[_Call]:
    """A model of an uploaded table has nothing to do with the book, and is not among them."""
    page = workspace.settings(HazardSettings).essentials()
    prepayment = workspace.setting(StressSettings, "prepayment")
    yield _Call(HAZARD, hazard_model, (page,))
    yield _Call("break search", break_model, (page.searching(),))
    yield _Call("test of period shocks", shocks_model, (page,), is_model=False)
    if pinned := workspace.settings(Champion).settings:
        yield _Call("champion", hazard_model, (pinned.essentials(),))
        yield _Call("champion's prepayment hazard", hazards_model, (pinned.essentials(), prepayment))
        yield _Call("comparison with the champion", contest, is_model=False)
    with suppress(MortcoreError):
        yield _Call(FORECAST, forecast_model, (workout_roles(workspace),))
    if (projected := projected_settings(workspace)) != page:
        yield _Call("Hazard page's model as projected", hazard_model, (projected,))
    yield _Call("Hazard page's prepayment hazard", hazards_model, (projected, prepayment))
    if not lgd.uploaded(workspace):
        yield _Call(LGD, lgd.pooled_models)
    if not loans.uploaded(workspace):
        yield _Call("lifetime model", lifetime_model)
        yield _Call("drivers' logit", drivers.comparison)
    yield _Call("macro model", fitted_macro)


def _home(workspace: Workspace, call: _Call) -> Workspace:
    """The Default drivers page shows the book that models are fitted on."""
    return workspace.fitting if call.function is drivers.comparison else call.function.home(workspace)


def titles(workspace: Workspace) -> list[str]:
    return [call.title for call in _calls(workspace) if call.is_model]


def standings(workspace: Workspace) -> list[Standing]:
    """Empty unless some model has been carried over. It fits nothing."""
    if not (came := {model.title for model in workspace.read(CarriedModel)}):
        return []
    found = []
    for call in filter(lambda call: call.is_model, _calls(workspace)):
        home, model = _home(workspace, call), None
        with suppress(MortcoreError):
            model = call.function.offered(home, *call.arguments)
        if model is None:
            found.append(Standing(call.title, None, "a choice changed" * (call.title in came)))
        elif obstacle := model.obstacle(home.book):
            found.append(Standing(call.title, None, obstacle))
        else:
            found.append(Standing(call.title, model.origin))
    return found


def in_use(workspace: Workspace, fit: bool) -> list[CarriedModel]:
    """Each as it can go to another file. Unless `fit`, only those that are there already.

    One that these data cannot support is left out.
    """
    found = []
    for call in _calls(workspace):
        with suppress(MortcoreError):
            if model := _model(_home(workspace, call), call, fit):
                found.append(model)
    return list(dict.fromkeys(found))


def _model(home: Workspace, call: _Call, fit: bool) -> CarriedModel | None:
    function, book = call.function, home.book
    if carried := function.carried(home, *call.arguments):
        return carried
    if fit or _is_a_look_up(home, call):
        function(home, *call.arguments)
    if (entry := function.entry(home, *call.arguments)) is None:
        return None
    origin = Origin(home.whole.name, book.calendar, book.last_period, home.selection, book.simulated)
    return CarriedModel.of(call.title, function.model, entry, book, origin)


def _is_a_look_up(home: Workspace, call: _Call) -> bool:
    """A hazard with an estimated break has been through its search."""
    page = home.settings(HazardSettings).essentials()
    searched = page.break_mode == "estimated" and not hazard_model.carried(home, page)
    return call.function is break_model and searched and hazard_model.is_ready(home, page)
