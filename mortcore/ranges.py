"""What a setting may hold. It is stated once, in the field's type, for the widget, the study and the API alike."""

import math
import reprlib
import types
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, partial
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from mortcore import words
from mortcore.errors import ModelError

MONTHLY = 12  # periods a year, where no book says: no calendar has more
FRACTION = "It is a fraction: write 0.25 for 25%."
PERCENT = "It is in percent: write 5 for 5%."
_LARGEST = 1e30  # far beyond any amount, and safe to multiply


@dataclass(frozen=True)
class Range:
    """Both ends are included, unless it is `above` the low one or `below` the high one."""

    low: float = -math.inf
    high: float = math.inf
    cure: str = ""
    above: bool = False
    below: bool = False
    in_years: bool = False  # the value counts periods, and `high` years
    finite: bool = True

    def most(self, per_year: int) -> float:
        return self.high * per_year if self.in_years else self.high

    def holds(self, value: Any, per_year: int) -> bool:
        if not abs(value) <= _LARGEST:
            return not self.finite and not isinstance(value, Integral)
        most = self.most(per_year)
        at_open_end = (self.above and value == self.low) or (self.below and value == most)
        return self.low <= value <= most and not at_open_end

    def worded(self, whole: bool, per_year: int) -> str:
        """'a number from 0 to under 0.5'."""
        kind = "a whole number" if whole else "a number"
        low, high = f"{self.low:,.16g}", f"{self.most(per_year):,.16g}"
        if self.in_years:
            return f"{kind} of periods from {low} to {high}, and at most {self.high:g} years"
        if self.low == -math.inf:
            return kind if whole else "a finite number"
        if self.high == math.inf:
            return f"{kind} above {low}" if self.above else f"{kind}, {low} or more"
        return f"{kind} from {'above ' * self.above}{low} to {'under ' * self.below}{high}"


class OneOf:
    """Text from a list that is kept elsewhere, such as the keys of a table."""

    def __init__(self, options: Collection[str]) -> None:
        self.options = tuple(options)


Number = Annotated[float, Range()]  # in a column's own unit, so that any size may be right
Computed = Annotated[float, Range(finite=False)]  # no setting: a result may be NaN, and a limit infinite
Share = Annotated[float, Range(0, 1, FRACTION)]
InnerShare = Annotated[float, Range(0, 1, FRACTION, above=True, below=True)]
PValue = Annotated[float, Range(0, 1, FRACTION, above=True)]
Seed = Annotated[int, Range(0, 10**15)]
Lag = Annotated[int, Range(0, 50, in_years=True)]
Step = Annotated[int, Range(1, 100_000)]  # periods; it may be as long as any book


hints_of: Callable[[Any], dict[str, Any]] = cache(partial(get_type_hints, include_extras=True))


def options_of(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)


def item_hints(hint: Any, length: int) -> Sequence[Any] | None:
    """The type of each item, if a list of this length can stand for `hint`."""
    for option in options_of(hint):
        if get_origin(option) in (tuple, Sequence):
            inner = get_args(option)
            each = [inner[0]] * length if len(inner) == 1 or inner[-1] is Ellipsis else inner
            return each if len(each) == length else None
    return None


@dataclass(frozen=True)
class Allowed:
    """The single values that a type admits."""

    range: Range | None = None  # of its numbers, if it admits any
    whole: bool = False
    options: tuple[Any, ...] = ()
    any_text: bool = False
    none: bool = False

    def admits(self, value: Any, per_year: int) -> bool:
        if value is None:
            return self.none
        if isinstance(value, str):
            return self.any_text or value in self.options
        is_number = isinstance(value, Integral if self.whole else Real) and not isinstance(value, bool)
        return is_number and self.range is not None and self.range.holds(value, per_year)

    def worded(self, per_year: int) -> str:
        numbers = [self.range.worded(self.whole, per_year)] if self.range else []
        return words.listing([*numbers, *map(repr, self.options), *["text"] * self.any_text], 12, "or")


@cache
def allowed_by(hint: Any) -> Allowed:
    """A number that states no range may be any finite one."""
    found: dict[str, Any] = {}
    for option in options_of(hint):
        plain, stated = get_args(option) if get_origin(option) is Annotated else (option, Range())
        if isinstance(stated, OneOf):
            found["options"] = stated.options
        elif get_origin(plain) is Literal:
            found["options"] = get_args(plain)
        elif plain in (int, float):
            found |= {"range": stated, "whole": plain is int}
    return Allowed(**found, any_text=str in options_of(hint), none=type(None) in options_of(hint))


def require(name: str, value: Any, hint: Any, per_year: int = MONTHLY) -> None:
    """Refuse a number outside its range and text outside its list, at any depth. `name` begins the message."""
    if is_dataclass(value):
        require_fields(value, f"{name}: ", per_year)
    elif isinstance(value, tuple | list) and (hints := item_hints(hint, len(value))) is not None:
        for item, item_hint in zip(value, hints, strict=True):
            require(name, item, item_hint, per_year)
    elif ((allowed := allowed_by(hint)).range or allowed.options) and not allowed.admits(value, per_year):
        cure = allowed.range.cure if allowed.range else ""
        raise ModelError(f"{name} is {_shown(value)}. It must be {allowed.worded(per_year)}. {cure}".strip())


def require_fields(settings: Any, prefix: str = "", per_year: int = MONTHLY) -> None:
    """Of a dataclass. Its own defaults need no asking."""
    for own in fields(settings):
        if (value := getattr(settings, own.name)) is not own.default:
            require(prefix + own.name, value, hints_of(settings.__class__)[own.name], per_year)


def _shown(value: Any) -> str:
    """Long text and long whole numbers are cut short."""
    return str(value) if isinstance(value, Real) and type(value) is not int else reprlib.repr(value)
