"""Where two pages estimate one quantity: both figures, and why they differ."""

import pandas as pd

from mortcore import words
from mortcore.book.overview import driver_mean
from mortcore.book.workouts import LOSS
from mortcore.errors import DataError
from mortcore.models.hazard.result import HazardFit
from mortcore.models.lgd import LgdModel
from mortcore.stress.scenario_run import Stress
from mortcore.study import lgd
from mortcore.study.macro import MacroBeside
from mortcore.study.projection import StressSettings
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace

WHY_RATES_DIFFER = (
    "The macro model sees only the whole book's rate, new lending included. The loan-level projection follows "
    "today's loans as they age and repay, and sets the stress loss and the allowance."
)


def _worst(found: Stress) -> str:
    return max(found.names, key=lambda name: found.tables()[name].loss.sum())


def lgd_applied(workspace: Workspace) -> str:
    """The projection's LGD beside the average of past defaults."""
    found = stress(workspace)
    model = found.projector.models.lgd
    if isinstance(model, LgdModel):
        sums = {name: found.tables()[name].sum() for name in (found.names[0], _worst(found))}
        rates = [
            f"{words.percent(own.loss / own.defaulted_exposure)} under {name}" for name, own in sums.items()
        ]
        said = f"In the projection, LGD averages {words.listing(rates)}"
    else:
        said = f"The projection assumes an LGD of {words.percent(model)} for every loan"
    try:
        past = lgd.defaults(workspace).frame
    except DataError:
        return f"{said}."
    said += f", where past defaults lost {words.percent(past[LOSS].mean())}."
    return f"{said} {_why_lgds_differ(workspace, model, past)}" if isinstance(model, LgdModel) else said


def _why_lgds_differ(workspace: Workspace, model: LgdModel, past: pd.DataFrame) -> str:
    own = workspace.setting(StressSettings, "lgd_source") == "forecast"
    whose = "the forecast's own loss model" if own else "the pooled loss model"
    said = f"It weighs by balance, and applies {whose} to today's loans"
    ltv = workspace.book.roles.ltv
    if not (ltv and ltv in past and ltv in (*model.spec.cure_drivers, *model.spec.loss_drivers)):
        return f"{said}."
    today = workspace.compute(driver_mean, ltv).iloc[-1]
    return f"{said}, whose LTV averages {today:.3g} against {past[ltv].mean():.3g} at past defaults."


def two_models(found: Stress, hazard: HazardFit) -> str:
    """Why the hazard model's projection is not the forecast model's."""
    macro = [coding.term for coding in hazard.codings if coding.term.column in found.book.macro]
    muted = ["its year dummies absorb past downturns"] * bool(macro and hazard.baseline.year_names)
    if macro and all(term.transform in ("difference", "growth") for term in macro):
        muted.append("it feels a macro series only while that is moving")
    said = (
        "The forecast model chooses its own drivers, shapes and macro terms. The hazard model "
        "has the terms set on its page"
    )
    return f"{said}, and tends to mute a stress: {words.listing(muted)}." if muted else f"{said}."


def default_rates(found: Stress, macro: MacroBeside) -> str:
    """The loan-level projection's default rate beside the macro model's, on the same path."""
    name, unit = _worst(found), found.book.calendar.unit
    return (
        f"Under {name}, the default rate averages "
        f"{words.percent(found.tables()[name].default_rate.mean())} a {unit} when projected loan by loan, and "
        f"{words.percent(macro.rates[name].mean())} in the macro model."
    )
