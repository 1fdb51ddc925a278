"""Numbers as people write them: 1.234,5, $1,234.50, 80% and (12). The work is on distinct values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.no_data import NO_DATA

_CURRENCY = r"(?:US|[ACR])?\$|[€£¥₹]|USD|EUR|GBP|CHF|CAD|AUD|JPY|SEK|NOK|DKK|PLN|kr\.?|zł"
_SIGN = rf"(?:(?:{_CURRENCY}) ?)?"
_DIGITS = r"[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?"
_UNIT = rf"(?: ?(?:%|{_CURRENCY}))?"
_DRESSED = (
    rf"(?:[-+] ?)?{_SIGN}{_DIGITS}{_UNIT}|{_SIGN}[-+]{_DIGITS}|{_SIGN}{_DIGITS}-{_UNIT}"
    rf"|{_SIGN}\( ?{_SIGN}{_DIGITS}{_UNIT} ?\){_UNIT}"
)
_BLANK = rf"(?i)none|missing|n\.?[ad]\.?|n/a|null|nan|{NO_DATA}|\?|-+|–|—|\.[a-z_]|#[a-z/0]+[!?]"
_THOUSANDS = re.compile(r"[-+]?(0|[1-9]\d{0,2}(\.\d{3})?)")


def _notation(point: str, group: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (group, " ", "'"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return rf"(?:(?:0|[1-9]\d{{0,14}}|{grouped}{lakhs})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?"


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}


@dataclass(frozen=True, eq=False)
class Numerals:
    """The distinct values of a column of numbers, before its decimal mark is known."""

    name: str
    texts: pd.Series
    digits: pd.Series  # without signs and units; blank where the value is no number
    marks: tuple[str, ...]  # the decimal marks that fit every value
    strays: pd.Series  # which of the values are words, among many numbers
    percent: bool

    @property
    def doubtful(self) -> bool:
        return len(self.marks) > 1 and bool(self.digits.str.contains("[.,]").any())

    def values(self, mark: str) -> Floats:
        plain = self.digits.str.replace(f"[ '{',' if mark == '.' else '.'}]", "", regex=True)
        values = plain.str.replace(",", ".").astype("float64[pyarrow]").to_numpy(np.float64, na_value=np.nan)
        return np.where(self.texts.str.contains(r"^[^\d]*[-(]|-[^\d]*$"), -values, values)

    def habits(self, mark: str) -> list[str]:
        """What was not plain, as the ends of sentences."""
        texts = self.texts[self.digits.notna()]
        found = {
            "decimal commas": mark == "," and self.digits.str.contains(",").any(),
            "thousands separators": self.digits.str.contains("[ ',]" if mark == "." else "[ '.]").any(),
            "percent signs, and keep their face value (80% is 80)": self.percent,
            "currency signs, which are dropped": texts.str.contains(_CURRENCY).any(),
            "negatives in brackets": texts.str.contains("(", regex=False).any(),
        }
        return [habit for habit, present in found.items() if present]

    def question(self) -> AmbiguousData:
        place = int(self.digits.str.contains("[.,]").argmax())
        options = {mark: f"{self.values(mark)[place]:.15g}" for mark in self.marks}
        options = {".": f"decimal point: {options['.']}", ",": f"decimal comma: {options[',']}"}
        return AmbiguousData(f"Which number is '{self.texts[place]}' in '{self.name}'?", "decimal", options)


def checked_decimal(decimal: str | None) -> str | None:
    if decimal not in (None, *_NOTATIONS):
        raise DataError(f"'{decimal}' is not a decimal mark. Choose '.' or ','.")
    return decimal


def may_be_thousands(cells: set[str]) -> bool:
    """Whether every point among these plain numbers could as well separate thousands."""
    return any("." in cell for cell in cells) and all(map(_THOUSANDS.fullmatch, cells))


def numerals(name: str, levels: pd.Series) -> Numerals | None:
    """None for a column of words, dates or codes."""
    texts = levels.str.replace("[\xa0\u202f\u2009]", " ", regex=True).str.replace("’", "'")
    texts = texts.str.replace("[−–]", "-", regex=True).str.replace(" +", " ", regex=True)
    numeric = texts.str.fullmatch(_DRESSED)
    strays = ~(numeric | texts.isna() | texts.str.fullmatch(_BLANK))
    if not numeric.any() or (strays.any() and strays.sum() > numeric.sum() / 4):
        return None
    digits = texts.where(numeric).str.replace(_CURRENCY, "", regex=True).str.strip("-+()% ")
    known, written = digits[numeric], texts[numeric]
    fits = {mark: known.str.fullmatch(notation) for mark, notation in _NOTATIONS.items()}
    marks = tuple(mark for mark, fit in fits.items() if fit.all())
    if not marks:
        if (fits["."] | fits[","]).all():
            pair = words.listing(f"'{written[~fit].iloc[0]}'" for fit in fits.values())
            raise DataError(f"'{name}' mixes decimal points and commas: {pair}. Write its numbers one way.")
        return None
    percent = written.str.contains("%")
    bare = ~percent & known.str.contains("[1-9]")
    if percent.any() and bare.any():
        raise DataError(
            f"'{name}' has both '{written[percent].iloc[0]}' and '{written[bare].iloc[0]}', which may be in "
            "percent or a fraction. Give every value a percent sign, or none."
        )
    priced = written[written.str.contains(_CURRENCY)]
    currencies = priced.str.replace(r"[eE][-+]?\d|[-+()\d.,' ]", "", regex=True).unique()
    if len(currencies) > 1:
        raise DataError(f"'{name}' mixes {words.listing(currencies)}. Convert it to one currency.")
    return Numerals(name, texts, digits, marks, strays, bool(percent.any()))


def decimal_mark(column: Numerals, given: str | None, shown: set[str], separator: str) -> str:
    """`shown` are the marks that the file's other columns leave in no doubt."""
    if not column.doubtful:
        return column.marks[0]
    if given:
        return given
    if len(shown) == 1:
        return next(iter(shown))
    if not shown and separator == "," and not column.digits.str.contains(",").any():
        return "."
    raise column.question()
