import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.workouts import LOSS
from mortcore.simulate import simulated_portfolio
from mortcore.study import lgd as study
from mortcore.study.attachments import Attachment
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace
from mortcore.views import lgd
from tests.described import described, said, table_of


def test_loan_effects_flatter_in_sample_and_not_on_unseen_loans():
    simulated = Workspace(simulated_portfolio())
    card = table_of(described(lgd.performance, simulated), "LGD scorecard").frame
    card = card.set_index(["sample", "model"]).cure
    assert card["In sample", "Fixed effects"] > card["In sample", "Pooled"] + 0.15
    assert card["Unseen loans", "Fixed effects"] < card["Unseen loans", "Pooled"] + 0.02
    unseen = study.performance(simulated, "unseen").parts["lgd"]
    assert f"{len(unseen.outcome):,} of these {len(unseen.outcome):,} rows" in unseen.remarks[-1]


def test_rival_estimators_raise_no_check_and_nothing_in_sample_passes(small_book):
    workspace = Workspace(small_book)
    workspace.choose(study.LgdSettings, segment="guaranteed")
    out = described(lgd.section, workspace)
    assert (len(out.findings), out.notes) == (1, [])
    in_use, pooled, *others = out.found
    assert in_use.startswith("On later defaults")
    assert pooled.startswith(("On later years", "On unseen loans"))
    assert others == list(study.pooled(workspace).warnings)
    absorbed = [line for line in said(out, "remarks") if line.startswith("Fixed effects: '")]
    assert len(absorbed) == 1 + len(study.loss_models(workspace))
    assert table_of(out, "Cure: estimates").frame.index[0] == "ltv"

    table = stress(workspace).tables()["Baseline"]
    applied, past = (
        table.loss.sum() / table.defaulted_exposure.sum(),
        study.defaults(workspace).frame[LOSS].mean(),
    )
    assert all(words.percent(figure) in said(out, "finding")[-1] for figure in (applied, past))


def test_a_few_defaults_tell_nothing_and_pass_nothing(small_book):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(24, 3)), columns=["a", "b", "c"])
    table["lgd"] = np.where(np.arange(24) % 2, rng.uniform(0.1, 0.9, 24), 0)
    workspace = Workspace(small_book)
    workspace.attachments[study.SLOT] = (Attachment("few.csv", table.to_csv(index=False).encode()),)
    out = described(lgd.section, workspace)
    assert sum("cannot be told" in line for line in said(out, "finding")) == 3
    assert [check.grade for check in out.found] == ["caution"]
