import numpy as np
import pandas as pd
import pytest

from mortcore.errors import ModelError
from mortcore.study import lifetime_basis
from mortcore.study.attachments import Attachment
from mortcore.study.lifetime import LifetimeSettings, book_loss, lifetime_model, loss_given_default
from mortcore.study.projection import StressSettings
from mortcore.study.provisions import provisions
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace
from mortcore.views import lifetime as views
from tests.described import described, said


@pytest.fixture(scope="module")
def real(dcr):
    return Workspace(dcr)


def loss(workspace, **choices):
    own = Workspace(workspace.book, workspace.shared)
    own.choose(LifetimeSettings, **choices)
    return book_loss(own).by_loan.loss.sum()


def test_a_poor_fit_at_the_live_loans_ages_fails(real):
    check = book_loss(real).warnings[0]
    assert check.grade == "fail"
    assert "probably too high" in check


def test_the_loss_starts_from_the_projections_lgd_and_the_books_prepayment(real):
    flows = stress(real).for_life("Baseline").sum()
    papers = loss(real, lgd=1.0, prepayment=False, distribution="loglogistic")
    assert papers == pytest.approx(72.30e6, abs=5e3)
    own = loss(real, prepayment=False, distribution="loglogistic")
    assert own == pytest.approx(papers * flows.loss / flows.defaulted_exposure)
    assert loss(real) < 0.75 * loss(real, prepayment=False)
    book = real.book
    assert book_loss(real).leaving.exits == np.count_nonzero(book.leaves & (book.duration > 34))


def test_the_projections_figure_stands_beside_it_with_the_reason(real):
    view = described(views.opening, real)
    baseline = provisions(real).by_scenario.set_index("scenario").ecl_life["Baseline"]
    assert f"baseline gives {baseline / 1e6:.2f} m" in view.findings[0]
    assert "defaults against" in said(view, "paragraph")[0]


def test_a_projection_that_fails_leaves_a_stated_lgd_in_view(small_book, monkeypatch):
    def refuse(workspace):
        raise ModelError("No projection.")

    monkeypatch.setattr(lifetime_basis, "stress", refuse)
    view = described(views.section, Workspace(small_book))
    assert "an assumed 25%" in view.findings[0]
    assert "projection" not in view.findings[0]
    assert any("cannot be projected" in check for check in view.found)
    assert not view.notes


def test_an_uploaded_table_has_its_own_losses_or_the_stated_figure(small_book):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"months": rng.integers(1, 60, 400), "bad": np.arange(400) % 2})
    table["lgd"] = table.bad * rng.uniform(0.4, 0.8, 400)
    workspace = Workspace(small_book)
    workspace.choose(StressSettings, stated_lgd=0.3)
    for frame, share in ((table, table.lgd[table.bad == 1].mean()), (table.drop(columns="lgd"), 0.3)):
        workspace.attachments["loans"] = (Attachment("loans.csv", frame.to_csv(index=False).encode()),)
        assert book_loss(workspace).assumed.lgd == pytest.approx(share)
        assert bool(loss_given_default(workspace).warnings) == (share == 0.3)


def test_an_assumption_refits_nothing_and_a_segment_recomputes_nothing(small_book):
    workspace = Workspace(small_book)
    workspace.choose(LifetimeSettings, lgd=0.5)
    book_loss(workspace)
    workspace.choose(LifetimeSettings, segment="ltv", loan="1")
    assert book_loss.is_ready(workspace)
    workspace.choose(LifetimeSettings, lgd=0.25)
    assert lifetime_model.is_ready(workspace)
    assert not book_loss.is_ready(workspace)
