"""Saving a study, reopening it in another browser, and the pack with no network."""

from mortcore.cli import main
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
