from mortcore.checks import Check
from mortcore.simulate import simulated_portfolio
from mortcore.study import lgd as study
from mortcore.study.workspace import Workspace
from mortcore.views import lgd
from tests.described import described, table_of


def test_loan_effects_flatter_in_sample_and_not_on_unseen_loans():
    simulated = Workspace(simulated_portfolio())
    card = table_of(described(lgd.performance, simulated), "LGD scorecard").frame
    card = card.set_index(["sample", "model"]).cure
    assert card["In sample", "Fixed effects"] > card["In sample", "Pooled"] + 0.15
    assert card["Unseen loans", "Fixed effects"] < card["Unseen loans", "Pooled"] + 0.02
    unseen = study.performance(simulated, "unseen").parts["lgd"]
    assert f"{len(unseen.outcome):,} of these {len(unseen.outcome):,} rows" in unseen.remarks[-1]


def test_the_section_has_each_segments_checks_and_one_finding(small_book):
    workspace = Workspace(small_book)
    workspace.choose(study.LgdSettings, segment="guaranteed")
    out = described(lgd.section, workspace)
    assert (len(out.findings), out.notes) == (1, [])
    assert all(isinstance(check, Check) for check in out.found)
    for segment in study.loss_models(workspace):
        assert any(check.startswith(f"{segment}: Fixed effects:") for check in out.found)
    assert any(check.startswith("Pooled: LGD by decile, unseen loans") for check in out.found)
