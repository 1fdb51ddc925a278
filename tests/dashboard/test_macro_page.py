import pytest

from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit

TABS = ["Fit", "Projection", "Hold-out", "Unit roots", "Reduction", "Residuals and stability", "Series"]


@pytest.mark.parametrize("book", ["small_book", "dcr"])
def test_every_tab_draws(book, request):
    app = visit("macro", request.getfixturevalue(book))
    for tab in TABS:
        assert not rerun(app, "macro", tab).error
        assert app.dataframe or app.table


def test_the_target_decides_the_model(small_book):
    app = visit("macro", small_book)
    for target, model in (
        ("housing_default_flow", "Distributed lags"),
        ("consumer_default_flow", "Error correction"),
    ):
        labelled(app.selectbox, "Target").select(target)
        assert metric(rerun(app), "Model") == model


def test_a_preset_without_its_series_shows_its_estimates(small_book):
    app = visit("macro", small_book)
    labelled(app.selectbox, "Model").set_value("housing")
    assert "Money market rate" in rerun(app).info[0].value
    assert app.dataframe[0].value.Estimate[0] == -0.903


def test_a_minimal_book_is_told_what_to_add():
    assert "upload series" in visit("macro", minimal_book()).info[0].value
