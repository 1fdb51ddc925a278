"""`mortcore`, which keeps writing what it holds, and each file that it has written, to the file named by HELD.

It collects no garbage of its own. Its example book is small, so that pages are quick.
"""

import json
import os
import sys
import threading
import time
import weakref
from functools import partial
from pathlib import Path

from streamlit import runtime
from streamlit.runtime.uploaded_file_manager import UploadedFile

from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.cli import main
from mortcore.dashboard import budget, example
from mortcore.dashboard.room import Upload
from mortcore.dashboard.server import desks
from mortcore.simulate import simulated_portfolio
from mortcore.study.background import THREAD

written = []


def note_writing(event, arguments):
    """Compiled code and matplotlib's list of fonts are no loan data."""
    if event == "open" and not isinstance(arguments[0], int) and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        path = os.fsdecode(arguments[0])
        own = os.environ["HELD"].removesuffix("json")
        if not any(part in path for part in ("__pycache__", "numba", "matplotlib", os.devnull, own)):
            written.append(path)


def watch(kind, named=""):
    made, construct = weakref.WeakValueDictionary(), kind.__init__

    def noting(self, *arguments, **options):
        construct(self, *arguments, **options)
        made[id(self)] = self

    kind.__init__ = noting
    return lambda: sum(named in getattr(own(), "name", "") for own in made.valuerefs() if own() is not None)


def report(file, books, tables, files, in_widgets):
    while True:
        time.sleep(0.1)
        if desks() is None:
            continue
        server = runtime.get_instance()
        media = server.media_file_mgr
        held = {
            "books": books(),
            "tables": tables(),
            "files": files(),
            "uploads": server.uploaded_file_mgr._file_count + in_widgets(),
            "downloads": sum(own.kind.name == "DOWNLOADABLE" for own in list(media._file_metadata.values())),
            "buttons": len(media._deferred_callables),
            "closed tabs": len(server._session_mgr._session_storage._cache._data),
            "claimed": budget.current().claimed,
            "written": written,
            "jobs": sum(thread.name == THREAD for thread in threading.enumerate()),
        }
        file.with_suffix(".new").write_text(json.dumps(held))
        file.with_suffix(".new").replace(file)


if __name__ == "__main__":
    example.simulated_portfolio = partial(simulated_portfolio, 1500)
    sys.addaudithook(note_writing)
    counts = watch(Portfolio, "tape"), watch(Assembled, "tape"), watch(Upload), watch(UploadedFile)
    watched = Path(os.environ["HELD"]), *counts
    threading.Thread(target=report, args=watched, daemon=True).start()
    sys.exit(main())
