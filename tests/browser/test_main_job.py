"""From a file to a stressed forecast, as an analyst would do it."""

from mortcore.cli import main


def test_upload_fit_validate_and_stress(app, tmp_path):
    main(["sample", str(tmp_path / "tape.csv"), "--loans", "2500"])
    app.open().upload(tmp_path / "tape.csv")
    app.go_to("Hazard model")
    assert "tape.csv" in app.widget("stSidebar").inner_text()
    # On this book the links' log-likelihoods agree to the decimal shown, so the findings are compared.
    finding = app.page.get_by_test_id("stMain").locator("h5").first
    logit = finding.inner_text()
    cloglog = app.segment("Cloglog").metric("Log-likelihood")
    assert finding.inner_text() != logit

    estimated = app.segment("Chosen").slider_value("Break date")
    assert app.metric("Log-likelihood") == cloglog
    moved = app.slide("Break date", -4).slider_value("Break date")
    assert moved < estimated
    assert f"From {moved}" in app.text()
    last = app.toggle("Year dummies").metric("Log-likelihood")

    app.go_to("Validation").segment("Held-out loans")
    assert 0.65 < float(app.metric("AUC")) < 0.9
    app.go_to("Hazard model")
    assert (app.chosen_segment("Link"), app.slider_value("Break date")) == ("Cloglog", moved)
    assert not app.is_on("Year dummies")
    assert app.metric("Log-likelihood") == last

    app.go_to("Scenarios")
    severe = float(app.metric("Severe: cumulative defaults").rstrip("%"))
    app.slide("house_prices: change to peak", -10)
    assert float(app.metric("Severe: cumulative defaults").rstrip("%")) > severe
    assert app.errors() == []
