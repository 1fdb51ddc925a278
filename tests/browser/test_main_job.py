"""From a file to a stressed forecast, as an analyst would do it."""

from mortcore.cli import main


def test_upload_fit_validate_and_stress(app, tmp_path):
    main(["sample", str(tmp_path / "tape.csv"), "--loans", "2500"])
    app.open().upload(tmp_path / "tape.csv")
    app.go_to("Hazard model")
    assert "tape.csv" in app.widget("stSidebar").inner_text()
    # On this book the links' headline figures agree to the digits shown, so the curves are compared.
    curves = (
        "[...document.querySelectorAll('.js-plotly-plot .scatterlayer path')].map(p => p.getAttribute('d'))"
    )
    app.page.wait_for_function(f"{curves}.length")
    logit = app.page.evaluate(curves)
    cloglog = app.segment("Cloglog").metric("Log-likelihood")
    app.page.wait_for_function(f"old => {curves}.length && String({curves}) != String(old)", arg=logit)

    estimated = app.segment("Chosen").slider_value("Break date")
    assert app.metric("Log-likelihood") == cloglog
    moved = app.slide("Break date", -4).slider_value("Break date")
    assert moved < estimated
    assert f"break at {moved}" in app.text()
    had_years = app.is_on("Year dummies")
    last = app.toggle("Year dummies").metric("Log-likelihood")

    app.go_to("Validation").segment("Held-out loans")
    assert 0.65 < float(app.metric("AUC")) < 0.9
    app.go_to("Hazard model")
    assert (app.chosen_segment("Link"), app.slider_value("Break date")) == ("Cloglog", moved)
    assert app.is_on("Year dummies") != had_years
    assert app.metric("Log-likelihood") == last

    app.go_to("Scenarios")
    severe = float(app.metric("Severe: cumulative defaults").rstrip("%"))
    app.slide("house_prices: change to peak", -10)
    assert float(app.metric("Severe: cumulative defaults").rstrip("%")) > severe
    assert app.errors() == []


def test_each_toggle_moves_the_stress_loss_and_the_roc_curve(app, tmp_path):
    main(["sample", str(tmp_path / "tape.csv"), "--loans", "2500"])
    app.open().upload(tmp_path / "tape.csv")
    curves = """title => [...document.querySelectorAll('.js-plotly-plot')]
        .filter(chart => new RegExp(title, 'i').test(chart._fullLayout.yaxis.title.text))
        .flatMap(chart => chart._fullData.map(line => [...line.y]))"""

    def results():
        loss = app.go_to("Scenarios").page.evaluate(curves, "loss")
        roc = app.go_to("Validation").page.evaluate(curves, "sensitivity")
        assert loss
        assert roc
        assert app.errors() == []
        app.go_to("Hazard model")
        return loss, roc

    before = results()
    for change in (
        lambda: app.segment("Cloglog"),
        lambda: app.toggle("Year dummies"),
        lambda: app.toggle("Policy dummies"),
        lambda: app.segment("None", "Break"),
    ):
        change()
        after = results()
        assert after[0] != before[0]
        assert after[1] != before[1]
        before = after
