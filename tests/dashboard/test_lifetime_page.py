import numpy as np
import pandas as pd
import pytest

from mortcore import words
from mortcore.study.attachments import Attachment
from mortcore.study.lifetime.loss import book_loss, loan_loss, segment_loss
from mortcore.study.lifetime.settings import LifetimeSettings
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import metric, minimal_book, rerun, visit


def test_every_tab_draws_and_the_totals_agree(small_book):
    workspace = Workspace(small_book)
    app, book = visit("lifetime", workspace), book_loss(workspace)
    total = book.by_loan.frame.loss.sum()
    assert metric(app, "Expectable loss") == words.money(total)
    for tab in ("One loan", "Lifetime model"):
        assert not rerun(app, "lifetime", tab).error
    assert book.by_month.frame.loss.sum() == pytest.approx(total)
    assert loan_loss(workspace).by_month.frame.loss.sum() == pytest.approx(book.by_loan.frame.loss.max())
    for segment in ("product", "ltv", "origination year"):
        workspace.choose(LifetimeSettings, segment=segment, lgd=0.25)
        assert segment_loss(workspace).frame.loss.sum() == pytest.approx(total / 4)
    workspace.choose(LifetimeSettings, loan="nobody")
    assert "not in the table" in rerun(app, "lifetime", "One loan").error[0].value


def test_a_minimal_book_says_what_stands_in():
    app = visit("lifetime", minimal_book())
    assert not app.error
    assert app.warning[0].value.count("stands in") == 3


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
    assert len(book.by_loan.frame) == 198
    assert sum("Left out of the loss: 1 live loan" in note for note in book.warnings) == 2


def test_a_poor_fit_at_the_live_loans_ages_is_flagged(dcr):
    assert "probably too high" in book_loss(Workspace(dcr)).warnings[0]
