"""Mortgage credit risk: default hazards with a break, validation and stress tests.

What is exported here keeps working in every later release. The modules beneath are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mortcore.version import __version__ as __version__

if TYPE_CHECKING:
    from mortcore.errors import AmbiguousData, MortcoreError
    from mortcore.estimation.terms import Term
    from mortcore.files.tables import read_table
    from mortcore.loading import load_portfolio
    from mortcore.models.arrears.rolls import roll_rates
    from mortcore.models.breaks.search import scan_breaks
    from mortcore.models.forecast.spec import ForecastChoices
    from mortcore.models.hazard.fit import fit_hazard
    from mortcore.models.hazard.spec import HazardSpec
    from mortcore.models.lifetime.fit import fit_lifetime
    from mortcore.models.logit.fit import fit_logit
    from mortcore.models.panel.binary import fit_panel_binary
    from mortcore.models.panel.linear import fit_panel_linear
    from mortcore.scoring.sql import scoring_sql
    from mortcore.stress.capital import irb_risk_weight
    from mortcore.stress.choice import fit_forecast
    from mortcore.stress.files import read_scenarios
    from mortcore.stress.movement import movement
    from mortcore.stress.provisions import provisions
    from mortcore.stress.run import project
    from mortcore.validation.book import validate_hazard
    from mortcore.validation.discrimination import roc
    from mortcore.validation.loss import loss_capture

# Loaded on first use, so that `mortcore --help` does not wait for pandas and numba.
_HOMES = {
    "AmbiguousData": "errors",
    "ForecastChoices": "models.forecast.spec",
    "HazardSpec": "models.hazard.spec",
    "MortcoreError": "errors",
    "Term": "estimation.terms",
    "fit_forecast": "stress.choice",
    "fit_hazard": "models.hazard.fit",
    "fit_logit": "models.logit.fit",
    "fit_lifetime": "models.lifetime.fit",
    "fit_panel_binary": "models.panel.binary",
    "fit_panel_linear": "models.panel.linear",
    "load_portfolio": "loading",
    "loss_capture": "validation.loss",
    "project": "stress.run",
    "provisions": "stress.provisions",
    "movement": "stress.movement",
    "irb_risk_weight": "stress.capital",
    "roll_rates": "models.arrears.rolls",
    "read_scenarios": "stress.files",
    "read_table": "files.tables",
    "roc": "validation.discrimination",
    "scan_breaks": "models.breaks.search",
    "scoring_sql": "scoring.sql",
    "validate_hazard": "validation.book",
}
__all__ = [
    "AmbiguousData",
    "ForecastChoices",
    "HazardSpec",
    "MortcoreError",
    "Term",
    "fit_forecast",
    "fit_hazard",
    "fit_lifetime",
    "fit_logit",
    "fit_panel_binary",
    "fit_panel_linear",
    "irb_risk_weight",
    "load_portfolio",
    "loss_capture",
    "movement",
    "project",
    "provisions",
    "read_scenarios",
    "read_table",
    "roc",
    "roll_rates",
    "scan_breaks",
    "scoring_sql",
    "validate_hazard",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mortcore' has no attribute '{name}'")
    return getattr(import_module(f"mortcore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
