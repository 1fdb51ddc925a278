"""Validation: a summary of every test, then discrimination, calibration and stability in detail."""

from mortcore.dashboard import show
from mortcore.dashboard.controls import validation as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.validation import REFITTED, source_of, uploaded_table
from mortcore.views.validation import details
from mortcore.views.validation.summary import summary

workspace = start_page("Validation", instead=uploaded_table)
if predictions := controls.choose(workspace):
    render(details.opening, workspace)
    refitted = source_of(workspace) in REFITTED
    names = ["Summary", "Discrimination", "Calibration", "Stability"]
    names += ["Challenger", "Repeated splits"] if refitted else ["Segments"] * predictions.binary
    with open_tab("validation", names) as tab:
        if tab == "Summary":
            render(summary, workspace)
        elif tab == "Discrimination":
            render(details.discrimination, workspace)
        elif tab == "Calibration":
            controls.calibration(workspace, predictions)
            render(details.calibration, workspace)
        elif tab == "Stability":
            controls.stability(workspace, predictions)
            render(details.stability, workspace)
        elif tab in ("Challenger", "Segments"):
            if refitted:
                controls.challenger(workspace)
            with show.optional():
                render(details.challenger, workspace)
        elif controls.splits_wanted(workspace):
            render(details.splits, workspace)
