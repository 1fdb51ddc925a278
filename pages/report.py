"""Report: the review pack, and saving and reopening the study."""

import re
from functools import partial

import streamlit as st

from mortcore import words
from mortcore.dashboard import show
from mortcore.dashboard.controls import book_upload, next_file, reopening
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import Controls, bound
from mortcore.report.files import written_pack
from mortcore.study.report import SECTIONS, SLOW, ReportSettings, chosen_sections, leading_table
from mortcore.study.saved.file import study_of, to_toml
from mortcore.study.saved.model import SavedModel
from mortcore.views.sections import TOPICS

workspace = start_page("Report", instead=leading_table)
controls = Controls(workspace, ReportSettings)
chosen = chosen_sections(workspace)
top = st.container()
left, right = st.columns([2.3, 1], gap="medium")


def pick(section: str, wanted: bool) -> None:
    sections = {*chosen_sections(workspace), section} - ({section} if not wanted else set())
    controls.set(sections=tuple(key for key in SECTIONS if key in sections))


with left.container(border=True):
    with st.container(horizontal=True):
        controls.text("title", "Title")
        controls.text("reviewer", "Reviewer or committee")
    controls.text("notes", "Notes and decisions", long=True)
    slots = st.columns(3, gap="xsmall")
    for place, (key, topic) in enumerate(TOPICS.items()):
        with slots[3 * place // len(SECTIONS)]:
            tip = "It refits the hazard many times, so it takes longer." if key in SLOW else None
            bound(
                st.checkbox,
                f"section.{key}",
                key in chosen,
                partial(pick, key),
                label=topic.title,
                help=tip,
            )
    actions = st.container(horizontal=True)
    build = actions.button(
        "Build the pack",
        type="primary",
        icon=":material/description:",
        disabled=not chosen,
    )
    stem = re.sub(r"\W+", "-", controls.settings.title.lower()).strip("-")[:60] or "review"
    if build:
        with show.mendable(), show.progress("Building the pack…") as report:
            written_pack(workspace, chosen, progress=report)
    built = written_pack(workspace, chosen) if written_pack.is_ready(workspace, chosen) else None
    if built:
        with actions:
            for kind, label in (
                ("html", "Review pack (HTML)"),
                ("docx", "Review pack (Word)"),
                ("xlsx", "Tables (Excel)"),
                ("json", "Key figures (JSON)"),
            ):
                st.download_button(
                    label,
                    built[1][kind],
                    file_name=f"{stem}.{kind}",
                    on_click="ignore",
                    icon=":material/download:",
                )
        st.caption("The HTML file opens offline. Print it from the browser for a PDF.")
    else:
        st.caption(
            "You get the pack as HTML and as Word, led by the Summary page, with every table in Excel "
            "and the key figures as JSON."
        )

with right.container(border=True):
    st.markdown("**Study**")
    st.write(
        "One file with every choice, the fitted models, the results of long runs and the digests of the data. "
        "It holds no loan data."
    )
    saved = workspace.settings(SavedModel).model
    keep = bool(saved) and st.toggle(
        "Keep the opened study's hazard", help="Otherwise the one fitted now takes its place."
    )
    st.download_button(
        "Save the study",
        lambda: to_toml(study_of(workspace, keep)),
        file_name=f"{stem}.toml",
        on_click="ignore",
        icon=":material/save:",
        help="Models that no page has asked for yet are fitted first, so it may take a while.",
    )
    reopening.panel(workspace)
    if workspace.carried:
        next_file.refit_button(book_upload.current(), workspace)

with top:
    sections = words.count(len(chosen), "section")
    subject = f"the {words.count(workspace.book.n_loans, 'loan')} of '{workspace.book.name}'"
    subject = "your uploaded tables" if leading_table(workspace) else subject
    show.finding(
        f"The pack {'holds' if built else 'will hold'} {sections} on {subject}, each with the choices made on its page."
        if chosen
        else "Choose at least one section for the pack."
    )
