"""The committee's one screen, which is also the pack's first page: the figures, and then what failed."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from mortcore import words
from mortcore.checks import GRADES, Check, caution
from mortcore.study.projection import MODELS, StressSettings
from mortcore.study.report import Decision, ReportSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views.sections import TOPICS, TRACKED
from mortcore.views.view import UNAVAILABLE, Place, View

Sections = Mapping[str, View]
VERDICTS = {"fail": "Failed", "caution": "Caution", "pass": "Passed"}
DECISIONS = ("Accepted", "Accepted with a margin", "To be mended", "Not to be used")
# Within a grade, what sets the provisions comes first.
_LEADING = ("stress", "provisions", "forecast", "validation", "data", "lgd")


class Item(NamedTuple):
    section: str
    check: Check


def items(sections: Sections) -> list[Item]:
    """Each check once, the worst first."""
    found: dict[Check, str] = {}
    for key in dict.fromkeys([*(key for key in _LEADING if key in sections), *sections]):
        view = sections[key]
        missing = [note for note in view.notes if note.startswith(UNAVAILABLE) and not view.findings][:1]
        lacking = [
            caution(f"{TOPICS[key].title}: not available.", note.removeprefix(UNAVAILABLE).strip())
            for note in missing
        ]
        for check in (*lacking, *view.found):
            found.setdefault(check, key)
    return sorted(
        (Item(key, check) for check, key in found.items()), key=lambda item: GRADES.index(item.check.grade)
    )


def _money(workspace: Workspace, amount: float, exposure: float) -> str:
    share = words.percent(amount / exposure)
    return f"{words.money(amount)} ({share})" if workspace.book.roles.balance else f"{share} of the loans"


def _figures(workspace: Workspace, figures: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    """From the sections' key figures, so that the summary can say nothing that they do not."""
    if "loans" in (data := figures.get("data", {})):
        yield f"Loans ({data['defaults']:,} defaulted)", f"{data['loans']:,}"
    stress = figures.get("stress", {})
    if "allowance" in (held := figures.get("provisions", {})):
        if workspace.book.roles.balance:
            yield "Exposure held", words.money(held["exposure"])
        yield "Allowance, all stages", _money(workspace, held["allowance"], held["exposure"])
    if "at_horizon" in stress:
        losses = stress["at_horizon"].cumulative_loss
        span = words.count(stress["horizon"], workspace.book.calendar.unit)
        for name in dict.fromkeys([losses.index[0], losses.idxmax()]):
            yield f"Loss in {span}: {name}", _money(workspace, losses[name], stress["exposure"])


def _record(workspace: Workspace, figures: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    if "forecast" in figures:
        misses = figures["forecast"].get("track_record")
        method = MODELS[workspace.setting(StressSettings, "model")]
        for measure, title in (("defaults", "Defaults"), ("loss", "Losses")):
            if misses is not None and len(
                own := misses[(misses.measure == measure) & misses[method].notna()]
            ):
                line = own[own.dates >= min(3, own.dates.max())].iloc[-1]
                yield f"{title}: past {line.years}-year forecasts missed by", words.percent(line[method], 0)
            else:
                yield f"{title}: past forecasts", "Untested"
    validation = figures.get("validation", {})
    judged = validation.get("forecast", validation)
    verdict = judged.get("verdicts", {}).get("AUC")
    if verdict:
        model = "Forecast model's " * ("forecast" in validation)
        label = f"{model}AUC, {judged['sample'].split(':')[0].lower()}"
        yield label, "Too few to tell" if verdict == "Too few" else f"{judged['auc']:.2f} ({verdict.lower()})"


def so_far(out: View, workspace: Workspace, sections: Sections) -> None:
    """For the page, while the other sections are worked out."""
    if row := list(_figures(workspace, {key: view.key_figures for key, view in sections.items()})):
        failed = [item.check for item in items(sections) if item.check.grade == "fail"]
        out.finding(f"The checks are still running, and {len(failed) or 'none'} failed so far.")
        out.figures(*row)
        out.bullets(check.finding for check in failed)


def headline(out: View, workspace: Workspace, sections: Sections) -> None:
    found = items(sections)
    failed = [item for item in found if item.check.grade == "fail"]
    cautions = sum(item.check.grade == "caution" for item in found)
    care = words.count(cautions, "calls", "call")
    if failed:
        on_money = any(item.section in (*TRACKED, "provisions") for item in failed)
        bearing = " The allowance and the stress loss cannot be signed as they stand." * on_money
        where = words.listing(dict.fromkeys(TOPICS[item.section].title for item in failed), 4)
        out.finding(
            f"{len(failed)} of {words.count(len(found), 'check')} failed, under {where}; {care} for caution.{bearing}"
        )
    else:
        out.finding(f"None of {words.count(len(found), 'check')} failed, and {care} for caution.")
    figures = {key: view.key_figures for key, view in sections.items()}
    for row in (list(_figures(workspace, figures)), list(_record(workspace, figures))):
        if row:
            out.figures(*row)
    if "stress" in sections:
        method = MODELS[workspace.setting(StressSettings, "model")].lower()
        out.remarks(
            f"The allowance and the losses come from the {method}; the other models only explain and cross-check. The "
            "allowance is 12 months' expected loss, or a lifetime's where risk has risen or the loan is in default. "
            "The losses are those of the performing loans."
        )
    else:
        out.bullets(sentence for view in sections.values() for sentence in view.findings)


def decided(made: Decision | None, check: Check) -> str:
    if made is None:
        return ""
    earlier = f" (Recorded when it read: {made.finding})" * (made.finding != check.finding)
    return f"{': '.join(filter(None, [made.decision, made.note]))}{earlier}"


def checks_table(out: View, workspace: Workspace, sections: Sections, place: Place = "shown") -> None:
    settings, found = workspace.settings(ReportSettings), items(sections)
    lines = [
        (VERDICTS[check.grade], TOPICS[key].title, check.finding, check.action, decided(made, check))
        for key, check in found
        if (made := settings.decision_on(check.finding)) or check.grade != "pass"
    ]
    if lines:
        columns = ["Verdict", "Section", "Finding", "What to do", "Decision"]
        out.tables(Table(pd.DataFrame(lines, columns=columns), "Checks", verdicts=True), place=place)
    gone = [made for made in settings.decisions if not any(made.is_on(item.check.finding) for item in found)]
    out.remarks(*(f"No longer raised: {made.finding} {made.decision} {made.note}".strip() for made in gone))


def section(out: View, workspace: Workspace, sections: Sections) -> None:
    headline(out, workspace, sections)
    checks_table(out, workspace, sections)
    lines = [(TOPICS[key].title, " ".join(view.findings or view.notes[:1])) for key, view in sections.items()]
    if "stress" in sections:
        out.tables(Table(pd.DataFrame(lines, columns=["Section", "Finding"]), "Findings"))
    out.key_figures["findings"] = {key: view.findings for key, view in sections.items()}
    out.key_figures["decisions"] = [vars(made) for made in workspace.settings(ReportSettings).decisions]
