"""Small packs made by hand, with what is hard to print."""

import pandas as pd

from mortcore.charts import theme
from mortcore.checks import caution, fail
from mortcore.report.pack import Pack, Section
from mortcore.tables import Table
from mortcore.views.view import View

ODD = 'a\x00b\x0b "$x^{$" </style><w:p>&amp; \\ 東京'


def checks_table(rows):
    line = ("Failed", "Validation", "The ranking has weakened on later periods. " * 3, "Refit the model.")
    frame = pd.DataFrame([line] * rows, columns=["Verdict", "Section", "Finding", "What to do"])
    return Table(frame, "Checks", verdicts=True)


def wide_table():
    figures = {f"Quarter {place}": [1_000_000_000 + place] for place in range(30)}
    return Table(pd.DataFrame({"Name": ["x" * 200], **figures}), "Wide")


def awkward_pack():
    summary = View()
    summary.finding("One check failed.")
    summary.figures(("Loans", "1,000"), (ODD, ODD))
    summary.tables(checks_table(40))

    body = View(simulated=True)
    body.heading(ODD)
    body.paragraph(f"A correlation of -0.30.\n{ODD}")
    body.checks([caution("It may be wrong."), fail(ODD, "Mend it.")])
    body.method("Only for the manual.")
    body.loans("Loans", lambda: Table(pd.DataFrame({"loan": ["SIM-01"]}), "Loans"), "shown")
    body.tables(Table(pd.DataFrame({"a": ["Only for the workbook."]}), "Folded"), place="folded")
    body.tables(wide_table(), Table(pd.DataFrame({ODD: [ODD] * 81}), ODD))
    tall = theme.figure(ODD, height=3000)
    tall.add_bar(x=list(range(100)), y=[f"Level {place}" for place in range(100)], orientation="h")
    body.chart("Levels", tall)
    lines = theme.figure("Age", "Rate", rates="y")
    theme.add_line(lines, [1, 2], [0.01, 0.02], ODD, theme.MODEL)
    body.chart(ODD, lines.update_layout(showlegend=True))
    sections = (Section("summary", "Summary", summary), Section("validation", "Validation", body))
    return Pack(f"Review {ODD}", "tape.csv", sections, {})
