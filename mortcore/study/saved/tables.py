"""The tables of a study file, and the uploads that it can name."""

from typing import Any

from mortcore.study import lgd, loans, macro, provisions, scenarios, validation
from mortcore.study.arrears import ArrearsSettings
from mortcore.study.backtest import BacktestSettings
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.comparison import Champion
from mortcore.study.curves import ReferenceLoan, SurvivalSettings
from mortcore.study.drivers import DriverSettings
from mortcore.study.forecast import ForecastSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.household import HouseholdSettings
from mortcore.study.lgd import LgdView
from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.projection import StressSettings
from mortcore.study.report import ReportSettings
from mortcore.study.validation import AssessmentSettings, ValidationSettings
from mortcore.study.what_ifs import WhatIfSettings

# Each table of the file with its settings, in the order in which they are restored.
TABLES: dict[str, Any] = {
    "report": ReportSettings,
    "portfolio": PortfolioSettings,
    "arrears": ArrearsSettings,
    "hazard": HazardSettings,
    "champion": Champion,
    "reference_loan": ReferenceLoan,
    "survival": SurvivalSettings,
    "break_test": BreakTestSettings,
    "backtest": BacktestSettings,
    "loan_table": loans.LoanTableSettings,
    "drivers": DriverSettings,
    "household": HouseholdSettings,
    "lifetime": LifetimeSettings,
    "lgd": lgd.LgdSettings,
    "lgd_view": LgdView,
    "macro": macro.MacroSettings,
    "forecast": ForecastSettings,
    "scenarios": scenarios.ScenarioSettings,
    "stress": StressSettings,
    "provisions": provisions.ProvisionSettings,
    "validation": ValidationSettings,
    "assessment": AssessmentSettings,
    "predictions": validation.UploadedSettings,
    "what_ifs": WhatIfSettings,
}
SLOTS = (loans.SLOT, lgd.SLOT, macro.SLOT, scenarios.SLOT, validation.SLOT, provisions.SLOT)
