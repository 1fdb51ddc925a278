"""`mortcore`, which keeps writing what it holds to the file named by HELD. It collects no garbage of its own."""

import json
import os
import sys
import threading
import time
import weakref
from pathlib import Path

from streamlit import runtime

from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.cli import main
from mortcore.dashboard.server import desks
from mortcore.study.background import THREAD


def watch(kind):
    made, construct = weakref.WeakValueDictionary(), kind.__init__

    def noting(self, *arguments, **options):
        construct(self, *arguments, **options)
        made[id(self)] = self

    kind.__init__ = noting
    return lambda: sum("tape" in getattr(own(), "name", "") for own in made.valuerefs())


def report(file, books, tables):
    while True:
        time.sleep(0.1)
        if desks() is None:
            continue
        server = runtime.get_instance()
        media = server.media_file_mgr
        held = {
            "books": books(),
            "tables": tables(),
            "uploads": server.uploaded_file_mgr._file_count,
            "downloads": sum(own.kind.name == "DOWNLOADABLE" for own in list(media._file_metadata.values())),
            "buttons": len(media._deferred_callables),
            "closed tabs": len(server._session_mgr._session_storage._cache._data),
            "jobs": sum(thread.name == THREAD for thread in threading.enumerate()),
        }
        file.with_suffix(".new").write_text(json.dumps(held))
        file.with_suffix(".new").replace(file)


if __name__ == "__main__":
    watched = Path(os.environ["HELD"]), watch(Portfolio), watch(Assembled)
    threading.Thread(target=report, args=watched, daemon=True).start()
    sys.exit(main())
