"""Saving a study, reopening it in another browser, and the pack with no network."""

from mortcore.cli import main
from mortcore.simulate import simulate_book
from tests.browser.driver import App


def download(app, label, folder):
    with app.page.expect_download(timeout=120_000) as event:
        app.page.get_by_role("button", name=label).click()
    event.value.save_as(path := folder / event.value.suggested_filename)
    return path


def test_a_study_travels_and_its_pack_opens_offline(app, browser, server, tmp_path):
    main(["sample", str(tmp_path / "tape.csv"), "--loans", "1500"])
    app.open().upload(tmp_path / "tape.csv")
    loglik = app.go_to("Hazard model").segment("Cloglog").toggle("Year dummies").metric("Log-likelihood")
    study = download(app.go_to("Report"), "Save the study", tmp_path)

    other = App(browser, server).open("report").upload(study)
    assert "also needs" in other.errors()[0]
    other.upload(tmp_path / "tape.csv")
    assert other.errors() == []
    assert other.go_to("Hazard model").metric("Log-likelihood") == loglik
    pack = download(other.go_to("Report").click("Build the pack"), "Review pack (HTML)", tmp_path)
    other.close()

    page, asked, faults = browser.new_page(offline=True), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(pack.as_uri())
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.main-svg'))"
    )
    assert page.locator(".chart").count() > 20
    assert loglik in page.inner_text("#hazard")
    assert (asked, faults) == ([pack.as_uri()], [])
    assert page.pdf().startswith(b"%PDF")
    page.close()


def test_the_next_file_takes_one_click_and_a_study_asks_before_it_replaces_notes(app, tmp_path):
    tape = simulate_book(800, 1)
    tape[tape.month.astype(str) < "2014-08"].to_csv(tmp_path / "q1.csv", index=False)
    tape.to_csv(tmp_path / "q2.csv", index=False)
    loglik = app.open().upload(tmp_path / "q1.csv").go_to("Hazard model").metric("Log-likelihood")
    app.go_to("Portfolio").upload(tmp_path / "q2.csv").click("Use as the next file").reload()
    assert app.go_to("Hazard model").metric("Log-likelihood") == loglik
    assert "Carried over from 'q1.csv'" in app.text()

    study = download(app.go_to("Report"), "Save the study", tmp_path)
    app.type("Notes and decisions", "Unsaved").upload(study)
    assert "The notes" in app.page.get_by_role("dialog").inner_text()
    assert app.click("Cancel").typed("Notes and decisions") == "Unsaved"
    assert app.upload(study).click("Discard and go on").typed("Notes and decisions") == ""
    assert app.go_to("Hazard model").metric("Log-likelihood") == loglik
    app.go_to("Report").click("Refit the models on this file")
    assert app.go_to("Hazard model").metric("Log-likelihood") != loglik
    assert app.errors() == []
