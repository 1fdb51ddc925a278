"""What the server does between pages: it issues cookies, admits uploads, gets ready ahead, and frees memory on time."""

import asyncio
import ctypes
import gc
import logging
import signal
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import pyarrow as pa
from starlette.formparsers import MultiPartParser
from starlette.middleware import Middleware

from mortcore.dashboard import budget, compiling, sessions, start
from mortcore.dashboard.arrivals import AdmitUploads, Arrivals
from mortcore.dashboard.cookie import IssueCookie
from mortcore.dashboard.desks import Desks, keep_minutes
from mortcore.errors import MortcoreError

ARRIVALS = Arrivals()
_SWEEP = 1.0  # seconds
REST = 5  # seconds without work, after which memory is given back
_FOR_FIRST_PAGE = 15  # seconds that compiling holds back for one
_running: list[Desks] = []


def desks() -> Desks | None:
    """None where pages are drawn with no server, as in a test."""
    return _running[-1] if _running else None


def _owner_of(tab: str) -> object:
    return next((desk.owner for desk in desks() or () if tab in desk.tabs), tab)


MIDDLEWARE = [Middleware(IssueCookie), Middleware(AdmitUploads, ARRIVALS, _owner_of)]


def check_settings() -> None:
    try:
        keep_minutes()
        budget.current()
    except MortcoreError as error:
        sys.exit(f"mortcore: {error}")


def leave_in_order() -> None:
    """The server raises again the signal that stopped it. SIGTERM would then skip a cluster's cleaning up."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))


@asynccontextmanager
async def lifespan(_: object) -> AsyncIterator[None]:
    own = Desks(keep_minutes())
    MultiPartParser.spool_max_size = sys.maxsize  # or an upload of over 1 MB passes through a temporary file
    _running.append(own)
    sessions.enter_through_app()
    start.begin()
    tasks = [
        asyncio.create_task(work) for work in (_keep_sweeping(own), _keep_resting(own), _compile_ahead(own))
    ]
    sessions.open_browser()
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        _running.remove(own)


async def _compile_ahead(own: Desks) -> None:
    for _ in range(_FOR_FIRST_PAGE):
        is_drawn = own.pages_drawn > 0
        await asyncio.sleep(1)  # the browser draws a little after the server
        if is_drawn:
            break
    with compiling.in_background():
        await asyncio.Event().wait()  # until the server stops


async def _keep_resting(own: Desks) -> None:
    quiet: float | None = None  # seconds since the last work; None if there has been a rest since
    seen = 0
    while True:
        await asyncio.sleep(_SWEEP)
        if own.pages_drawn != seen or (quiet is not None and _is_busy()):
            seen = own.pages_drawn
            quiet = 0
        elif quiet is not None and (quiet := quiet + _SWEEP) >= REST:
            quiet = None
            await asyncio.to_thread(_rest, own)


def _is_busy() -> bool:
    from mortcore.study.background import THREAD

    return any(sessions.draws_a_page(thread) or thread.name == THREAD for thread in threading.enumerate())


def _rest(own: Desks) -> None:
    try:
        from mortcore.dashboard import rest  # with the core, which the server starts without

        rest.make_room(own)
        _give_memory_back()
        rest.import_ahead()
    except Exception:
        logging.getLogger("mortcore").exception("Memory that is not in use could not be freed")


async def _keep_sweeping(own: Desks) -> None:
    # A page or a job in mid-calculation holds its book until it next looks up, so each thread's end is awaited.
    at_work: set[threading.Thread] = set()
    while True:
        await asyncio.sleep(_SWEEP)
        try:
            if own.sweep(sessions.is_connected, sessions.close) | ARRIVALS.sweep():
                at_work = set(threading.enumerate())
            elif at_work.issubset(threading.enumerate()):
                continue
            at_work.intersection_update(threading.enumerate())
            sessions.drop_unused_downloads()
            _give_memory_back()
        except Exception:
            logging.getLogger("mortcore").exception("The memory of closed tabs could not be freed")


def _give_memory_back() -> None:
    """An idle process collects no cycles, and its allocators keep what has been freed."""
    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
