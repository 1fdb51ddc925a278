import pytest

from mortcore.errors import ModelError
from mortcore.simulate import simulate_book
from mortcore.study import provisions as study
from mortcore.study.provisions import provisions
from mortcore.study.saved.file import study_of, to_toml
from mortcore.study.workspace import Workspace
from mortcore.views import provisions as provisions_page
from mortcore.views.view import Loans
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit
from tests.described import described

TAB = ("portfolio", "One loan")


def text(elements):
    return " ".join(own.value for own in elements).replace("\\", "")


def typed(app, loan):
    labelled(app.text_input, "Loan id").set_value(loan)
    return rerun(app, *TAB)


def test_an_uploaded_file(small_book):
    tape = simulate_book(800, arrears=True).drop(columns="simulated")
    tape["loan_id"] = tape.loan_id.astype(str).str.removeprefix("SIM-")
    app = visit("portfolio", small_book)
    app.file_uploader[0].set_value(("tape.csv", tape.to_csv(index=False).encode(), "text/csv"))
    workspace = rerun(rerun(app), *TAB).session_state["workspace"]
    assert workspace.book.name == "tape.csv"
    blocks = described(provisions_page.by_segment, workspace).blocks
    lines = [block for block in blocks if isinstance(block, Loans)][-1].table().shown().set_index("Loan")
    first, second = lines.index[lines.Stage < 3][:2]
    assert f"History of loan {first}" in text(app.subheader)
    assert not app.error

    line = lines.loc[second]
    assert metric(typed(app, f" {second} "), "Allowance") == f"{line.Allowance:,.0f}"
    steps, losses = (table.value for table in app.dataframe[-2:])
    assert list(losses.Allowance) == pytest.approx([*line.filter(like="Allowance: "), line.Allowance])
    assert steps["12-month PD"][:-1].sum() == pytest.approx(line["One-year PD"], rel=1e-12)
    assert f'"{second}"' not in to_toml(study_of(workspace))

    assert f"Did you mean '{second}'?" in text(typed(app, second.lstrip("0")).error)
    assert "is no longer held" in text(typed(app, provisions(workspace).gone.index[0]).markdown)


def test_a_book_with_no_balances_drivers_or_losses():
    workspace = Workspace(minimal_book())
    app = rerun(visit("portfolio", workspace), *TAB)
    loans = provisions(workspace).by_loan.query("stage < 3")
    assert metric(app, "Allowance") == f"{loans.allowance.max():.2%}"
    assert "placeholder" in text(app.info)
    assert not app.error


def test_the_history_stands_where_no_model_can_be_fitted(small_book, monkeypatch):
    def refuse(workspace):
        raise ModelError("It has too few defaults.")

    monkeypatch.setattr(study, "setup", refuse)
    app = rerun(visit("portfolio", small_book), *TAB)
    live = small_book.frame.iloc[small_book.live_rows].set_index("loan_id")
    assert f"History of loan {live[small_book.roles.balance].idxmax()}" in text(app.subheader)
    assert "too few defaults" in text(app.info)
    assert not app.error
