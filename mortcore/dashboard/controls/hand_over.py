"""A fitted hazard as files for those who will run it elsewhere."""

import json
from collections.abc import Callable

import pandas as pd
import streamlit as st

from mortcore.dashboard import show, state
from mortcore.errors import ModelError
from mortcore.models.forecast.fit import Forecast
from mortcore.models.hazard.result import HazardFit
from mortcore.report.export import csv_bytes
from mortcore.scoring.made_up import made_up_rows
from mortcore.scoring.python import as_python
from mortcore.scoring.recipe import Recipe
from mortcore.scoring.sql import as_sql
from mortcore.study.workspace import Workspace

TAB = "Hand to IT"


def downloads(workspace: Workspace, fit: HazardFit, name: str, remark: str = "") -> None:
    """`name` starts the files' names."""
    if not fit.converged:
        raise ModelError("The model did not converge, so there is nothing to hand over.")
    recipe = Recipe.of(fit, workspace.book)
    rows = made_up_rows(recipe)
    # Written now: a function that wrote them on a click would keep the book in memory.
    files = {
        "SQL query": (".sql", as_sql(recipe).encode),
        "Python function": (".py", as_python(recipe).encode),
        "Test rows": _test_file(rows),
    }
    stem = f"simulated_{name}" if state.is_simulated() else name
    with st.container(horizontal=True):
        for label, (ending, content) in files.items():
            st.download_button(
                label,
                content,
                file_name=stem + ending,
                mime="text/plain",
                key=f"download.{name}{ending}",
                on_click="ignore",
                icon=":material/download:",
            )
    said = (
        f"The query, for SQLite or DuckDB, and the function each give a loan's chance of {fit.spec.event} in one "
        f"{fit.calendar.unit}, and list at their head the columns that they read. The {len(rows):,} test rows are "
        "made up, and end with the score that a correct copy must give."
    )
    show.remarks([f"{said} {remark}".strip()])


def forecast_downloads(workspace: Workspace, model: Forecast, part: str) -> None:
    hazard = {"default": model.default, "prepayment": model.prepayment}.get(part)
    if hazard is None:
        show.remarks([f"There is no {part} hazard to hand over. Choose another model above."])
        return
    states = " It leaves out the moves between states of arrears." if model.chain else ""
    remark = f"The hazard is at the level of its last period, and is not the projected PD of the provisions.{states}"
    downloads(workspace, hazard.fit, f"forecast_{part}", remark)


def _test_file(rows: pd.DataFrame) -> tuple[str, Callable[[], bytes]]:
    """CSV, unless keeping a spreadsheet from running its text would change a name or a level."""
    plain = rows.to_csv(index=False)
    if csv_bytes(rows).decode("utf-8-sig") == plain and "\0" not in plain:
        return "_test_rows.csv", plain.encode
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return "_test_rows.json", json.dumps(records, indent=1).encode
