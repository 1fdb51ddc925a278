"""Where each agency's files keep the fields that a book needs. Field numbers start at 1."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from mortcore.files.text_rows import BLANKS

FANNIE, FANNIE_OLDER, FREDDIE = "Fannie Mae", "Fannie Mae (older layout)", "Freddie Mac"
DATES = ("period", "origination", "first_payment", "maturity", "last_paid", "disposal")
CODES = ("loan", "channel", "first_time_buyer", "purpose", "property_type", "occupancy", "state", "status",
         "modified")  # fmt: skip
SUMS = ("costs", "proceeds", "recoveries")  # in other columns, a later field stands in for a blank one
_MOST_ADDED = 10  # fields after the last, by a newer edition or by the user


@dataclass(frozen=True, eq=False)
class Layout:
    family: str
    part: Literal["loan", "acquisition", "origination", "performance"]
    widths: Collection[int]
    marks: Mapping[int, str]  # field counts overlap between layouts, so these patterns must fit too
    fields: Mapping[str, int | tuple[int, ...]]
    missing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def fits(self, cells: list[str]) -> bool:
        if not min(self.widths) <= len(cells) <= max(self.widths) + _MOST_ADDED:
            return False
        cells = ["" if cell.strip() in BLANKS else cell.strip() for cell in cells]
        return all(re.fullmatch(pattern, cells[number - 1]) for number, pattern in self.marks.items())

    def edition(self, width: int) -> int:
        """The field count of the known edition that a file begins with. Any further fields were added to it."""
        return max(known for known in self.widths if known <= width)

    def numbers(self, name: str, width: int) -> list[int]:
        """The fields behind a column, of those that an edition of this width has."""
        found = self.fields[name]
        return [
            number
            for number in ((found,) if isinstance(found, int) else found)
            if number <= self.edition(width)
        ]


_MONTH, _YEAR, _FREDDIE_LOAN = "(0[1-9]|1[0-2])", r"(19|20)\d\d", r"[A-Z]\d{2,3}Q\d+"
LAYOUTS = (
    Layout(
        FANNIE, "loan", (108, 110, 113, 114), {1: "", 2: r"\d+", 3: _MONTH + _YEAR},
        {"loan": 2, "period": 3, "channel": 4, "rate": 9, "original_rate": 8, "balance": 12,
         "original_balance": 10, "term": 13, "origination": 14, "maturity": 19, "original_ltv": 20,
         "original_cltv": 21, "borrowers": 22, "dti": 23, "credit_score": (24, 111), "first_time_buyer": 26,
         "purpose": 27, "property_type": 28, "occupancy": 30, "state": 31, "insurance": 34, "status": 40,
         "modified": 42, "exit_code": 44, "last_balance": 46, "last_paid": 51, "disposal": 53,
         "costs": (54, 55, 56, 57, 58), "proceeds": (59, 60, 61, 62), "non_interest": 63, "forgiven": 64},
        {"first_time_buyer": ("U",), "credit_score": ("9999",)},
    ),
    Layout(
        FANNIE_OLDER, "acquisition", (25,), {1: r"\d{12}", 7: f"{_MONTH}/{_YEAR}", 8: f"{_MONTH}/{_YEAR}"},
        {"loan": 1, "channel": 2, "original_rate": 4, "original_balance": 5, "term": 6, "origination": 7,
         "original_ltv": 9, "original_cltv": 10, "borrowers": 11, "dti": 12, "credit_score": 13,
         "first_time_buyer": 14, "purpose": 15, "property_type": 16, "occupancy": 18, "state": 19,
         "insurance": 21},
        {"first_time_buyer": ("U",)},
    ),
    Layout(
        FANNIE_OLDER, "performance", (31,),
        {1: r"\d{12}", 2: f"{_MONTH}/01/{_YEAR}", 9: f"({_MONTH}/{_YEAR})?", 12: "[YN]?"},
        {"loan": 1, "period": 2, "rate": 4, "balance": 5, "maturity": 9, "status": 11, "modified": 12,
         "exit_code": 13, "last_paid": 15, "disposal": 17, "costs": (18, 19, 20, 21, 22),
         "proceeds": (23, 24, 25, 26), "non_interest": 27, "forgiven": 28},
    ),
    Layout(
        FREDDIE, "origination", (31, 32), {2: _YEAR + _MONTH, 20: _FREDDIE_LOAN},
        {"loan": 20, "credit_score": 1, "first_payment": 2, "first_time_buyer": 3, "maturity": 4,
         "insurance": 6, "occupancy": 8, "original_cltv": 9, "dti": 10, "original_balance": 11,
         "original_ltv": 12, "original_rate": 13, "channel": 14, "state": 17, "property_type": 18,
         "purpose": 21, "term": 22, "borrowers": 23},
        {"credit_score": ("9999",)}
        | dict.fromkeys(("insurance", "original_cltv", "dti", "original_ltv"), ("999",))
        | dict.fromkeys(("borrowers", "property_type"), ("99",))
        | dict.fromkeys(("first_time_buyer", "occupancy", "channel", "purpose"), ("9",)),
    ),
    Layout(
        FREDDIE, "performance", range(22, 36), {1: _FREDDIE_LOAN, 2: _YEAR + _MONTH},
        {"loan": 1, "period": 2, "balance": 3, "status": 4, "modified": 8, "exit_code": 9, "rate": 11,
         "recoveries": (14, 16), "proceeds": 15, "costs": 17, "actual_loss": 22, "estimated_ltv": 26,
         "last_balance": 27, "accrued_interest": 28},
        {"proceeds": ("U", "C"), "estimated_ltv": ("999",)},
    ),
)  # fmt: skip


def layout_of(columns: Iterable[str]) -> Layout | None:
    """The layout of a table that `read_agency` made."""
    names = set(columns)
    return next((layout for layout in LAYOUTS if names == set(layout.fields)), None)
