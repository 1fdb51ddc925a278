"""Doubts about an upload, and files that belong elsewhere: each takes one click."""

import numpy as np
import pandas as pd
import pytest

from mortcore.dashboard.show import plain
from mortcore.errors import AmbiguousData
from mortcore.study import misplaced
from mortcore.study.attachments import Attachment
from mortcore.study.loans import loans
from tests.dashboard.visit import labelled, minimal_book, rerun, visit
from tests.tapes import number, tape

TAPE = tape(150)
LOANS = TAPE.groupby("loan_id", as_index=False).last()
YEARS = pd.DataFrame({"date": ["2019", "2020", "2021"], "unemployment": [5.0, 6, 7]})
FILES = {
    misplaced.DEFAULTS: LOANS.dropna()[["ltv", "lgd"]].assign(event=lambda f: (f.lgd > 0.2) * 1),
    misplaced.LOANS: LOANS[["default", "ltv", "score", "lgd"]],
    misplaced.PREDICTIONS: LOANS[["loan_id", "default"]].assign(pd=np.linspace(0.01, 0.3, len(LOANS))),
    misplaced.SERIES: TAPE[["month", "hpi"]].drop_duplicates().sort_values("month"),
    misplaced.SCENARIOS: pd.concat([YEARS.assign(Scenario=name) for name in ("Base", "Severe")]),
}


def send(app, frame):
    app.file_uploader[0].set_value(("file.csv", frame.to_csv(index=False).encode(), "text/csv"))
    return rerun(app)


def click(app, label):
    labelled(app.button, label).click()
    return rerun(app).session_state["workspace"]


def home(frame):
    return misplaced.home_of(Attachment("file.csv", frame.to_csv(index=False).encode()))


def test_each_kind_of_file_is_recognised_and_a_book_is_left_alone():
    assert [home(frame) for frame in FILES.values()] == list(FILES)
    for column in ("loan_id", "month", "default", "origination"):
        assert home(TAPE.rename(columns={column: "zz"})) is None


def test_real_files_are_recognised(shared):
    homes = {
        "lgd.csv": misplaced.DEFAULTS,
        "hmeq.csv": misplaced.LOANS,
        "fred/UNRATE*": misplaced.SERIES,
        "fed/*dverse*": misplaced.SCENARIOS,
        "boe/*.xlsx": misplaced.SCENARIOS,
    }
    paths = [next((shared / "data").glob(pattern)) for pattern in homes]
    assert [misplaced.home_of(Attachment(path.name, path.read_bytes())) for path in paths] == list(
        homes.values()
    )


def test_a_rival_and_a_code_each_take_one_click():
    frame = TAPE.assign(outstanding=TAPE.balance * 2, score=TAPE.score.mask(number(TAPE) < 8, 9999))
    app = send(visit("portfolio", minimal_book()), frame)
    assert "could also be" in app.warning[0].value
    assert click(app, "Use 'outstanding' as the balance").book.roles.balance == "outstanding"
    assert not app.warning
    assert click(app, "Read 9999 in 'score' as a number").book.frame.score.max() == 9999
    book = click(app, "Treat 9999 in 'score' as unknown").book
    assert (book.frame.score.max() < 999, book.roles.balance) == (True, "outstanding")


def test_a_table_of_loans_opens_on_its_page_and_the_book_stays_as_it_was():
    app = send(visit("portfolio", minimal_book()), TAPE)
    book = app.session_state["workspace"].book
    send(app, FILES[misplaced.LOANS].assign(score=LOANS.score.mask(LOANS.index < 30, 9999)))
    assert "=" not in app.error[0].value
    workspace = click(app, "Open on the Default drivers page")
    assert (app.title[0].value, loans(workspace).coded) == ("Default drivers", ("score",))
    uploads = app.session_state["uploads"]
    assert (uploads.book, uploads.load_error, uploads.refused) == (book, "", ())
    app.switch_page("pages/drivers.py").run()
    assert loans(click(app, "Read 9999 in 'score' as a number")).frame.score.max() == 9999


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Choose among a and b (loan=, origination= or age=).", "Choose among a and b."),
        ("Name its code page with encoding=.", "Name its code page."),
        (
            AmbiguousData("Which?", "sheet", {"A": "one", "B": "two"}),
            "Which? Say which with 'A' (one) or 'B' (two).",
        ),
        ("Loans with rate=5 (x=)", "Loans with rate=5 (x=)"),
    ],
)
def test_a_page_names_no_argument_of_python(message, shown):
    assert plain(message).replace("\\", "") == shown
