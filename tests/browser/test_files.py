"""Files as they come, in a real browser."""

from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulate_book
from tests.markup import MARKUP, marked, marked_tape

# What the markup would become if it were obeyed: an element, or in a chart a span, holding only "zq".
OBEYED = """() => [...document.querySelectorAll('b, strong, a, span, tspan, annotation')]
    .filter(node => node.textContent.trim() === 'zq').map(node => node.parentNode.textContent)"""


def test_snapshots_chosen_together_are_one_book(app, tmp_path):
    tape = simulate_book(100)
    for year, rows in tape.groupby(tape["month"].astype(str).str[:4]):
        rows.to_csv(tmp_path / f"{year}.csv", index=False)
    app.open().upload(sorted(tmp_path.iterdir()))
    assert app.errors() == []
    assert app.metric("Loan-months at risk") == f"{len(tape):,}"
    (tmp_path / "empty.csv").touch()
    app.upload(tmp_path / "empty.csv")
    assert "empty.csv" in app.errors()[0]
    assert app.metric("Loan-months at risk") == f"{len(tape):,}"


def test_markup_is_shown_as_written_on_every_page(app, tmp_path):
    marked_tape(800)[0].to_csv(tmp_path / "**zq**.csv", index=False)
    app.open().upload(tmp_path / "**zq**.csv")
    app.tab("Drivers").select("Driver", marked("education"))
    assert MARKUP in app.text().replace("\u2060", "")
    assert any(MARKUP in text for text in app.page.locator(".legendtext").all_text_contents())
    assert app.page.evaluate(OBEYED) == []
    for _, title, _ in [page for pages in PAGES.values() for page in pages][1:]:
        assert app.go_to(title).page.evaluate(OBEYED) == [], title
        assert not [error for error in app.errors() if "fault in mortcore" in error], title
