import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mortcore.checks import Check
from mortcore.models.macro.terms import Driver
from mortcore.study.attachments import Attachment
from mortcore.study.macro import SLOT, MacroSettings
from mortcore.study.workspace import Workspace
from mortcore.views import macro
from tests.described import described, table_of


@pytest.mark.parametrize("model", ["lags", "ecm", "changes"])
def test_the_section_records_each_verdict_and_one_finding(small_book, model):
    workspace = Workspace(small_book)
    workspace.choose(MacroSettings, target="consumer_default_flow", model=model)
    out = described(macro.section, workspace)
    assert (len(out.findings), out.notes, set(out.key_figures)) == (1, [], {"model", "coefficients"})
    assert all(isinstance(check, Check) for check in out.found)
    assert all("macro model" in check.finding for check in out.found)
    assert all(check.startswith("In a forecast") for check in out.found if check.grade == "pass")
    assert all(check.action for check in out.found if check.grade != "pass")
    assert table_of(out, "Macro coefficients").frame.index[-1] == "Constant"
    assert out.key_figures["coefficients"].Term[0] == "Constant"
    assert table_of(out, "Aligned series").shown().columns[0] == "Period"


@pytest.mark.parametrize(("effect", "little"), [(0.02, True), (0.3, False)])
def test_the_headline_credits_the_targets_own_past(small_book, effect, little):
    rng = np.random.default_rng(0)
    jobless = rng.normal(size=400)
    rate = 9 + lfilter([1], [1, -0.8], effect * jobless + rng.normal(0, 0.1, 400))
    frame = pd.DataFrame({"rate": rate, "jobless": jobless}, pd.period_range("1990", periods=400, freq="M"))
    workspace = Workspace(small_book)
    workspace.attachments[SLOT] = (Attachment("s.csv", frame.to_csv(index_label="date").encode()),)
    workspace.choose(MacroSettings, target="rate", drivers=(Driver("jobless"),), model="lags", own_lags=1)
    out = described(macro.opening, workspace)
    own = np.corrcoef(rate[1:], rate[:-1])[0, 1] ** 2
    assert f"{own:.0%} of the variance in rate is explained by its own past" in out.findings[0]
    assert any("adds little" in check for check in out.found) == little
