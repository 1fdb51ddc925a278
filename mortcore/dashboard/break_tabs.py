"""The tabs that search for the break date and test it."""

import streamlit as st

from mortcore import words
from mortcore.charts import breaks as charts
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls
from mortcore.study import breaks, hazard_tables
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace

_RATIO = "Twice the gain in log-likelihood from a break at the best date. It is not chi-square."
_SEARCH_METHOD = """
The hazard model is fitted with a break at each candidate date $T_0$, and
$LR(T_0) = 2\\,(\\log L(T_0) - \\log L_{\\text{no break}})$. The link, drivers and dummies are those of the
Hazard model page, whose estimated break uses this trim and step.

On books of over 100,000 rows, dates are first ranked by an approximation that merges loans of the same period
and age. Those that could win are refitted exactly; the others are marked approximate.
"""
_TEST_METHOD = """
The statistic is the largest likelihood ratio over the candidate dates. Picking the best date inflates it, so
chi-square tables would find breaks that are not there. Instead, each draw keeps the book's rows and drivers,
takes new defaults from the fitted no-break model, and repeats the whole search. Then
$p = (1 + \\text{draws at or above the statistic}) / (1 + \\text{usable draws})$.

The subsamples follow footnote 5 of Dendramis, Tzavalis and Adraktas: loans picked at random, over all periods,
each sample with its own fit and draws. They show how critical values settle as a book grows. A small sample
has little power, so the verdict is the whole book's.

Each draw also adds period shocks of the size and persistence that the model leaves unexplained.
"""


def search(workspace: Workspace) -> None:
    choices, results = st.columns([1, 2.6], gap="medium")
    with choices:
        _candidate_controls(workspace)
    with results, show.mendable():
        dates = _dates(workspace)
        applied, in_use = breaks.date_in_use(workspace)
        choices.button(
            f"Use {show.plain(dates.best)} in the hazard model", type="primary", width="stretch", wrap=True,
            disabled=applied, on_click=breaks.apply_best_date, args=(workspace,),
        )  # fmt: skip
        choices.caption(show.plain(in_use))
        show.finding(dates.finding)
        show.warnings(dates.warnings)
        show.figures(
            ("Best date", str(dates.scan.best), "The first period of the new regime."),
            ("Likelihood ratio", words.number(dates.scan.sup_lr, 1), _RATIO),
            ("Nearly as good", words.count(len(dates.rivals), "date")),
            ("Dates tried", f"{len(dates.table):,}"),
        )
        show.chart(charts.likelihood_ratios(dates), "Likelihood ratio by break date")
        show.remarks([*dates.remarks, f"Model: {dates.scan.fit.label}."])
        with st.expander("Every date, from the best down"):
            show.result(hazard_tables.break_dates(dates))
    show.method(_SEARCH_METHOD)


def test(workspace: Workspace) -> None:
    choices, results = st.columns([1, 2.6], gap="medium")
    with choices:
        _candidate_controls(workspace)
        controls = Controls(workspace, breaks.BreakTestSettings)
        counts = sorted({19, 99, 199, 499, 999, controls.settings.draws})
        controls.scale("draws", "Draws", counts, help="A 5% test takes at least 19, and a 1% test 99.")
        controls.number("seed", "Seed", 0, 999_999, 1, help="The same seed gives the same result.")
        tip = "Without them, a run of good or bad periods reads as a break."
        controls.toggle("shocks", "Allow for period shocks", help=tip)
        controls.toggle("subsamples", "The paper's subsamples", help="100, 500, 1,000 and 2,000 loans.")
    with results, show.mendable():
        dates, tested = _dates(workspace), breaks.is_tested(workspace)
        button = choices.empty()
        if not tested and button.button("Run the test", type="primary", width="stretch"):
            with choices, show.progress("Searching simulated books…") as report:
                breaks.break_test(workspace, report)
            button.empty()
            tested = True
        if tested:
            _verdict(breaks.break_test(workspace), dates)
        else:
            _before_the_test(dates)
    show.method(_TEST_METHOD)


def _candidate_controls(workspace: Workspace) -> None:
    controls, calendar = Controls(workspace, HazardSettings), workspace.book.calendar
    controls.percent(
        "trim", "Trim at each end", 0, 45, help="The share of periods that each regime must have."
    )
    controls.number("step", f"Step ({calendar.unit}s)", 1, 12, 1, help="Between candidate dates.")


def _dates(workspace: Workspace) -> breaks.BreakDates:
    with st.spinner("Searching for the break…"):
        return breaks.break_dates(workspace)


def _before_the_test(dates: breaks.BreakDates) -> None:
    show.finding(dates.untested)
    show.figures(
        ("Largest likelihood ratio", words.number(dates.scan.sup_lr, 1), _RATIO),
        ("Best date", str(dates.scan.best)),
        ("p-value", "Not yet run"),
    )
    show.chart(charts.likelihood_ratios(dates), "Likelihood ratio by break date")
    st.info(breaks.CALENDAR_SHOCK, icon=":material/info:")


def _verdict(result: breaks.BreakTest, dates: breaks.BreakDates) -> None:
    whole = result.whole
    show.finding(result.finding)
    show.warnings(result.warnings)
    if whole.usable:
        show.figures(
            ("Largest likelihood ratio", words.number(whole.statistic, 1), _RATIO),
            ("5% critical value", words.number(whole.critical_value(0.05), 1)),
            ("p-value", words.number(whole.p_value)),
            (
                "Resolution of p",
                words.number(whole.resolution),
                "1 / (1 + usable draws): its least value and step.",
            ),
        )
        show.chart(charts.null_distribution(whole), "Likelihood ratios without a break")
    st.info(breaks.CALENDAR_SHOCK, icon=":material/info:")
    show.result(hazard_tables.break_test(result))
    show.remarks([*result.remarks, f"Model: {dates.scan.fit.label}."])
