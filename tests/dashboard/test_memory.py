import gc
import threading
import weakref

from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulate_book
from mortcore.study.background import THREAD
from tests.dashboard.visit import labelled, minimal_book, rerun, visit


def test_a_replaced_book_is_freed_with_all_its_results():
    app, earlier = visit("portfolio", minimal_book()), []
    for seed in range(2):
        text = simulate_book(800, seed).to_csv(index=False).encode()
        app.file_uploader[0].set_value([("tape.csv", text, "text/csv")])
        earlier.append(weakref.ref(rerun(app).session_state["workspace"].book))
        for name, *_ in [page for pages in PAGES.values() for page in pages][::-1] if seed == 0 else ():
            rerun(app.switch_page(f"pages/{name}.py"))
    rerun(app)
    gc.collect()
    for thread in threading.enumerate():
        if thread.name == THREAD:
            thread.join(60)
    gc.collect()
    assert [book() is None for book in earlier] == [True, False]


def test_a_forgotten_book_is_freed():
    app = visit("hazard", minimal_book())
    book = weakref.ref(app.session_state["workspace"].book)
    assert "Kept for 60 minutes after the last tab closes" in [caption.value for caption in app.caption]
    labelled(app.button, "Forget everything").click()
    assert "are forgotten" in rerun(app).info[0].value
    gc.collect()
    assert book() is None
