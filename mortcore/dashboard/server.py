"""What the server does between pages: it issues cookies, and frees on time what browsers have left behind."""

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

from mortcore.dashboard import sessions
from mortcore.dashboard.cookie import IssueCookie
from mortcore.dashboard.desks import Desks, keep_minutes
from mortcore.errors import MortcoreError

MIDDLEWARE = [Middleware(IssueCookie)]
_SWEEP = 1.0  # seconds
_running: list[Desks] = []


def desks() -> Desks | None:
    """None where pages are drawn with no server, as in a test."""
    return _running[-1] if _running else None


def check_settings() -> None:
    try:
        keep_minutes()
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
    sweeping = asyncio.create_task(_keep_sweeping(own))
    sessions.open_browser()
    try:
        yield
    finally:
        sweeping.cancel()
        _running.remove(own)


async def _keep_sweeping(own: Desks) -> None:
    # A page or a job in mid-calculation holds its book until it next looks up, so each thread's end is awaited.
    at_work: set[threading.Thread] = set()
    while True:
        await asyncio.sleep(_SWEEP)
        try:
            if own.sweep(sessions.is_connected, sessions.close):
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
