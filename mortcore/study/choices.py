"""What the analyst chose, kept apart from what was proposed, and how much of it applies to another book.

A choice that does not apply is set aside and not lost: it comes back with a book that suits it.
Settings whose fields never name anything of a book say so with `suits_any_book`.
"""

import re
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple, Self

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files.calendar import Frequency
from mortcore.ranges import allowed_by, hints_of

# Fields by what their values are: a period of the book, a number of its periods, or its money.
_DATES = {"break_at", "first_origin", "later_from", "replay_from", "opening", "closing"}
_COUNTS = {
    "behavioural_lag", "macro_lag", "macro_difference", "lag", "step", "window", "horizon", "length", "peak",
    "recovery", "half_life", "open_life", "episode",
}  # fmt: skip
_MONEY = {"overlays"}
_UNSEEN = {"first_drivers"}  # which no page shows


@dataclass(frozen=True)
class Context:
    """What a choice may rest on, of the book for which it was made."""

    frequency: Frequency = "monthly"
    columns: tuple[str, ...] = ()
    drivers: tuple[str, ...] = ()
    loan: str = ""  # the column of ids
    simulated: bool = False

    @classmethod
    def of(cls, book: Portfolio | None) -> Self:
        if book is None:
            return cls()
        columns = tuple(dict.fromkeys([*book.schema.columns, *book.macro.columns]))
        return cls(book.calendar.frequency, columns, book.roles.drivers, book.roles.loan, book.simulated)


class Choice(NamedTuple):
    value: Any
    context: Context
    file: str | None = None  # the digest of the uploaded table that it was made for, if not for the book


Made = dict[tuple[type, str], Choice]  # by class of settings and field


class Applied(NamedTuple):
    values: dict[str, Any]  # by field
    set_aside: list[str]


def is_date(name: str) -> bool:
    """Whether a field holds a date. One that nobody chose follows the book's end."""
    return name in _DATES


def title(kind: type, name: str) -> str:
    """'Hazard: break at'."""
    topic = re.sub(r"(?<=.)([A-Z])", r" \1", kind.__name__.removesuffix("Settings")).capitalize()
    topic = topic.replace("Lgd", "LGD")
    return topic if name == "settings" else f"{topic}: {name.replace('_', ' ').replace('lgd', 'LGD')}"


def applied(kind: type, made: Made, book: Portfolio, file: str | None) -> Applied:
    found = Applied({}, [])
    own = {name: choice for (of, name), choice in made.items() if of is kind and choice.file == file}
    for name, choice in own.items():
        if file or book is None or getattr(kind, "suits_any_book", False):
            found.values[name] = choice.value
            continue
        judge = _Judge(choice.context, book)
        value = judge.field(kind, name, choice.value)
        if value is not _UNFIT:
            found.values[name] = value
        if judge.reasons and name not in _UNSEEN:
            part = "" if value is _UNFIT else ", in part"
            found.set_aside.append(f"{title(kind, name)}{part}. {judge.why()}")
    if "break_at" in own and "break_at" not in found.values and found.values.get("break_mode") == "chosen":
        del found.values["break_mode"]
    return found


_UNFIT = object()


class _Judge:
    def __init__(self, then: Context, book: Portfolio) -> None:
        self._then = then
        self._now = Context.of(book)
        self._book = book
        self.reasons: dict[str, list[str]] = {}  # each with the names that it is about

    def why(self) -> str:
        return " ".join(
            reason.format(words.listing(dict.fromkeys(names), 4, "or"))
            for reason, names in self.reasons.items()
        )

    def _unfit(self, reason: str, name: str = "") -> object:
        self.reasons.setdefault(reason, []).append(name)
        return _UNFIT

    def field(self, kind: type, name: str, value: Any) -> Any:
        then, now = self._then, self._now
        if not value or allowed_by(hints_of(kind)[name]).options:
            return value
        if name in _MONEY and (then.loan, then.simulated) != (now.loan, now.simulated):
            return self._unfit("It is an amount of another book.")
        is_period = is_date(name) and isinstance(value, str)
        if (is_period or name in _COUNTS) and then.frequency != now.frequency:
            return self._unfit(f"It was set for {then.frequency} periods, and these are {now.frequency}.")
        return self._date(name, value) if is_period else self._value(value)

    def _date(self, name: str, label: str) -> Any:
        book = self._book
        first = book.first_period + (name in ("break_at", "later_from", "closing"))
        last = book.last_period - (name in ("first_origin", "replay_from", "opening"))
        try:
            if first <= book.calendar.number(label) <= last:
                return label
        except DataError:
            pass
        return self._unfit("The periods here leave no room for {}.", repr(label))

    def _value(self, value: Any) -> Any:
        if isinstance(value, str):
            if value in self._then.columns and value not in self._now.columns:
                return self._unfit("There is no column {}.", repr(value))
            if value in self._then.drivers and value not in self._now.drivers:
                return self._unfit(
                    "There is no driver {} here: it does not vary, or has another role.", repr(value)
                )
        if isinstance(value, tuple):
            return self._items(value)
        if is_dataclass(value) and not isinstance(value, type):
            parts = {f.name: self.field(type(value), f.name, getattr(value, f.name)) for f in fields(value)}
            return _UNFIT if any(part is _UNFIT for part in parts.values()) else replace(value, **parts)
        return value

    def _items(self, items: tuple[Any, ...]) -> Any:
        """A list keeps what applies, unless that is the lesser part: it was then made for another kind of book."""
        kept = []
        for item in items:
            judged = tuple(map(self._value, item)) if isinstance(item, tuple) else (self._value(item),)
            if all(part is not _UNFIT for part in judged):
                kept.append(judged if isinstance(item, tuple) else judged[0])
        return tuple(kept) if 2 * len(kept) >= len(items) else _UNFIT
