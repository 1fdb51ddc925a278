"""What each driver adds to one loan's PD."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

from mortcore import words
from mortcore.book.arrears import DEFAULTED_BEFORE, STATE
from mortcore.charts import one_loan as charts
from mortcore.stress.contributions import AGE, INTEREST_ONLY, MOST_DRIVERS, TERM_LEFT, Contributions, Driver
from mortcore.stress.one_loan import Loan
from mortcore.stress.provisions import Provisions
from mortcore.study.one_loan import contributions_to_pd
from mortcore.study.projection import MODELS, StressSettings
from mortcore.study.provisions import provisions
from mortcore.study.workspace import Workspace
from mortcore.tables import FORMATS, Columns, Table
from mortcore.views.loan_stage import decimals
from mortcore.views.view import View

NAME = "What each driver adds"
_TITLES = {AGE: "Age", TERM_LEFT: "Term left", INTEREST_ONLY: "Repayment", STATE: "Arrears"}
_METHOD = f"""
What a driver adds is its **Shapley value**: the change in the PD when that driver goes from the typical loan's
value to this loan's, averaged over every order in which the drivers could go. No order is favoured, and before
rounding the figures add up exactly. Every mixture of the two loans is projected by the models, scenarios and
weights of the allowance.

The **typical loan** has the median of each number among the live loans, and their commonest category. It has
always had those values, and has never been late. Both loans meet the same national economy, which is therefore
inside the typical loan's PD. A driver includes its recent past, where a model reads that. The interest rate
includes the incentive to refinance, and so a driver may act through prepayment as well as default.

Where the loans differ in more than {MOST_DRIVERS} drivers, those that matter least alone count as one. These figures
describe the model. They are not causes.
"""


class Line(NamedTuple):
    driver: str
    own: str
    typical: str
    adds: float


def _names(columns: Iterable[str], most: int = 12) -> str:
    named = [column for column in columns if column != DEFAULTED_BEFORE]
    return words.listing((_TITLES[c].lower() if c in _TITLES else f"'{c}'" for c in named), most)


def _value(found: Provisions, column: str, values: Mapping[str, Any]) -> str:
    value = values[column]
    if pd.isna(value):
        return "unknown"
    if column in (AGE, TERM_LEFT):
        return words.count(value, found.book.calendar.unit) if value > 0 else "past maturity"
    if column == INTEREST_ONLY:
        return "interest only" if value else "amortising"
    if column == STATE and (chain := found.basis.models.chain):
        state = chain.buckets.names[value]
        if 0 < value < chain.buckets.cured:
            return f"{state}+ days late" + ", after a default" * values[DEFAULTED_BEFORE]
        return state
    return value if isinstance(value, str) else FORMATS["figure"](value)


def _line(found: Provisions, parts: Contributions, driver: Driver) -> Line:
    if driver == parts.together:
        return Line("Other drivers", "", "", parts.adds[driver])
    column = driver[0]
    own, typical = (_value(found, column, values) for values in (parts.own, parts.typical))
    return Line(_TITLES.get(column, column), own, typical, parts.adds[driver])


def _waterfall(lines: list[Line]) -> go.Figure:
    """The drivers that would each read as nothing make one step."""
    start, *steps, end = lines
    digits = decimals(end.adds)
    slight = [step for step in steps if not round(100 * step.adds, digits)]
    if len(slight) > 1:
        rest = Line(f"{len(slight)} more, in the table", "", "", sum(step.adds for step in slight))
        steps = [*(step for step in steps if step not in slight), rest]
    drawn = [start, *steps, end]
    labels = [f"{name}: {own} (typical {typical})" if own else name for name, own, typical, _ in drawn]
    return charts.contributions(labels, [line.adds for line in drawn], digits)


def drivers(out: View, workspace: Workspace, loan: Loan) -> None:
    found, parts = provisions(workspace), contributions_to_pd(workspace, loan)
    own_pd = found.loans.pd_year[loan.id]
    idle = [driver for driver, adds in parts.adds.items() if abs(adds) < 1e-12 * own_pd]
    steps = [_line(found, parts, driver) for driver in parts.adds if driver not in idle]
    lines = [Line("Typical loan", "", "", parts.typical_pd), *steps, Line("This loan", "", "", own_pd)]
    out.chart(NAME, _waterfall(lines))
    model = MODELS[workspace.setting(StressSettings, "model")].lower()
    model += "'s chain of arrears states" * bool(found.basis.models.chain)
    nothing = [*parts.alike, *(column for driver in idle for column in driver)]
    nothing = [column for column in nothing if column not in (TERM_LEFT, INTEREST_ONLY)]
    out.remarks(
        f"Shapley values, in percentage points. The PD is that of the {model}, weighted over the scenarios.",
        f"Nothing is added by {_names(nothing)}." if nothing else None,
        f"The other drivers are {_names(parts.together, 100)}." if parts.together else None,
        f"The typical loan has this loan's {_names(parts.kept)}: the models cannot score the book's usual value."
        if parts.kept
        else None,
    )
    columns: Columns = {
        "driver": "Driver",
        "own": "This loan",
        "typical": "Typical loan",
        "adds": ("12-month PD", "small rate"),
    }
    out.loans(NAME, lambda: Table(pd.DataFrame(lines), NAME, columns), "folded")
    out.method(_METHOD)
