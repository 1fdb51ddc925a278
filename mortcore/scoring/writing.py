"""What the three ways of writing an expression share: the operations, and where brackets go."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Literal, NamedTuple

from mortcore.scoring.expression import Expression, Operation

OR, AND, COMPARISON, SUM, PRODUCT, ATOM = range(6)
_DIGITS = "'0123456789'"
_TEXT = "trim(CAST({0} AS TEXT), k.spaces)"
_BARE = "trim(CAST({0} AS TEXT), ' %$€£')"
# SQLite would cast any text to 0, and DuckDB has infinities and NaN apart from NULL.
_NUMBER = (
    "CASE WHEN typeof({0}) NOT IN ('text', 'VARCHAR')"
    "\n        THEN CASE WHEN abs(CAST({0} AS DOUBLE)) < 1e308 THEN CAST({0} AS DOUBLE) END"
    f"\n      WHEN {_BARE} GLOB '*[0-9]' AND ltrim({_BARE}, '0123456789+-.eE') = ''"
    f"\n        THEN CAST({_BARE} AS DOUBLE)"
    "\n      ELSE CASE lower(CAST({0} AS TEXT)) WHEN 'true' THEN 1.0 WHEN 'false' THEN 0.0 END END"
)
_LEADING = f"CAST(nullif(substr({{0}}, 1, length({{0}}) - length(ltrim({{0}}, {_DIGITS}))), '') AS DOUBLE)"


class Forms(NamedTuple):
    sql: str  # what SQLite and DuckDB read alike
    python: str
    formula: str = ""  # none for those that only read the tape
    binding: int = ATOM


def _infix(binding: int, sql: str, python: str = "", formula: str = "") -> Forms:
    return Forms(f"{{}} {sql} {{}}", f"{{}} {python or sql} {{}}", f"{{}} {formula or sql} {{}}", binding)


OPERATIONS = {
    "or": _infix(OR, "OR", "or", "or"),
    "and": _infix(AND, "AND", "and", "and"),
    "=": _infix(COMPARISON, "=", "=="),
    "<": _infix(COMPARISON, "<"),
    ">": _infix(COMPARISON, ">"),
    "<=": _infix(COMPARISON, "<=", formula="≤"),
    ">=": _infix(COMPARISON, ">=", formula="≥"),
    "+": _infix(SUM, "+"),
    "-": _infix(SUM, "-", formula="−"),
    "*": _infix(PRODUCT, "*", formula="×"),
    "/": _infix(PRODUCT, "/"),
    "never": Forms("(1 = 0)", "False", "never"),
    "blank": Forms("({0} IS NULL)", "_blank({0})", "{0} is blank"),
    "known": Forms("({0} IS NOT NULL)", "(not _blank({0}))"),
    "near": Forms("(abs({0} - {1}) <= {2})", "(abs({0} - {1}) <= {2})", "{0} = {1}"),
    "else": Forms("coalesce({0}, {1})", "_or_else({0}, {1})"),
    "unless": Forms("nullif({0}, {1})", "_unless({0}, {1})"),
    "nonzero": Forms("nullif({0}, 0)", "_unless({0}, 0)", "{0}"),
    # The engines name these differently, and disagree about a blank.
    "min": Forms("CASE WHEN {0} > {1} THEN {1} ELSE {0} END", "min({0}, {1})", "min({0}, {1})"),
    "max": Forms("CASE WHEN {0} < {1} THEN {1} ELSE {0} END", "max({0}, {1})", "max({0}, {1})"),
    "clip": Forms(
        "CASE WHEN {0} < {1} THEN {1} WHEN {0} > {2} THEN {2} ELSE {0} END",
        "min(max({0}, {1}), {2})",
        "clip({0}, {1}, {2})",
    ),
    "floor": Forms("floor({0})", "(({0}) // 1)"),
    "square": Forms("power({0}, 2)", "({0}) ** 2", "({0})²"),
    "log": Forms("ln(CASE WHEN {0} > 0 THEN {0} END)", "_log({0})", "log({0})"),
    "exp": Forms("exp({0})", "math.exp({0})"),
    "number": Forms(_NUMBER, "_number({0})"),
    "text": Forms(f"coalesce({_TEXT}, '')", "_text({0})"),
    "fold": Forms("lower(rtrim({0}, '.'))", "{0}.rstrip('.').lower()"),
    "skip": Forms("ltrim({0}, {1})", "{0}.lstrip({1})"),
    "contains": Forms("(instr({0}, {1}) > 0)", "({1} in {0})"),
    "leading number": Forms(_LEADING, "_leading_number({0})"),
}


class Writer(ABC):
    language: ClassVar[Literal["sql", "python", "formula"]]

    @abstractmethod
    def other(self, value: Expression) -> str:
        """Anything but an operation, in a form that needs no brackets."""

    def binding(self, value: Expression) -> int:
        return OPERATIONS[value.name].binding if isinstance(value, Operation) else ATOM

    def write(self, value: Expression) -> str:
        if not isinstance(value, Operation):
            return self.other(value)
        forms = OPERATIONS[value.name]
        operands = [self.write(operand) for operand in value.operands]
        if forms.binding < ATOM:
            # Brackets on the right keep the order of the arithmetic, and so its rounding.
            for side, least in enumerate((forms.binding, forms.binding + 1)):
                if self.binding(value.operands[side]) < least:
                    operands[side] = f"({operands[side]})"
        return getattr(forms, self.language).format(*operands)


def one_line(text: str) -> str:
    """With whatever could end a comment, or hide in one, as an escape."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def comment(paragraphs: Iterable[str], mark: str) -> list[str]:
    """Lines that each start with the mark."""
    lines = []
    for paragraph in map(one_line, paragraphs):
        hanging = "  " if paragraph.startswith("- ") else ""
        lines += textwrap.wrap(paragraph, 110, subsequent_indent=hanging, break_long_words=False) or [""]
    return [f"{mark} {line}".rstrip() for line in lines]
