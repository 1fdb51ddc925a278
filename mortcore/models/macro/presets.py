"""Alves and Ribeiro's two equations, as estimated on Portuguese quarters from 1999 to mid-2011."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.checks import caution
from mortcore.errors import ModelError
from mortcore.files.calendar import Calendar
from mortcore.models.macro.equation import Equation, Form
from mortcore.models.macro.fit import SPARE_PERIODS, MacroFit
from mortcore.models.macro.integration import unbroken
from mortcore.models.macro.terms import Driver, Term

PRESETS = {"housing": "Housing (Portuguese estimates)", "consumer": "Consumer (Portuguese estimates)"}
LOAN_RATE, MONEY_RATE, GDP, UNEMPLOYMENT = "Loan rate", "Money market rate", "Real GDP level", "Unemployment"
ROLES = {"housing": (MONEY_RATE, LOAN_RATE, GDP, UNEMPLOYMENT), "consumer": (LOAN_RATE, GDP, UNEMPLOYMENT)}
QUARTERS = Calendar("quarterly", True)


def published(name: str, target: str, series: Mapping[str, str]) -> tuple[Equation, pd.DataFrame]:
    """The equation with `series` in its ROLES, and its printed coefficients (Tables 1 and 3, Chart 3)."""
    long_run: tuple[tuple[Driver, float], ...] = ()
    if name == "housing":
        spread = Driver(series[LOAN_RATE], "spread", sign=1, over=series[MONEY_RATE])
        growth = Driver(series[GDP], "yearly growth", sign=-1)
        jobless = Driver(series[UNEMPLOYMENT], "yearly change", sign=1)
        rows = [
            (Term("constant"), -0.903, 0.09),
            (Term("driver", 0, Driver(series[MONEY_RATE], sign=1)), 0.196, 0.017),
            (Term("driver", 0, spread), 0.103, 0.020),
            (Term("driver", 2, spread), 0.099, 0.020),
            (Term("driver", 4, spread), 0.085, 0.017),
            (Term("driver", 0, growth), -0.032, 0.009),
            (Term("driver", 1, growth), -0.034, 0.009),
            (Term("driver", 1, jobless), 0.062, 0.018),
            (Term("driver", 4, jobless), 0.103, 0.015),
            (Term("dummy", start=QUARTERS.number("2009Q1")), 0.265, 0.036),
        ]
    else:
        long_run = ((Driver(series[UNEMPLOYMENT], sign=1), 0.305), (Driver(series[LOAN_RATE], sign=1), 0.348))
        rows = [
            (Term("constant"), 0.030, 0.022),
            (Term("own", 1, differenced=True), 0.551, 0.105),
            (Term("driver", 0, Driver(series[GDP], "growth", sign=-1)), -0.047, 0.025),
            (Term("gap", 1), -0.272, 0.063),
        ]
    terms, estimates, errors = zip(*rows, strict=True)
    form = Form(target, QUARTERS, terms, bool(long_run), False, long_run, -4.153 if long_run else 0.0)
    labels = pd.Index([term.label(QUARTERS) for term in terms], name="term")
    return Equation(form, np.array(estimates)), pd.DataFrame(
        {"estimate": estimates, "std_error": errors}, labels
    )


def apply_preset(
    frame: pd.DataFrame, calendar: Calendar, name: str, target: str, series: Mapping[str, str]
) -> MacroFit:
    if missing := [role for role in ROLES[name] if role not in series]:
        raise ModelError(f"This equation needs a series for: {words.listing(missing)}. Choose or upload one.")
    if calendar != QUARTERS:
        raise ModelError("The Portuguese equations need dated quarterly series. Upload some, or faster ones.")
    equation, table = published(name, target, series)
    errors = frame[target] - equation.fitted(frame)
    sample = unbroken(errors.notna())
    if len(sample) < SPARE_PERIODS:
        raise ModelError(f"The series share only {len(sample)} quarters after lags. Upload a longer history.")
    r2 = 1 - (errors[sample] ** 2).mean() / equation.form.response(frame)[sample].var(ddof=0)
    borrowed = caution(
        "The macro model is not fitted to your data: it describes overdue loans in Portugal from 1999 to 2011.",
        "Estimate a model of your own before you rely on it.",
    )
    return MacroFit(equation, sample, table, float(r2), notes=(borrowed,))
