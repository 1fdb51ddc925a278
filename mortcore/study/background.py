"""Work that goes on while pages are drawn. It stops once nobody holds it any more."""

import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from mortcore.partitions import stay_on_this_thread

T = TypeVar("T")
Progress = Callable[[float], None]
THREAD = "mortcore background"


class _AbandonedError(Exception):
    pass


class Job(Generic[T]):
    """`work` reports its progress, and must not hold whatever holds the job."""

    def __init__(self, work: Callable[[Progress], T]) -> None:
        self.share = 0.0
        self._future: Future[T] = Future()
        threading.Thread(target=_run, args=(weakref.ref(self), self._future, work), name=THREAD).start()

    @classmethod
    def finished(cls, result: T) -> "Job[T]":
        job = cls(lambda progress: result)
        job.result()
        return job

    @property
    def done(self) -> bool:
        return self._future.done()

    def result(self, progress: Progress = lambda share: None) -> T:
        """Wait for it. `progress` runs in the caller's thread."""
        while wait([self._future], 0.25).not_done:
            progress(self.share)
        return self._future.result()


def _run(holder: "weakref.ref[Job[T]]", future: Future[T], work: Callable[[Progress], T]) -> None:
    def report(share: float) -> None:
        if (job := holder()) is None or not threading.main_thread().is_alive():
            raise _AbandonedError
        job.share = share

    stay_on_this_thread()
    try:
        future.set_result(work(report))
    except Exception as error:
        future.set_exception(error)
