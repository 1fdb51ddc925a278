"""The list of checks, each with its page and the committee's decision."""

import hashlib

import streamlit as st

from mortcore import words
from mortcore.checks import Check
from mortcore.dashboard.shell import PAGES, script
from mortcore.dashboard.show import plain
from mortcore.dashboard.widgets import bound
from mortcore.study.report import Decision, ReportSettings, decide
from mortcore.study.workspace import Workspace
from mortcore.views.sections import TOPICS
from mortcore.views.summary import DECISIONS, VERDICTS, Item, decided

_COLOURS = {"fail": "red", "caution": "orange", "pass": "green"}
_TITLES = {name: title for pages in PAGES.values() for name, title, _ in pages}
_OPEN = "Not decided"


def checks(workspace: Workspace, items: list[Item]) -> None:
    """Failures stand in view, and the rest is folded."""
    of = {grade: [item for item in items if item.check.grade == grade] for grade in VERDICTS}
    for item in of["fail"]:
        _line(workspace, item)
    if of["caution"]:
        with st.expander(
            f":orange[**{words.count(len(of['caution']), 'caution')}**]", expanded=not of["fail"]
        ):
            for item in of["caution"]:
                _line(workspace, item)
    if of["pass"]:
        with st.expander(f"{words.count(len(of['pass']), 'check')} passed"):
            for item in of["pass"]:
                _line(workspace, item)


def _line(workspace: Workspace, item: Item) -> None:
    check, page = item.check, TOPICS[item.section].page
    made = workspace.settings(ReportSettings).decision_on(check.finding)
    text, link, record = st.columns([7.2, 1.7, 1.3], gap="xsmall", vertical_alignment="center")
    badge = f":{_COLOURS[check.grade]}-badge[{VERDICTS[check.grade]}]"
    action = f" *{plain(check.action)}*" if check.action else ""
    decision = f"  \n:blue-badge[Committee] {plain(decided(made, check))}" if made else ""
    text.markdown(f"{badge} {plain(check.finding)}{action}{decision}")
    link.page_link(script(page), label=_TITLES[page], icon=":material/arrow_forward:")
    key = hashlib.sha256(check.encode()).hexdigest()[:16]
    with record.popover("Decide", type="tertiary", icon=":material/edit_note:", key=f"decide.{key}"):
        _decision(workspace, check, made or Decision(check.finding), key)


def _decision(workspace: Workspace, check: Check, made: Decision, key: str) -> None:
    def store(decision: str) -> None:
        decide(workspace, check.finding, decision="" if decision == _OPEN else decision)

    def note(text: str) -> None:
        decide(workspace, check.finding, note=text.strip())

    options = list(dict.fromkeys([_OPEN, *DECISIONS, made.decision or _OPEN]))
    bound(st.selectbox, f"decision.{key}", made.decision or _OPEN, store, label="Decision", options=options)
    bound(st.text_input, f"note.{key}", made.note, note, label="Note", width=380)
