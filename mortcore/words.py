"""Numbers and lists as they read in a sentence."""

import math
from collections.abc import Iterable
from difflib import get_close_matches

NO_VALUE = "–"


def count(number: float, noun: str, plural: str | None = None) -> str:
    """'1 loan', '5,000 loans'."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float, digits: int | None = None) -> str:
    """A share as a percentage, by default with about three significant digits."""
    if not math.isfinite(share):
        return NO_VALUE
    if digits is None:
        size = abs(share)
        digits = 1 if size >= 0.1 or size == 0 else 2 if size >= 0.001 else 3
    return f"{share:,.{digits}%}"


def number(value: float, digits: int = 3) -> str:
    """A figure with fixed decimals and thousands separators."""
    return f"{value:,.{digits}f}" if math.isfinite(value) else NO_VALUE


def money(amount: float) -> str:
    """An amount in the book's own currency, shortened from millions on."""
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if math.isfinite(amount) and abs(amount) >= size:
            return f"{amount / size:,.2f} {unit}"
    return number(amount, 0)


def p_value(p: float) -> str:
    """'p = 0.031', 'p < 0.001'."""
    return "p < 0.001" if p < 0.001 else f"p = {number(p)}"


def listing(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """'a, b and c', with a long list cut to 'a, b and 7 more'."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def suggestion(name: object, known: Iterable[object]) -> str:
    """The cure for a mistyped name: the nearest known one, or what there is."""
    names = {str(item).lower(): str(item) for item in known}
    near = get_close_matches(str(name).lower(), names, n=1)
    return (
        f"Did you mean '{names[near[0]]}'?" if near else f"Choose from {listing(names.values(), 12, 'or')}."
    )
