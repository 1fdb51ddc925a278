"""Arithmetic on a row of a tape, as data.

A value is a double, a text or blank. A blank makes a sum blank and a comparison false. There is no negation, so SQL's
NULL and Python's NaN behave alike.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeAlias

import pandas as pd

Operand: TypeAlias = "Expression | float"


class Expression:
    """Two are the same only if they are one object."""

    @property
    def parts(self) -> tuple["Expression", ...]:
        return ()

    def __add__(self, other: Operand) -> "Expression":
        opposite = _without_minus(_expression(other))
        return apply("-", self, opposite) if opposite else apply("+", self, other)

    def __sub__(self, other: Operand) -> "Expression":
        opposite = _without_minus(_expression(other))
        return apply("+", self, opposite) if opposite else apply("-", self, other)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("*", self, other)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("/", self, apply("nonzero", other) if isinstance(other, Expression) else other)

    def __floordiv__(self, other: Operand) -> "Expression":
        return apply("floor", self / other)

    def __mod__(self, other: Operand) -> "Expression":
        return self - self // other * other

    def __lt__(self, other: Operand) -> "Expression":
        return apply("<", self, other)

    def __le__(self, other: Operand) -> "Expression":
        return apply("<=", self, other)

    def __gt__(self, other: Operand) -> "Expression":
        return apply(">", self, other)

    def __ge__(self, other: Operand) -> "Expression":
        return apply(">=", self, other)

    def __and__(self, other: "Expression") -> "Expression":
        return apply("and", self, other)

    def __or__(self, other: "Expression") -> "Expression":
        return apply("or", self, other)

    def equals(self, other: Operand) -> "Expression":
        return apply("=", self, other)

    def between(self, low: float, high: float) -> "Expression":
        return (self >= low) & (self <= high)


@dataclass(frozen=True, eq=False)
class Number(Expression):
    value: float  # NaN for a blank
    said: str | None = None  # what people read in its place


@dataclass(frozen=True, eq=False)
class Text(Expression):
    """One of mortcore's own. A user's text goes in `Cell` or `Among`."""

    value: str


@dataclass(frozen=True, eq=False)
class Cell(Expression):
    """As the tape has it, of any type. A step that reads a cell uses no other step."""

    column: str


@dataclass(frozen=True, eq=False)
class Operation(Expression):
    name: str  # one of `writing.OPERATIONS`
    operands: tuple[Expression, ...]

    @property
    def parts(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True, eq=False)
class Among(Expression):
    """Whether a text is one of several spellings."""

    text: Expression
    spellings: tuple[str, ...]
    said: str

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.text,)


@dataclass(frozen=True, eq=False)
class Cases(Expression):
    """The value of the first case whose condition holds."""

    cases: tuple[tuple[Expression, Expression], ...]
    otherwise: Expression

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (*(part for case in self.cases for part in case), self.otherwise)


@dataclass(frozen=True, eq=False)
class Step(Expression):
    """A value that is worked out once, under a name."""

    stem: str  # of the name; never a user's text
    value: Expression
    note: str = ""  # for a comment, with a user's text as its repr
    said: str | None = None  # what people read in its place

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.value,)


@dataclass(frozen=True, eq=False)
class Greatest(Expression):
    """Over the rows that share `group`, from `farthest` to `nearest` periods back. It is a step's whole value."""

    value: Expression
    group: tuple[Step, ...]
    period: Step
    nearest: int | None = None  # None takes in later rows too
    farthest: int | None = None

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.value, *self.group, self.period)


@dataclass(frozen=True, eq=False)
class Series:
    """One value a period: the tape's if it has one, and otherwise that of `history`."""

    note: str
    history: pd.Series
    in_tape: Step | None = None


@dataclass(frozen=True, eq=False)
class SeriesAt(Expression):
    series: Series
    period: Expression

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.period,)


@dataclass(frozen=True, eq=False)
class Excess(Expression):
    """The sum of max(level − series, 0) over the periods from `start` up to, and not including, `end`."""

    series: Series
    level: Step
    start: Step
    end: Step

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.level, self.start, self.end)


BLANK = Number(float("nan"))
ZERO = Number(0.0)


def _expression(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else Number(float(operand))


def _without_minus(value: Expression) -> Expression | None:
    """The opposite of a negative number, or of a product that starts with one."""
    if isinstance(value, Number):
        return Number(-value.value) if value.value < 0 else None
    if isinstance(value, Operation) and value.name == "*" and (first := _without_minus(value.operands[0])):
        return replace(value, operands=(first, *value.operands[1:]))
    return None


def apply(name: str, *operands: Operand) -> Expression:
    return Operation(name, tuple(map(_expression, operands)))


def first_of(cases: Iterable[tuple[Expression, Operand]], otherwise: Operand = BLANK) -> Expression:
    listed = tuple((condition, _expression(value)) for condition, value in cases)
    return Cases(listed, _expression(otherwise)) if listed else _expression(otherwise)


def when(condition: Expression, value: Operand, otherwise: Operand = BLANK) -> Expression:
    return first_of([(condition, value)], otherwise)


def total(values: Iterable[Expression]) -> Expression:
    return reduce(Expression.__add__, list(values) or [ZERO])


def any_of(conditions: Iterable[Expression]) -> Expression:
    return reduce(Expression.__or__, list(conditions) or [apply("never")])


def within(value: Expression) -> Iterator[Expression]:
    """An expression and all inside it, as far as the steps that it uses."""
    yield value
    for part in () if isinstance(value, Step) else value.parts:
        yield from within(part)
