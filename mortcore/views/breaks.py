"""Where the baseline broke, and whether it did."""

import math
from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.charts import breaks as charts
from mortcore.checks import Check, caution, passed
from mortcore.models.breaks.bootstrap import FEWEST_EVENTS, SupLrTest
from mortcore.models.breaks.search import NEARLY, BreakScan
from mortcore.study.breaks import SUBSAMPLES, BreakTestSettings, break_tests, fixed_date
from mortcore.study.hazard import HazardSettings, break_scan, scanned_here
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views.doubts import hazard_failures, shortcomings
from mortcore.views.hazard_words import too_thin
from mortcore.views.view import View

_LEVELS = {"critical_10": 0.10, "critical_5": 0.05, "critical_1": 0.01}
_CALENDAR_SHOCK = (
    "Any lasting change that hits all loans and is not in the model, such as a new collection policy, also reads "
    "as a break. It need not mean that the effect of age changed."
)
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


def search(out: View, workspace: Workspace) -> None:
    scan = break_scan(workspace)
    out.finding(_search_finding(scan))
    out.checks(hazard_failures(workspace))
    if not too_thin(scan.fit):
        out.checks(check.about("Break date") for check in scan.warnings)
    out.figures(
        ("Best date", str(scan.best), "The first period of the new regime."),
        ("Likelihood ratio", words.number(scan.sup_lr, 1), _RATIO),
        ("Nearly as good", words.count(len(scan.rivals), "date")),
        ("Dates tried", f"{len(scan.profile):,}"),
    )
    out.chart("Likelihood ratio by break date", charts.likelihood_ratios(scan))
    rule = (
        "Some date fits best even where nothing changed: only the break test says whether there is a break. "
        f"Nearly as good means a likelihood ratio within {NEARLY:.2f} of the best, a rough 95% range for the date."
    )
    out.remarks(rule, *scan.remarks, f"Model: {scan.fit.label}.", *shortcomings([scan.fit]))
    out.tables(_ranking(scan), place="folded")
    out.method(_SEARCH_METHOD)
    out.key_figures |= {"best": str(scan.best), "sup_lr": scan.sup_lr}


def best_date(scan: BreakScan) -> str:
    return scan.fit.calendar.phrase(scan.fit.calendar.number(scan.best))


def _search_finding(scan: BreakScan) -> str:
    ratio = words.number(scan.sup_lr, 1)
    opening = f"A break fits best at {best_date(scan)}, with a likelihood ratio of {ratio}"
    rivals = scan.rivals
    if thin := too_thin(scan.fit):
        return f"{thin}, the search cannot tell whether or when the hazard broke."
    if len(scan.profile) == 1:
        return f"{opening}; it is the only date tried."
    if not rivals:
        return f"{opening}; no other date tried is nearly as good."
    which = words.listing(rivals) if len(rivals) <= 3 else f"between {rivals[0]} and {rivals[-1]}"
    others = words.count(len(rivals), "other date is", "other dates are")
    return f"{opening}; {others} nearly as good ({which})."


def _ranking(scan: BreakScan) -> Table:
    table = scan.table.sort_values("behind", kind="stable")
    table["date"] = table.index.astype(str)
    table["standing"] = table.near.map({True: "Nearly as good", False: ""})
    table.loc[table.index == scan.best, "standing"] = "Best"
    table["value"] = table.exact.map({True: "Exact", False: "Approximate"})
    columns: Columns = {
        "date": "Date",
        "likelihood_ratio": ("Likelihood ratio", "tenths"),
        "behind": ("Behind the best", "tenths"),
        **usual("loglik", "standing", "value"),
    }
    return Table(table, "Break dates", columns)


def date_in_use(out: View, workspace: Workspace) -> None:
    if workspace.setting(HazardSettings, "break_mode") == "estimated":
        out.remarks("The hazard model estimates its break, so its date can move with each change of drivers.")
    elif (period := fixed_date(workspace)) is None:
        out.remarks("The hazard model has no break.")
    else:
        out.remarks(f"The hazard model's break is fixed at {workspace.book.calendar.phrase(period)}.")


def date(out: View, workspace: Workspace) -> None:
    search(out, workspace)
    date_in_use(out, workspace)


def untested(out: View, workspace: Workspace) -> None:
    scan = scanned_here(workspace)
    ratio = words.number(scan.sup_lr, 1)
    out.finding(
        f"The best of {words.count(len(scan.profile), 'date')} has a likelihood ratio of {ratio}. "
        "Run the test to see how often books with no break reach that."
    )
    out.figures(
        ("Largest likelihood ratio", ratio, _RATIO), ("Best date", str(scan.best)), ("p-value", "Not yet run")
    )
    out.chart("Likelihood ratio by break date", charts.likelihood_ratios(scan))
    out.method(_TEST_METHOD)


def test(out: View, workspace: Workspace) -> None:
    whole, subsamples = break_tests(workspace, out.progress)
    scan = scanned_here(workspace)
    if thin := too_thin(scan.fit):
        out.finding(f"{thin}, the test cannot tell whether the hazard broke.")
        out.checks(hazard_failures(workspace))
    else:
        modelled = workspace.setting(HazardSettings, "break_mode") != "none"
        out.verdict(_verdict(whole, best_date(scan), modelled))
        out.checks(check.about("Break test") for check in whole.warnings)
    if whole.usable:
        step = "1 / (1 + usable draws): its least value and step."
        out.figures(
            ("Largest likelihood ratio", words.number(whole.statistic, 1), _RATIO),
            ("5% critical value", words.number(whole.critical_value(0.05), 1)),
            ("p-value", words.number(whole.p_value)),
            ("Resolution of p", words.number(whole.resolution), step),
        )
        out.chart("Likelihood ratios without a break", charts.null_distribution(whole))
    samples = {f"{size:,} loans": own for size, own in subsamples.items()} | {"Whole book": whole}
    out.tables(_test_table(samples))
    remarks = _test_remarks(workspace.settings(BreakTestSettings), samples, whole)
    out.remarks(_CALENDAR_SHOCK * bool(whole.p_value <= 0.05), *remarks, f"Model: {scan.fit.label}.")
    out.method(_TEST_METHOD)
    out.key_figures |= {"sup_lr": whole.statistic, "p_value": whole.p_value}


def _verdict(whole: SupLrTest, date: str, modelled: bool) -> Check:
    """It passes where it agrees with the hazard model, in which a break is `modelled` or not."""
    if whole.reason:
        return caution(
            f"The hazard's break cannot be tested: {whole.reason}.", "Remove terms, and test again."
        )
    p = words.p_value(whole.p_value) + ("" if whole.exceedances else ", the least possible with so many")
    evidence = (
        f"{whole.exceedances or 'none'} of {words.count(whole.usable, 'book')} simulated without one "
        f"showed as large a break ({p})."
    )
    if math.isnan(whole.critical_value(0.05)):
        return caution(f"The draws are too few to test the hazard's break: {evidence}", "Take more draws.")
    significant = whole.p_value <= 0.05
    finding = f"The hazard's break at {date} is {'' if significant else 'not '}significant: {evidence}"
    if significant == modelled:
        return passed(finding)
    return caution(finding, f"Fit the hazard model {'with' if significant else 'without'} a break.")


def _test_table(samples: dict[str, SupLrTest]) -> Table:
    lines = [
        {
            "sample": name,
            "defaults": own.n_events,
            "statistic": own.statistic,
            **{column: own.critical_value(level) for column, level in _LEVELS.items()},
            "p_value": own.p_value,
            "usable": own.usable,
            "too_few": own.too_few,
        }
        for name, own in samples.items()
    ]
    columns: Columns = {
        **usual("sample", "defaults"),
        "statistic": ("Largest LR", "tenths"),
        **{column: (f"{level:.0%} critical", "tenths") for column, level in _LEVELS.items()},
        "p_value": ("p-value", "p"),
        "usable": ("Usable draws", "count"),
        "too_few": ("Set aside", "count"),
    }
    return Table(pd.DataFrame(lines), "Break test", columns)


def _test_remarks(
    settings: BreakTestSettings, samples: dict[str, SupLrTest], whole: SupLrTest
) -> Iterator[str]:
    yield f"{words.count(settings.draws, 'draw')} a sample, seed {settings.seed}. The test is at the 5% level."
    if any(own.too_few for own in samples.values()):
        yield f"A draw with under {FEWEST_EVENTS} defaults is set aside and not replaced."
    if settings.shocks:
        yield f"The no-break books have period shocks like this book's, of about {words.percent(whole.shock, 0)}."
    else:
        yield "The no-break books have no period shocks, so any in this book will read as a break."
    # The verdict is the whole book's, so a subsample's doubts are only remarks.
    for name, own in samples.items():
        if own.reason and own is not whole:
            yield f"The sample of {name} is not tested: {own.reason}."
    if rough := [name for name, own in samples.items() if own.warnings and own is not whole]:
        yield f"On {words.listing(rough)}, few defaults or fits that did not converge make the test only a rough guide."
    skipped = [f"{size:,}" for size in SUBSAMPLES if f"{size:,} loans" not in samples]
    if settings.subsamples and skipped:
        yield (
            f"Subsamples of {words.listing(skipped)} loans are skipped: the model has only "
            f"{words.count(whole.n_loans, 'loan')}."
        )
    if 0 < whole.usable < 999:
        yield "Critical values from so few draws are rough, and the 1% value needs 99. Take 999 to quote them."
