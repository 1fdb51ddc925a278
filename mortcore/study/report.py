"""What the review pack holds, and the reviewer's own words."""

from dataclasses import dataclass

from mortcore import words
from mortcore.errors import StudyError

SECTIONS = (
    "data", "hazard", "specifications", "break", "break_test", "backtest", "drivers", "household", "lifetime",
    "validation", "splits", "lgd", "macro", "forecast", "stress",
)  # fmt: skip
SLOW = ("specifications", "break_test", "backtest", "splits")  # each refits the hazard many times


@dataclass(frozen=True)
class ReportSettings:
    title: str = "Mortgage credit risk review"
    reviewer: str = ""
    notes: str = ""
    sections: tuple[str, ...] = tuple(key for key in SECTIONS if key not in (*SLOW, "household"))

    def __post_init__(self) -> None:
        for key in set(self.sections) - set(SECTIONS):
            raise StudyError(f"A review pack has no section '{key}'. {words.suggestion(key, SECTIONS)}")
