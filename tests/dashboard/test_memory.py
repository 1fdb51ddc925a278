import gc
import threading
import weakref

from mortcore.dashboard import example, rest
from mortcore.dashboard.desks import Desk
from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulate_book
from mortcore.study.background import THREAD
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace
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


def test_the_example_is_let_go_only_once_nobody_works_on_it(monkeypatch):
    monkeypatch.setattr(example, "_made", {})
    monkeypatch.setattr(example, "simulated_portfolio", lambda arrears: minimal_book())
    shared = example.workspace()
    on_example = Desk(entries={"workspace": shared})
    on_own = Desk(entries={"workspace": Workspace(minimal_book(), source=BookSource(()))})
    for desks in ([], [on_example, on_own]):
        rest.make_room(desks)
        assert example.workspace() is shared
    rest.make_room([on_own])
    assert example.workspace() is not shared
