"""Real books with the statistics offices' own files, from upload to a stress result."""

MACRO = "Macro series, if not in the book"


def stressed(app):
    app.go_to("Scenarios")
    assert not [error for error in app.errors() if "fault in mortcore" in error]
    return [float(app.metric(f"{name}: cumulative defaults").rstrip("%")) for name in ("Baseline", "Severe")]


def test_numbered_periods_and_house_prices_by_state(app, shared):
    app.open().upload(shared / "data/dcr.csv").upload(shared / "data/fhfa/HPI_AT_state.csv", MACRO)
    assert "What date is the book's period 1?" in app.text().replace("\u2060", "")
    app.widget("stSelectbox", "Period 1 is").get_by_role("combobox").click()
    app.page.keyboard.type("2000Q2: the")
    app.page.get_by_role("option").filter(has_text="2000Q2: the").click()
    app.wait().click("Read the file")
    assert "differs by 'state_orig_time'" in app.text().replace("\u2060", "")
    baseline, severe = stressed(app)
    assert 0 < baseline < severe
    assert app.slider_value("HPI_AT_state: change to peak").startswith("-")


def test_an_agency_book_and_three_files_of_three_frequencies(app, shared):
    # The one-file sample has 4 defaults, too few for a forecast.
    app.open().upload(
        [shared / "data/fannie" / n for n in ("Acquisition_2007Q3.txt", "Performance_2007Q3.txt_0")]
    )
    app.upload([shared / f"data/fred/{name}.csv" for name in ("UNRATE", "USSTHPI")], MACRO)
    app.upload(shared / "data/fred/MORTGAGE30US.csv", MACRO)
    assert all(
        f"{name}.csv" in app.text().replace("\u2060", "") for name in ("UNRATE", "USSTHPI", "MORTGAGE30US")
    )
    baseline, severe = stressed(app)
    assert 0 < baseline < severe
    assert app.slider_value("USSTHPI: change to peak").startswith("-")
