"""What each column of a loan book stands for."""

from dataclasses import dataclass
from typing import Literal

from mortcore import words
from mortcore.checks import Check, caution

Unit = Literal["percent", "fraction"]
MaturityKind = Literal["date", "term", "remaining"]  # a period, or a count of periods
SpecialCodes = tuple[tuple[str, float], ...]  # a column, and a value in it that stands for unknown


@dataclass(frozen=True)
class Roles:
    """Column names by role. Plain data, so that it can be saved and given to `load_portfolio` again."""

    loan: str
    period: str
    default: str
    default_threshold: float | None = None  # a default is a value at or above this: days or months late
    default_values: tuple[str, ...] = ()  # or one of these statuses; with neither, the column is a flag
    origination: str | None = None
    age: str | None = None
    prepaid: str | None = None
    prepaid_values: tuple[str, ...] = ()
    balance: str | None = None
    rate: str | None = None
    rate_unit: Unit = "percent"
    maturity: str | None = None
    maturity_kind: MaturityKind = "date"
    ltv: str | None = None
    ltv_unit: Unit = "percent"
    loss: str | None = None
    resolution: str | None = None  # a flag that a workout has ended, or a date that is blank until then
    house_prices: str | None = None  # one of `macro`: the index that re-values collateral
    redefault: str | None = None
    moratorium: str | None = None
    region: str | None = None  # the column by which some macro series differ
    ltv_at_origination: str | None = None  # where `ltv` is derived: the column that it is derived from
    special_codes: SpecialCodes = ()
    application: tuple[str, ...] = ()  # drivers known at origination
    behavioural: tuple[str, ...] = ()  # drivers that move over a loan's life
    macro: tuple[str, ...] = ()  # drivers with one value a period
    outcomes: tuple[str, ...] = ()  # columns that reveal the outcome: never offered as drivers

    @property
    def drivers(self) -> tuple[str, ...]:
        return (*self.application, *self.behavioural, *self.macro)


# The fields that name one column, and those that name several.
COLUMN_ROLES = (
    "loan", "period", "default", "origination", "age", "prepaid", "balance", "rate", "maturity", "ltv",
    "loss", "resolution", "house_prices", "redefault", "moratorium",
)  # fmt: skip
LIST_ROLES = ("application", "behavioural", "macro", "outcomes")
# A role inside a sentence.
ROLE_WORDS = {role: role for role in COLUMN_ROLES} | {
    "loan": "loan id",
    "age": "loan's age",
    "prepaid": "prepayment",
    "rate": "interest rate",
    "ltv": "LTV",
    "resolution": "end of a workout",
    "house_prices": "house price index",
    "redefault": "redefault flag",
    "moratorium": "moratorium flag",
    "duration": "lifetime",
    "entry": "age at entry",
    "live": "mark of live loans",
    "remaining": "term left",
    "collateral": "collateral value",
}


@dataclass(frozen=True)
class Code:
    """A special code as it was counted."""

    column: str
    value: float
    rows: int
    loans: int
    unknown: bool  # whether it is treated as such, and not read as a number

    def __str__(self) -> str:
        return f"{self.value:.15g} in '{self.column}'"

    @property
    def remark(self) -> str | None:
        said = f"{self} is taken as a code for unknown, on {words.count(self.loans, 'loan')}."
        return said if self.unknown and self.rows else None

    @property
    def check(self) -> Check | None:
        said = f"{self} looks like a code for unknown, on {words.count(self.loans, 'loan')}, but is read as a number."
        return None if self.unknown else caution(said, "If it is one, treat it as unknown.")
