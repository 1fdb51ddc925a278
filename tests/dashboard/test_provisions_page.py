import json

import pytest

from mortcore.cli import main
from mortcore.simulate import simulate_book, simulated_portfolio
from mortcore.study.comparison import pin_champion
from mortcore.study.provisions import overlaid, provisions
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, minimal_book, rerun, visit

TABS = ["Staging", "Segments and loans", "Movement", "Next three years", "Capital", "Allowance"]


@pytest.mark.parametrize("book", [lambda: simulated_portfolio(1000, arrears=True), minimal_book])
def test_every_tab_and_an_overlay(book):
    workspace = Workspace(book())
    pin_champion(workspace)
    app = visit("provisions", workspace)
    for tab in TABS:
        assert not rerun(app, "provisions", tab).error
        assert not app.info
    labelled(app.number_input, "Amount, in the book's currency").set_value(5000.0)
    labelled(app.button, "Add the overlay").click()
    assert "needs a reason" in rerun(app).error[0].value
    labelled(app.number_input, "Amount, in the book's currency").set_value(5000.0)
    labelled(app.text_input, "Reason").set_value("Flood")
    labelled(app.button, "Add the overlay").click()
    rerun(app)
    assert overlaid(workspace) == provisions(workspace).total + 5000


def test_the_command_explains_the_movement_from_last_quarters_study(tmp_path):
    frame = simulate_book(800, arrears=True)
    frame.to_csv(tmp_path / "now.csv", index=False)
    frame[frame.month <= "2014-07"].to_csv(tmp_path / "then.csv", index=False)
    study = "format = 2\n[book]\nfiles = [{{path = '{}.csv'}}]\n[report]\nsections = ['provisions']\n"
    study += "[forecast]\nstates = false\n"
    (tmp_path / "then.toml").write_text(
        study.format("then") + "[provisions]\noverlays = [{reason = 'Flood', amount = 9.0}]\n"
    )
    earlier = "".join(f"[[files]]\nuse = 'earlier'\npath = 'then.{kind}'\n" for kind in ("toml", "csv"))
    (tmp_path / "now.toml").write_text(study.format("now") + earlier)
    for name in ("then", "now"):
        assert main(["run", str(tmp_path / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    then, now = (
        json.loads((tmp_path / f"{name}.json").read_text())["provisions"] for name in ("then", "now")
    )
    assert now["movement"]["Opening"]["total"] == pytest.approx(then["allowance"] - 9)
    assert now["movement"]["Closing"]["total"] == pytest.approx(now["allowance"])
    assert {"capital", "outlook", "reconciliation", "by_stage"} <= now.keys()
