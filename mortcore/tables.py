"""A table as a reader sees it, the same on a page and in a report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.estimation.results import HypothesisTest

Columns = Mapping[str, str | tuple[str, str]]
FORMATS: dict[str, Callable[[float], str]] = {
    "rate": lambda value: words.percent(value, 2),
    "small rate": lambda value: words.percent(value, 3),
    "share": lambda value: words.percent(value, 0),
    "change": lambda value: f"{value:+.1%}",
    "count": lambda value: words.number(value, 0),
    "money": lambda value: words.number(value, 0),
    "fixed": words.number,
    "tenths": lambda value: words.number(value, 1),
    "figure": lambda value: f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}",
    "p": lambda value: "< 0.001" if value < 0.001 else words.number(value),
}
_USUAL: Columns = {
    "p_value": ("p-value", "p"),
    "defaults": ("Defaults", "count"),
    "loglik": ("Log-likelihood", "tenths"),
    "aic": ("AIC", "tenths"),
    "auc": ("AUC", "fixed"),
}
_VERDICTS = {
    "green": (
        "Accurate",
        "Strong",
        "Separates",
        "Adds value",
        "Passed",
        "Held",
        "Stable",
        "Spread",
        "Better",
    ),
    "blue": ("Conservative", "One conservative", "Close"),
    "orange": ("Acceptable", "One optimistic", "Some shift", "Concentrated", "Caution", "Met"),
    "red": ("Optimistic", "Weak", "Rejected", "Fallen", "Shifted", "Worse", "Failed"),
}
VERDICT_COLOURS = {verdict: colour for colour, named in _VERDICTS.items() for verdict in named}


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` picks and orders what to show: for each column a heading, or a heading and one of FORMATS.

    A named index counts as a column. A text column that is empty throughout is not shown.
    """

    frame: pd.DataFrame
    name: str
    columns: Columns | None = None
    verdicts: bool = False  # whether it is sentences, with a column headed Verdict to be shown as badges
    wraps: bool = False  # whether its cells are long, and must wrap on a page

    def _picked(self) -> tuple[pd.DataFrame, Columns]:
        frame = flat(self.frame)
        picked = self.columns or {column: column for column in frame.columns}
        empty = [c for c in picked if len(frame) and frame[c].dtype.kind == "O" and (frame[c] == "").all()]
        return frame, {column: how for column, how in picked.items() if column not in empty}

    def shown(self) -> pd.DataFrame:
        """The columns to show, under their headings, at full precision."""
        frame, picked = self._picked()
        headings: list[str] = []
        for how in picked.values():
            heading = str(how if isinstance(how, str) else how[0])
            while heading in headings:  # a user's column may be called as one of ours is
                heading += " "
            headings.append(heading)
        return frame[list(picked)].set_axis(headings, axis=1)

    def formats(self) -> list[str | None]:
        """For each column shown, its key in FORMATS; None for text."""
        frame, picked = self._picked()
        return [
            how[1] if not isinstance(how, str) else "figure" if frame[c].dtype.kind in "fiu" else None
            for c, how in picked.items()
        ]

    def text(self, most: int | None = None) -> pd.DataFrame:
        """The first rows of `shown`, as a reader sees them."""
        shown = self.shown()[:most]
        cells = {
            heading: [
                words.NO_VALUE if pd.isna(v) else FORMATS[how](v) if how else str(v) for v in shown[heading]
            ]
            for heading, how in zip(shown, self.formats(), strict=True)
        }
        return pd.DataFrame(cells)


def usual(*names: str) -> Columns:
    """Columns that many tables have, under the heading and format that they always take."""
    return {name: _USUAL.get(name, name.capitalize()) for name in names}


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index as ordinary columns, and periods as their labels."""
    # A user's column may be called as our index is.
    frame = frame.rename(columns={name: f"{name} " for name in frame.index.names if name is not None})
    frame = frame.reset_index(drop=all(name is None for name in frame.index.names))
    for column, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.PeriodDtype):
            frame[column] = frame[column].astype(str)
    return frame


def estimates_table(fits: Mapping[str, Any], name: str, measures: Mapping[str, str] | None = None) -> Table:
    """Fits side by side as 'estimate (standard error)' with stars, then the `measures` that each has."""

    def cell(line: Any) -> str:
        stars = "*" * sum(line.p_value < level for level in (0.05, 0.01, 0.001))
        return (
            "not estimable"
            if pd.isna(line.estimate)
            else f"{line.estimate:.4g} ({line.std_error:.3g}) {stars}".strip()
        )

    def figure(value: Any) -> str:
        return words.number(value, 0 if float(value).is_integer() else 1 if abs(value) > 100 else 3)

    terms = {
        model: {line.Index: cell(line) for line in fit.coefficients.itertuples()}
        for model, fit in fits.items()
    }
    own = {
        model: {
            title: figure(value)
            for key, title in (measures or {}).items()
            if pd.notna(value := getattr(fit, key, None))
        }
        for model, fit in fits.items()
    }
    foot = pd.DataFrame(own)
    frame = pd.concat(
        [pd.DataFrame(terms), foot.reindex([t for t in (measures or {}).values() if t in foot.index])]
    )
    return Table(frame.fillna("").rename_axis("Term"), name)


STARS = "Standard errors are in brackets. *, ** and *** mark p below 0.05, 0.01 and 0.001."


def tests_table(tests: Iterable[HypothesisTest], name: str) -> Table:
    lines = [(t.name, t.null, t.statistic, t.distribution, t.p_value, t.reason or "") for t in tests]
    columns: Columns = {
        "name": "Test",
        "null": "Null hypothesis",
        "statistic": "Statistic",
        "distribution": "Against",
        "p_value": ("p-value", "p"),
        "reason": "Remark",
    }
    return Table(pd.DataFrame(lines, columns=list(columns)), name, columns)
