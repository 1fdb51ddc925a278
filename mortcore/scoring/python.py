"""A recipe as a Python function that needs only the standard library. A user's text enters only as its repr."""

import math
from collections.abc import Iterator
from itertools import groupby

from mortcore.scoring import expression as tree
from mortcore.scoring.recipe import Recipe
from mortcore.scoring.writing import Writer, comment, one_line

# Python looks for a file's encoding in comments on its first two lines, so those hold no user's text.
_OPENING = '''"""A hazard model's scores: score(rows) takes a list of dicts, such as csv.DictReader gives, and returns
each row's pd in the same order, or None where it has none."""
'''
_IMPORTS = """
import math
import re
from types import SimpleNamespace

BLANK = math.nan
"""
_HELPERS = '''
def _blank(value):
    return value != value


def _or_else(value, other):
    return other if _blank(value) else value


def _unless(value, code):
    return BLANK if value == code else value


def _log(value):
    return math.log(value) if value > 0 else BLANK


def _number(cell):
    if isinstance(cell, str):
        cell = {"true": 1, "false": 0}.get(cell.lower(), cell.strip(" %$\\u20ac\\u00a3"))
    try:
        value = float(cell)
    except (TypeError, ValueError):
        return BLANK
    return value if math.isfinite(value) else BLANK


def _text(cell):
    return "" if cell is None or (isinstance(cell, float) and _blank(cell)) else str(cell).strip()


def _leading_number(text):
    digits = re.match("[0-9]+", text)
    return float(digits[0]) if digits else BLANK


def _greatest(table, name, value, group, nearest, farthest):
    """Give each row the greatest value in its group, from `farthest` to `nearest` periods back."""
    histories = {}
    for r in table:
        if not _blank(value(r)):
            histories.setdefault(group(r), {})[r.period] = value(r)
    for r in table:
        history = histories.get(group(r), {})
        if farthest is None:
            periods = [period for period in history if nearest is None or period <= r.period - nearest]
        else:
            periods = [r.period - back for back in range(nearest, farthest + 1)]
        setattr(r, name, max((history[period] for period in periods if period in history), default=BLANK))


def _excess(series, level, start, end):
    return sum(level - value for period, value in series.items() if start <= period < end and value < level)
'''


def as_python(recipe: Recipe) -> str:
    return _Module(recipe).text()


class _Module(Writer):
    language = "python"

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def other(self, value: tree.Expression) -> str:
        match value:
            case tree.Number():
                return repr(float(value.value)) if math.isfinite(value.value) else "BLANK"
            case tree.Text():
                return repr(value.value)
            case tree.Cell():
                return f"r.row[{str(value.column)!r}]"
            case tree.Step():
                return f"r.{self.recipe.names[value]}"
            case tree.Among():
                return f"{self.write(value.text)} in {list(map(str, value.spellings))!r}"
            case tree.Cases():
                lines = [
                    f"{self.write(own)} if {self.write(condition)} else" for condition, own in value.cases
                ]
                gap = "\n            " if sum(map(len, lines)) > 80 else " "
                return f"({gap.join([*lines, self.write(value.otherwise)])})"
            case tree.SeriesAt():
                return f"{self.recipe.series[value.series]}.get({self.write(value.period)}, BLANK)"
        assert isinstance(value, tree.Excess)
        return f"_excess({self.recipe.series[value.series]}, {', '.join(map(self.write, value.parts))})"

    def _stage(self, steps: list[tree.Step]) -> Iterator[str]:
        for across_rows, alike in groupby(sorted(steps, key=_across_rows), _across_rows):
            indent = "    " if across_rows else "        "
            if not across_rows:
                yield "    for r in table:"
            for step in alike:
                if step.note:
                    yield f"{indent}# {one_line(step.note)}"
                yield indent + self._assignment(step)

    def _assignment(self, step: tree.Step) -> str:
        name, value = self.recipe.names[step], step.value
        if not isinstance(value, tree.Greatest):
            return f"r.{name} = {self.write(value)}"
        group = "".join(f"{self.write(part)}, " for part in value.group).strip()
        functions = f"lambda r: {self.write(value.value)}, lambda r: ({group})"
        return f"_greatest(table, {name!r}, {functions}, {value.nearest}, {value.farthest})"

    def _series(self) -> Iterator[str]:
        for series, name in self.recipe.series.items():
            yield f"    {name} = dict({name.upper()})"
            if series.in_tape:
                own = self.write(series.in_tape)
                yield f"    {name}.update((r.period, {own}) for r in table if not _blank({own}))"

    def _history(self) -> Iterator[str]:
        for series, name in self.recipe.series.items():
            pairs = [f"{int(period)}: {float(value)!r}," for period, value in series.history.dropna().items()]
            yield f"\n# {one_line(series.note)}, by {self.recipe.tape.period.note or 'period'}"
            yield f"{name.upper()} = {{"
            yield from ("    " + " ".join(pairs[start : start + 4]) for start in range(0, len(pairs), 4))
            yield "}"

    def text(self) -> str:
        recipe = self.recipe
        lines = [_OPENING, *comment(recipe.description(), "#"), _IMPORTS, "", "def score(rows):"]
        lines.append("    table = [SimpleNamespace(row=row) for row in rows]")
        for stage, steps in enumerate(recipe.stages, 1):
            lines += self._stage([step for step in steps if step not in recipe.keys.values()])
            if stage == recipe.series_stage:
                lines += self._series()
        lines.append("    return [None if _blank(r.pd) else r.pd for r in table]\n")
        return "\n".join([*lines, _HELPERS, *self._history(), ""])


def _across_rows(step: tree.Step) -> bool:
    return isinstance(step.value, tree.Greatest)
