from mortcore.study.attachments import Attachment
from mortcore.study.drivers import DriverSettings, class_effects, comparison, rare_events
from mortcore.study.loans import SLOT, loans
from mortcore.study.workspace import Workspace


def test_the_population_rate_moves_the_curves(small_book):
    workspace = Workspace(small_book)
    before = rare_events(workspace).curves.probability
    workspace.choose(DriverSettings, known_rate=True, population_percent=0.5, correction="prior")
    assert (rare_events(workspace).curves.probability < before).all()


def test_twin_drivers_are_not_proposed_and_draw_a_warning(dcr):
    workspace = Workspace(dcr)
    assert "balance_orig_time" not in workspace.settings(DriverSettings).drivers
    assert not comparison(workspace).warnings
    workspace.choose(DriverSettings, drivers=("balance_time", "balance_orig_time"))
    assert "balance_time with balance_orig_time" in comparison(workspace).warnings[0]


def test_a_choice_on_one_tab_refits_no_other(small_book):
    workspace = Workspace(small_book)
    before = {result: result(workspace) for result in (comparison, class_effects, rare_events)}
    workspace.choose(DriverSettings, entry=0.2)
    assert all(result(workspace) is earlier for result, earlier in before.items())
    workspace.choose(DriverSettings, firth=True)
    assert not any(result(workspace) is earlier for result, earlier in before.items())


def test_results_and_settings_follow_the_table(small_book):
    workspace = Workspace(small_book)
    assert len(comparison(workspace).effects) > 1
    workspace.choose(DriverSettings, drivers=("ltv",))
    chosen = comparison(workspace)
    assert list(chosen.effects.driver) == ["ltv"]
    table = loans(workspace).frame[["(defaulted)", "ltv"]].set_axis(["bad", "ltv"], axis=1)[::2]
    workspace.attachments[SLOT] = (Attachment("loans.csv", table.to_csv(index=False).encode()),)
    assert comparison(workspace).fits["All drivers"].n_rows == len(table)
    workspace.attachments[SLOT] = ()
    assert comparison(workspace).effects.equals(chosen.effects)
