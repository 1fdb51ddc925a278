"""A recipe as one SELECT that SQLite and DuckDB read alike."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.scoring import expression as tree
from mortcore.scoring.recipe import Model, Recipe
from mortcore.scoring.writing import Writer, comment, one_line

_SPACES = " \t\r\n\u00a0"  # the engines have no common way to escape them


def scoring_sql(fit: Model, book: Portfolio, table: str = "tape") -> str:
    """One SELECT of the loan and period columns and `pd`, which is NULL where `fit.predict(book)` is NaN.

    `fit` is a hazard, or a forecast model for its default hazard. `table` holds the book's file or `book.frame`.
    A comment at the head of the query says what it expects.
    """
    if not isinstance(table, str) or not table or _writable(table) != table:
        raise ModelError(f"{table!r} cannot be the name of a table in SQL. Give another.")
    return as_sql(Recipe.of(fit, book), table)


def as_sql(recipe: Recipe, table: str = "tape") -> str:
    return _Query(recipe, table).text()


def _writable(name: str) -> str:
    return name.encode(errors="replace").decode().replace("\0", "_")


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def names_in_sql(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """SQL ignores the case of A to Z in a name, so a later twin gets a suffix, as DuckDB gives it on loading."""
    seen = {name.encode().lower() for name in taken}
    found = {}
    for name in names:
        stem = own = _writable(name) or "_"
        suffix = 0
        while own.encode().lower() in seen:
            suffix += 1
            own = f"{stem}_{suffix}"
        seen.add(own.encode().lower())
        found[name] = own
    return found


def _number(value: float) -> str:
    """A literal that neither engine takes for an integer, and both read as exactly this double."""
    if not math.isfinite(value):
        return "NULL"
    text = repr(float(value))
    # SQLite rounds twice, so it may misread digits that lie nearly midway between two doubles.
    if abs(Fraction(text) - Fraction(value)) / Fraction(math.ulp(value)) > 0.495:
        text = f"{value:.17e}"
    # Without an exponent, DuckDB reads a decimal.
    return text if "e" in text or (text.endswith(".0") and abs(value) < 1e9) else f"{text}e0"


class _Query(Writer):
    """Each stage is a table, with the new steps and those that are still wanted."""

    language = "sql"

    def __init__(self, recipe: Recipe, table: str) -> None:
        self.recipe, self.table = recipe, table
        self.columns = names_in_sql(recipe.tape.book.schema.columns)
        self.prefix = (
            "step_" if not table.lower().startswith("step_") else "stage_"
        )  # or one would hide the table
        self.joins: dict[str, str] = {}  # of the stage in hand: a period, and the alias of the series at it

    def other(self, value: tree.Expression) -> str:
        match value:
            case tree.Number():
                return _number(value.value)
            case tree.Text():
                return _literal(value.value)
            case tree.Cell():
                # Qualified, or SQLite would take the name of a missing column for text.
                return f"t.{_identifier(self.columns[value.column])}"
            case tree.Step():
                return f"r.{self.recipe.names[value]}"
            case tree.Among():
                return self._among(value)
            case tree.Cases():
                return self._cases(value)
            case tree.Greatest():
                return self._greatest(value)
            case tree.SeriesAt():
                alias = self.joins.setdefault(self.write(value.period), f"s{len(self.joins) + 1}")
                return f"{alias}.{self.recipe.series[value.series]}"
        assert isinstance(value, tree.Excess)
        level, start, end = map(self.write, value.parts)
        series = f"s.{self.recipe.series[value.series]}"
        return (
            f"coalesce((SELECT sum({level} - {series}) FROM {self.prefix}series AS s"
            f" WHERE s.period >= {start} AND s.period < {end} AND {series} < {level}), 0.0)"
        )

    def _among(self, value: tree.Among) -> str:
        text, spellings = self.write(value.text), value.spellings
        if not spellings:
            return self.write(tree.apply("never"))
        if not all(
            spelling.isprintable() for spelling in spellings
        ):  # SQL cannot hold them, or an editor may not
            text = f"hex({text})"
            spellings = tuple(own.encode(errors="surrogatepass").hex().upper() for own in spellings)
        return f"{text} IN ({', '.join(map(_literal, spellings))})"

    def _cases(self, value: tree.Cases) -> str:
        lines = [f"WHEN {self.write(condition)} THEN {self.write(own)}" for condition, own in value.cases]
        if value.otherwise is not tree.BLANK:
            lines.append(f"ELSE {self.write(value.otherwise)}")
        gap = "\n      " if sum(map(len, lines)) > 90 else " "
        return f"CASE {gap.join(lines)} END"

    def _greatest(self, value: tree.Greatest) -> str:
        window = f"PARTITION BY {', '.join(map(self.write, value.group))}"
        if value.nearest is not None:
            farthest = "UNBOUNDED" if value.farthest is None else value.farthest
            nearest = f"{value.nearest} PRECEDING" if value.nearest else "CURRENT ROW"
            window += f" ORDER BY {self.write(value.period)} RANGE BETWEEN {farthest} PRECEDING AND {nearest}"
        return f"max({self.write(value.value)}) OVER ({window})"

    def _carried(self, stage: int) -> list[tree.Step]:
        """The steps of earlier stages that a later one needs."""
        recipe = self.recipe
        wanted = {*recipe.keys.values(), recipe.tape.period}
        wanted |= set(recipe.series_inputs if stage <= recipe.series_stage else ())
        later = (step for steps in recipe.stages[stage:] for step in steps)
        wanted |= {part for step in later for part in tree.within(step.value) if isinstance(part, tree.Step)}
        return [step for step, own in recipe.stage_of.items() if own < stage and step in wanted]

    def _stage(self, stage: int) -> str:
        self.joins = {}
        carried = ", ".join(map(self.write, self._carried(stage)))
        items = [f"    {carried}"] if carried else []
        for step in self.recipe.stages[stage - 1]:
            note = f"    -- {one_line(step.note)}\n" if step.note else ""
            items.append(f"{note}    {self.write(step.value)} AS {self.recipe.names[step]}")
        tape = f"{_identifier(self.table)} AS t, (SELECT {_literal(_SPACES)} AS spaces) AS k"
        source = tape if stage == 1 else f"{self.prefix}{stage - 1} AS r"
        for period, alias in self.joins.items():
            source += f"\n  LEFT JOIN {self.prefix}series AS {alias} ON {alias}.period = {period}"
        listed = ",\n".join(items)
        # Materialised, or SQLite would copy a step's whole expression to each place that uses it.
        return f"{self.prefix}{stage} AS MATERIALIZED (\n  SELECT\n{listed}\n  FROM {source}\n)"

    def _history(self) -> str:
        named = self.recipe.series
        history = pd.DataFrame({name: series.history for series, name in named.items()})
        calendar = self.recipe.fit.calendar
        rows = ",\n".join(
            f"  /* {calendar.label(period)} */ ({', '.join(map(_number, (period, *values)))})"
            for period, *values in history.itertuples()
        )
        legend = "".join(f"  -- {name}: {one_line(series.note)}\n" for series, name in named.items())
        return f"{self.prefix}history (period, {', '.join(named.values())}) AS (\n{legend}  VALUES\n{rows}\n)"

    def _series(self) -> str:
        named = self.recipe.series
        chosen = ",\n    ".join(
            f"coalesce(max(CASE WHEN in_tape = 1 THEN {name} END), max({name})) AS {name}"
            if series.in_tape
            else f"max({name}) AS {name}"
            for series, name in named.items()
        )
        sources = f"SELECT 0 AS in_tape, * FROM {self.prefix}history"
        if any(series.in_tape for series in named):
            own = ", ".join(self.write(series.in_tape or tree.BLANK) for series in named)
            period = self.write(self.recipe.tape.period)
            stage = f"{self.prefix}{self.recipe.series_stage}"
            sources += f"\n    UNION ALL SELECT DISTINCT 1, {period}, {own} FROM {stage} AS r"
        return (
            f"{self.prefix}series AS MATERIALIZED (\n  SELECT period,\n    {chosen}\n"
            f"  FROM ({sources}) AS known\n  GROUP BY period\n)"
        )

    def _tables(self) -> Iterator[str]:
        for stage in range(1, len(self.recipe.stages) + 1):
            yield self._stage(stage)
            if self.recipe.series and stage == self.recipe.series_stage:
                yield self._history()
                yield self._series()

    def _header(self) -> list[str]:
        renamed = [name for name in self.recipe.tape.cells.expected if self.columns[name] != name]
        return [
            f"For DuckDB, and for SQLite from 3.35 with its maths functions. It reads the table {self.table!r}.",
            *(
                f"SQL cannot name {name!r} as it stands, so load that column as {self.columns[name]!r}."
                for name in renamed
            ),
            *self.recipe.description(),
        ]

    def text(self) -> str:
        recipe = self.recipe
        shown = names_in_sql((self.columns[name] for name in recipe.keys), taken=["pd"]).values()
        keys = [self.write(step) for step in recipe.keys.values()]
        listed = ", ".join(f"{key} AS {_identifier(name)}" for key, name in zip(keys, shown, strict=True))
        period = self.write(recipe.tape.period)
        return "\n".join(
            [
                "SELECT",
                *comment(self._header(), "--"),
                f"  {listed}, r.pd AS pd",
                "FROM (",
                "WITH " + ",\n".join(self._tables()),
                f"SELECT DISTINCT {', '.join(keys)}, {period}, r.pd FROM {self.prefix}{len(recipe.stages)} AS r",
                ") AS r",
                f"ORDER BY {keys[0]}, {period}\n",
            ]
        )
