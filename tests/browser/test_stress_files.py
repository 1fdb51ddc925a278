"""Real mortgages under the Federal Reserve's severely adverse scenario."""


def test_real_mortgages_under_the_severely_adverse_file(app, shared):
    app.open().upload(shared / "data" / "dcr.csv")
    app.go_to("Scenarios").select("Scenarios from", "Scenario files").tab("Paths")
    for file in sorted((shared / "data" / "fed").glob("*.csv")):
        app.upload(file)
    app.tab("Projection")
    baseline, severe = (
        float(app.metric(f"Supervisory {name}: cumulative defaults").rstrip("%"))
        for name in ("Baseline", "Severely Adverse")
    )
    assert 0 < baseline < severe
    assert app.errors() == []
