import re


def rise(app):
    found = re.search(
        r"Under Supervisory Severely Adverse, \w+ rises from ([\d.]+)% .* of ([\d.]+)%", app.text()
    )
    return float(found[2]) - float(found[1])


def test_fred_delinquency_is_projected_under_the_federal_reserves_scenarios(app, shared):
    app.open("macro").click("Series files")
    app.upload(sorted((shared / "data" / "fred").glob("*.csv")), "Default rates and macro series")
    app.select("Target", "DRSFRMACBS").tab("Projection")
    app.upload(sorted((shared / "data" / "fed").glob("*.csv")), "Scenario files")
    assert rise(app) > 2
    assert "Simulated data" not in app.text()

    # Unemployment leapt in 2020 while delinquency fell, which spoils the consumer model.
    app.select("Target", "DRCLACBS")
    app.page.get_by_text("cautions.").first.click()
    assert "leaps in 2020Q2" in app.wait().text()
    assert "fewer defaults under Supervisory Severely" in app.text()
    app.click("Drivers and specification")
    box = app.widget("stTextInput", "Fit up to").locator("input")
    box.fill("2019Q4")
    box.press("Enter")
    assert rise(app.wait()) > 0.3
    assert not app.errors()
