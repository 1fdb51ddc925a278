import numpy as np
import pandas as pd
import pytest

from mortcore import words
from mortcore.models.lifetime.loss import loan_loss
from mortcore.study.attachments import Attachment
from mortcore.study.lifetime import LifetimeSettings, book_loss
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.views.lifetime import by_segment
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit
from tests.described import described, table_of

PAPER = "The paper's case: 100% lost, no prepayment"


def test_every_tab_draws_and_the_totals_agree(small_book):
    workspace = Workspace(small_book)
    app, book = visit("lifetime", workspace), book_loss(workspace)
    total = book.by_loan.loss.sum()
    assert metric(app, "Expectable loss") == words.money(total)
    for tab in ("One loan", "Lifetime model"):
        assert not rerun(app, "lifetime", tab).error
    assert book.by_month.loss.sum() == pytest.approx(total)
    _, schedule = loan_loss(loans(workspace), book, "")
    assert schedule.loss.sum() == pytest.approx(book.by_loan.loss.max())
    for segment in ("product", "ltv", "origination year"):
        workspace.choose(LifetimeSettings, segment=segment, lgd=0.25)
        segments = table_of(described(by_segment, workspace), "Expectable loss by segment")
        assert segments.frame.loss.sum() == pytest.approx(total * 0.25 / book.assumed.lgd)
    labelled(rerun(app, "lifetime", "Whole book").toggle, PAPER).set_value(True)
    assert labelled(rerun(app).number_input, "Loss given default (%)").value == 100
    assert not book_loss(workspace).leaving.yearly
    labelled(app.toggle, PAPER).set_value(False)
    assert metric(rerun(app), "Expectable loss") == words.money(total)
    workspace.choose(LifetimeSettings, loan="nobody")
    assert "not in the table" in rerun(app, "lifetime", "One loan").error[0].value


def test_a_minimal_book_says_what_stands_in_and_shows_no_money():
    app = visit("lifetime", minimal_book())
    assert not app.error
    assert all(phrase in app.warning[0].value for phrase in ("a rate of 5", "20 years left"))
    for tab in ("Whole book", "One loan"):
        assert all(
            figure.value.endswith(("%", words.NO_VALUE)) for figure in rerun(app, "lifetime", tab).metric
        )
        assert not any({"Balance", "Expectable loss"} & set(table.value) for table in app.dataframe)


def test_an_uploaded_table_counts_the_loans_left_out(small_book):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"months": rng.integers(1, 60, 400), "bad": np.arange(400) % 2, "ltv": rng.random(400)}
    )
    table["balance"] = rng.uniform(1e4, 1e5, 400)
    table.loc[0, "ltv"] = table.loc[2, "balance"] = np.nan
    workspace = Workspace(small_book)
    workspace.attachments["loans"] = (Attachment("loans.csv", table.to_csv(index=False).encode()),)
    assert not visit("lifetime", workspace).error
    book = book_loss(workspace)
    assert len(book.by_loan) == 198
    assert book.remarks[0].count("1 live loan with a blank") == 2
