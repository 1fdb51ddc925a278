"""Apply a function to each partition and add up: the one place where work is spread."""

import operator
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress
from typing import Any, Generic, Self, TypeVar

import pandas as pd

P = TypeVar("P")
R = TypeVar("R")

THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_worker = threading.local()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(THREADS, "mortcore", initializer=lambda: stay_on_this_thread())


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_start_pool)


def stay_on_this_thread() -> None:
    """For work in the background, which then leaves the pool to the pages."""
    _worker.inside = True


def in_threads(function: Callable[[P], R], items: Iterable[P]) -> Iterator[R]:
    """Results in the order of `items`, from the pool that all fits and browser sessions share."""
    items = list(items)
    # A task that waited for further tasks could starve the pool, so nested work runs where it is.
    if len(items) == 1 or getattr(_worker, "inside", False):
        return map(function, items)
    return _pool.map(function, items)


@dataclass(frozen=True, eq=False)
class Partitions(Generic[P]):
    """On this machine's threads. mortcore.cluster has the same methods for Dask's workers."""

    parts: Sequence[P]

    def map(self, function: Callable[..., R], *arguments: Any) -> "Partitions[R]":
        """New partitions, which stay where they are made."""
        return Partitions(self.collect(function, *arguments))

    def collect(self, function: Callable[..., R], *arguments: Any) -> list[R]:
        return list(in_threads(lambda part: function(part, *arguments), self.parts))

    def total(self, function: Callable[..., R], *arguments: Any) -> R:
        """The sum of the results, always added in one order so that it does not depend on timing."""
        return reduce(operator.add, in_threads(lambda part: function(part, *arguments), self.parts))

    def first(self, function: Callable[..., R], *arguments: Any) -> R:
        return replace(self, parts=self.parts[:1]).collect(function, *arguments)[0]

    def only(self, kept: Iterable[bool]) -> Self:
        return replace(self, parts=list(compress(self.parts, kept)))

    def zip(self, other: "Partitions[R]") -> "Partitions[tuple[P, R]]":
        return Partitions(list(zip(self.parts, other.parts, strict=True)))

    def seen_as(self, view: Callable[[P], R]) -> "Partitions[R]":
        """As `map`, for a cheap wrapper that is not worth keeping."""
        return Partitions([view(part) for part in self.parts])


def add_tables(tables: Sequence[Any]) -> Any:
    """Series or frames of sums, added label by label. Labels stay in the order in which they first appear."""
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables).groupby(level=list(range(tables[0].index.nlevels)), sort=False).sum()
