import pytest

from mortcore.checks import Check
from mortcore.study.macro import MacroSettings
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
    for verdict in ("the forecast misses", "The reduction keeps", "The residuals"):
        assert any(verdict in check for check in out.found)
    assert table_of(out, "Aligned series").shown().columns[0] == "Period"
