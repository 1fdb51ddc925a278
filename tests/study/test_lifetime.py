from mortcore.study.lifetime import LifetimeSettings, book_loss, lifetime_model
from mortcore.study.workspace import Workspace


def test_a_poor_fit_at_the_live_loans_ages_is_flagged(dcr):
    assert "probably too high" in book_loss(Workspace(dcr)).warnings[0]


def test_an_assumption_refits_nothing_and_a_segment_recomputes_nothing(small_book):
    workspace = Workspace(small_book)
    book_loss(workspace)
    workspace.choose(LifetimeSettings, segment="ltv", loan="1")
    assert book_loss.is_ready(workspace)
    workspace.choose(LifetimeSettings, lgd=0.25)
    assert lifetime_model.is_ready(workspace)
    assert not book_loss.is_ready(workspace)
