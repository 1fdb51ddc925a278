"""Holding BLAS to one thread while a fit runs. On small matrices its threads only spin against ours."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_running: list[Callable[[], object]] = []  # for each fit under way, how to undo the limit
_lock = threading.Lock()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _apart(action: Callable[[], object]) -> None:
    # threadpoolctl obeys only the thread that set a limit, for as long as that thread lives. The first
    # fit to start is seldom the last to end, so each change is made by a thread that ends at once.
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


@contextmanager
def serial_algebra() -> Iterator[None]:
    with _lock:
        if _running:
            _running.append(_running[0])
        else:
            _apart(lambda: _running.append(_libraries().limit(limits=1).restore_original_limits))
    try:
        yield
    finally:
        with _lock:
            restore = _running.pop()
            if not _running:
                _apart(restore)
