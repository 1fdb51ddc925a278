"""What the review pack holds, and the reviewer's own words."""

from dataclasses import dataclass
from typing import Self

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import StudyError

SECTIONS = {
    "data": "Data and quality",
    "hazard": "Default hazard",
    "specifications": "Specifications compared",
    "break": "The break",
    "break_test": "Bootstrap test of the break",
    "backtest": "Backtest",
    "drivers": "Default drivers",
    "household": "The household's decision",
    "lifetime": "Lifetime loss",
    "validation": "Validation",
    "splits": "Repeated splits",
    "lgd": "Loss given default",
    "macro": "Macro model",
    "forecast": "Forecast model",
    "stress": "Stress results",
}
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

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()

    def outline(self, book: Portfolio, *, built: bool) -> str:
        """What the pack holds, or will once it is built."""
        if not self.sections:
            return "Choose at least one section for the pack."
        return (
            f"The pack {'holds' if built else 'will hold'} {words.count(len(self.sections), 'section')} on the "
            f"{words.count(book.n_loans, 'loan')} of '{book.name}', each with the choices made on its page."
        )
