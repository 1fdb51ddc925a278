import pytest

from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit

TABS = ["Projection", "Paths", "Causes", "Reverse stress", "Checks"]


def test_every_tab_on_the_simulated_book(small_book):
    app = visit("scenarios", small_book)
    for tab in TABS:
        assert not rerun(app, "scenarios", tab).error
        assert app.get("download_button")
    before = metric(app, "Severe: cumulative defaults")
    labelled(app.toggle, "Loans prepay").set_value(False)
    assert float(metric(rerun(app), "Severe: cumulative defaults")[:-1]) > float(before[:-1])


@pytest.mark.parametrize("tab", TABS)
def test_a_minimal_book_gets_a_result_or_the_reason(tab):
    app = visit("scenarios", minimal_book(), tab)
    assert app.metric
    assert not app.error
    assert any("macro" in info.value for info in app.info) == (tab in ("Reverse stress", "Checks"))
