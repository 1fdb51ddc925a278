"""A new tape over an open book: what goes on to it, and what is asked first."""

import pandas as pd
import pytest

from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulate_book
from mortcore.study import breaks, loans
from mortcore.study.attachments import Attachment
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.models_in_use import in_use, standings
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import study_of, to_toml
from mortcore.study.workspace import Workspace
from tests.books import panel
from tests.dashboard.test_portfolio import answer, workbook
from tests.dashboard.visit import labelled, minimal_book, rerun, visit

FRAME = panel(1, 500).rename(columns={"start": "origination", "bad": "default"})
TAPE = simulate_book(200).drop(columns="simulated")
YES = "Discard and go on"


@pytest.fixture
def app():
    return visit("portfolio", minimal_book())


def send(app, content, name="tape.csv", slot=0, **options):
    text = content if isinstance(content, str) else content.to_csv(index=False, **options)
    app.file_uploader[slot].set_value((name, text.encode(), "text/csv"))
    return rerun(app).session_state["workspace"]


def click(app, label):
    labelled(app.button, label).click()
    return rerun(app).session_state["workspace"]


def labels(app):
    return [button.label for button in app.button]


def text(app):
    return (
        " ".join(own.value for own in (*app.markdown, *app.caption)).replace("\\", "").replace("\u2060", "")
    )


def correct(app, **roles):
    uploads = app.session_state["uploads"]
    uploads.corrections |= roles
    labelled(rerun(app, "portfolio", "Column roles").button, "Apply roles").click()
    return rerun(app, "portfolio", "Column roles").session_state["workspace"]


def test_one_click_carries_the_models_to_every_page(app):
    tape = simulate_book(800, 1)
    before = send(app, tape[tape.month.astype(str) < "2014-08"], "q1.csv")
    assert "Use as the next file" not in labels(app)
    in_use(before, fit=True)
    loglik = hazard_fit(before).loglik
    assert not send(app, tape, "q2.csv").carried
    workspace = click(app, "Use as the next file")
    for name, *_ in [page for pages in PAGES.values() for page in pages][::-1]:
        rerun(app.switch_page(f"pages/{name}.py"))
        assert "Carried over from 'q1.csv' (simulated, up to 2014-07), with no refit: every model." in text(
            app
        ), name
        assert not app.error, name
    rerun(app, "portfolio", "Quality")
    assert all(own.origin for own in standings(workspace))
    assert hazard_fit(workspace).loglik == loglik
    assert hazard_fit(click(app, "Refit the models on this file")).loglik != loglik
    assert "Carried over" not in text(app)
    assert hazard_fit(click(app, "Use as the next file")).loglik == loglik
    assert correct(app, moratorium=None).carried
    assert not send(app, tape[1:], "q3.csv").carried
    assert hazard_fit(click(app, "Use as the next file")).loglik == loglik


def test_models_outlast_a_macro_file_that_comes_before_the_tape(app):
    hazard_fit(send(app, FRAME[FRAME.time <= 20], "q1.csv"))
    send(app, pd.DataFrame({"period": range(-9, 31), "gdp": range(40)}), "gdp.csv", slot=1)
    assert "Use as the next file" not in labels(app)
    send(app, FRAME, "q2.csv")
    assert "Never fitted on that file, so fitted on this one: forecast model" in text(app)
    assert standings(click(app, "Use as the next file"))[0].origin.file == "q1.csv"


def test_corrections_go_on_unless_the_new_values_contradict_them(app):
    tape = TAPE.assign(late=TAPE["default"] * 90 + 30 * (TAPE.index % 7 == 0), owed=TAPE.balance * 2)
    send(app, tape)
    correct(app, default="late", default_threshold=90.0, balance="owed", rate_unit="fraction", prepaid=None)
    roles = send(app, tape[1:], "q2.csv").book.roles
    assert (roles.default, roles.default_threshold, roles.balance) == ("late", 90, "owed")
    assert (roles.rate_unit, roles.prepaid, app.session_state["uploads"].dropped) == ("fraction", None, ())
    assert "Kept from 'tape.csv'" in text(app)

    send(app, "a,b\n1,2\n", "wrong.csv")
    changed = tape.assign(interest_rate=tape.interest_rate * 100, extra=1).drop(columns="owed")
    roles = send(app, changed, "q3.csv").book.roles
    assert (roles.default, roles.balance, roles.rate_unit) == ("late", "balance", "percent")
    for said in ("There is no 'owed'", "'interest_rate' is now usually", "set without 'extra'"):
        assert said in text(app)

    send(app, changed.assign(late=changed.late // 30), "q4.csv")
    assert "The definition of default. 'late' is now usually 1, where it was 30." in text(app)
    assert "default_threshold" not in app.session_state["uploads"].corrections
    assert send(app, FRAME, "other.csv").book.roles.default == "default"
    assert "This file has other columns" in text(app)


def test_the_readers_questions_are_not_asked_again_of_a_like_file(app):
    head, rows = "loan,date,age,default,ltv\n", 'a,01/02/2012,1,0,"1,234"\nb,01/02/2012,2,1,"2,345"\n'
    send(app, head + rows)
    answer(answer(app, ","), "day-first")
    book = send(app, head + rows.replace("01/02", "01/03"), "q2.csv").book
    assert (book.frame.ltv.tolist(), book.calendar.label(book.first_period)) == ([1.234, 2.345], "2012-03")
    assert "decimal ','" in text(app)
    assert (
        send(app, head + rows.replace("01/02", "04/30"), "q3.csv").book.first_period == book.first_period + 1
    )
    send(app, "id,month,age,bad,cltv\n" + rows, "other.csv")
    assert "Read the file" in labels(app)


def test_a_sheet_is_asked_for_again_once_the_workbook_has_another(app):
    app.file_uploader[0].set_value(workbook(One=TAPE[:50], Two=TAPE[:80]))
    answer(rerun(app), "Two")
    app.file_uploader[0].set_value(workbook(One=TAPE[:50], Two=TAPE[:90]))
    assert rerun(app).session_state["workspace"].book.n_rows == 90
    app.file_uploader[0].set_value(workbook(One=TAPE[:50], Two=TAPE[:90], Three=TAPE[:99]))
    assert "Read the file" in labels(rerun(app))


def test_a_book_is_replaced_unasked_unless_a_long_run_would_go_with_it(app):
    send(app, FRAME[1:], "q1.csv")
    workspace = send(app, FRAME, "q2.csv")
    workspace.choose(breaks.BreakTestSettings, draws=3, subsamples=False)
    breaks.break_tests(workspace)
    assert send(app, FRAME[2:], "q3.csv") is workspace
    assert "The result of the bootstrap test of the break" in text(app)
    assert breaks.is_tested(click(app, "Cancel"))
    assert YES not in labels(app)
    send(app, FRAME[2:], "q3.csv")
    assert click(app, YES).book.name == "q3.csv"
    assert click(app, "Back to the simulated book").book.name == "q3.csv"
    assert "The book 'q3.csv'" in text(app)


def test_a_study_asks_only_where_work_would_be_lost(app):
    workspace = send(app, FRAME)
    workspace.choose(HazardSettings, link="cloglog")
    workspace.choose(ReportSettings, notes="Saved")
    first = to_toml(study_of(workspace))
    second = first.replace("Saved", "Second").replace('link = "cloglog"', 'link = "logit"', 1)
    rerun(app.switch_page("pages/report.py"))
    assert send(app, first, "s.toml") is not workspace
    workspace = send(app, second, "s.toml")  # all that it replaces is in the first
    assert workspace.setting(ReportSettings, "notes") == "Second"

    workspace.choose(ReportSettings, notes="Unsaved")
    workspace.choose(HazardSettings, trim=0.2)
    workspace.attachments["scenarios"] = (Attachment("paths.csv", b"period,macro\n1,1\n"),)
    assert send(app, first, "s.toml") is workspace
    assert all(
        said in text(app) for said in ("The notes", "1 choice: Hazard: trim", "The upload 'paths.csv'")
    )
    assert click(app, "Cancel").setting(ReportSettings, "notes") == "Unsaved"
    assert click(app, "Use tape.csv as the next file") is workspace
    assert ("The notes" in text(app), "The upload" in text(app)) == (True, False)
    workspace = click(app, YES)
    assert (workspace.setting(ReportSettings, "notes"), len(workspace.files("scenarios"))) == ("Saved", 1)
    assert standings(workspace)[0].origin


def test_the_next_file_takes_the_studys_roles(app):
    tape = TAPE.assign(owed=TAPE.balance * 2)
    send(app, tape[1:], "q1.csv")
    study = to_toml(study_of(correct(app, balance="owed")))
    other = visit("portfolio", minimal_book())
    assert send(other, tape, "q2.csv").book.roles.balance == "balance"
    send(rerun(other.switch_page("pages/report.py")), study, "s.toml")
    workspace = click(other, "Use q2.csv as the next file")
    assert (workspace.book.roles.balance, standings(workspace)[0].origin.file) == ("owed", "q1.csv")


def test_replacing_a_pages_own_upload_keeps_the_notes():
    workspace = Workspace(minimal_book())
    workspace.choose(ReportSettings, notes="Agreed")
    app, table = visit("drivers", workspace), pd.DataFrame({"bad": [0, 1, 0, 0] * 30, "x": range(120)})
    send(app, table, "one.csv")
    workspace = send(app, table[4:], "two.csv")
    assert (loans.uploaded(workspace).name, workspace.setting(ReportSettings, "notes")) == (
        "two.csv",
        "Agreed",
    )
