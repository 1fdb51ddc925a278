"""Partitions that stay on Dask's workers. A lost one is computed again from the files.

A task costs milliseconds, which is as long as a pass over a partition. So neighbouring partitions form a bundle,
for which there is one task and one result.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import reduce
from itertools import chain, groupby
from typing import Any, Literal, NamedTuple, TypeVar
from uuid import uuid4

from dask.sizeof import sizeof
from distributed import Client
from distributed.protocol.pickle import dumps, loads

from mortcore.cluster.workers import check_workers, gather
from mortcore.partitions import Partitions

P = TypeVar("P")
R = TypeVar("R")
Outcome = Literal["kept", "each", "sum"]
_BATCH = 64
_SHARE = 0.05  # of a thread's memory for one bundle, which is held, copied and spilled as a whole


class Held:
    """A bundle on a worker. Dask spills by size, and would take one of our objects for a few bytes."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values
        self._bytes = _bytes(values, set())

    def __sizeof__(self) -> int:
        return self._bytes


def _bytes(value: Any, seen: set[int]) -> int:
    """What it keeps alive. A block counts the columns that it shares with its piece, since spilling that frees none."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if is_dataclass(value):
        inside = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, list | tuple | dict) and len(value) < 200:
        inside = list(value.values() if isinstance(value, dict) else value)
    elif type(value).__module__.startswith("mortcore"):
        inside = list(vars(value).values())
    else:
        return sizeof(value)
    return sum(_bytes(own, seen) for own in inside)


class _Place(NamedTuple):
    """Of one partition. It has one future, or several once zipped."""

    bundle: int
    futures: tuple[Any, ...]
    positions: tuple[int, ...]  # within each of those


@dataclass(frozen=True)
class _Task:
    """The work is pickled once for all the bundles, and the scheduler passes it on unread."""

    work: bytes
    outcome: Outcome

    def __call__(self, bundle: Sequence[tuple[Sequence[Any], Sequence[int]]]) -> Any:
        function, arguments, view = loads(self.work)

        def apply(held: Sequence[Any], positions: Sequence[int]) -> Any:
            pairs = zip(held, positions, strict=True)
            values = [own.values[at] if isinstance(own, Held) else own for own, at in pairs]
            part = values[0] if len(values) == 1 else tuple(values)
            return function(view(part) if view else part, *arguments)

        results = (apply(*place) for place in bundle)
        if self.outcome == "sum":
            return reduce(operator.add, results)
        return Held(list(results)) if self.outcome == "kept" else list(results)


@dataclass(frozen=True, eq=False)
class ClusterPartitions(Partitions[P]):
    parts: Sequence[Any]  # a `_Place` for each
    client: Client
    view: Callable[[Any], Any] | None = None

    @classmethod
    def of(cls, futures: Sequence[Any], client: Client) -> "ClusterPartitions[Any]":
        """Each in a bundle of its own."""
        return cls([_Place(number, (future,), (0,)) for number, future in enumerate(futures)], client)

    def bundled(self, size: int) -> "ClusterPartitions[P]":
        """One bundle a thread, or several where `size` bytes in all would crowd it.

        They are runs of neighbours, as Dask's shuffle deals them to the workers. They never change afterwards, so
        that a sum is the same whichever workers add it up.
        """
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        threads = max(sum(worker["nthreads"] for worker in workers), 1)
        memories = [(worker["memory_limit"] or math.inf) / worker["nthreads"] for worker in workers]
        room = _SHARE * min(memories, default=math.inf)
        bundles, count = threads * max(math.ceil(size / threads / room), 1), len(self.parts)
        places = [place._replace(bundle=i * bundles // count) for i, place in enumerate(self.parts)]
        return replace(self, parts=places)

    @property
    def _bundles(self) -> list[list[_Place]]:
        return [list(places) for _, places in groupby(self.parts, lambda place: place.bundle)]

    def _submit(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], outcome: Outcome
    ) -> list[Any]:
        check_workers(self.client)
        task = _Task(dumps((function, arguments, self.view)), outcome)
        inputs = [[[list(own.futures), list(own.positions)] for own in places] for places in self._bundles]
        # A group of its own: Dask sends the tasks of a large group with few inputs to any worker, far from the rows.
        group = f"{getattr(function, '__name__', 'task').strip('_<>')}-{uuid4().hex}"
        return self.client.map(task, inputs, key=[(group, i) for i in range(len(inputs))], pure=False)

    def map(self, function: Callable[..., R], *arguments: Any) -> "ClusterPartitions[R]":
        made = zip(self._bundles, self._submit(function, arguments, "kept"), strict=True)
        places = [_Place(own.bundle, (future,), (at,)) for old, future in made for at, own in enumerate(old)]
        return ClusterPartitions(places, self.client)

    def collect(self, function: Callable[..., R], *arguments: Any) -> list[R]:
        return list(chain.from_iterable(gather(self.client, self._submit(function, arguments, "each"))))

    def total(self, function: Callable[..., R], *arguments: Any) -> R:
        """In the partitions' order, wherever they ran, and with only a batch of the bundles' sums here at a time."""
        futures = self._submit(function, arguments, "sum")
        batches = (gather(self.client, futures[at : at + _BATCH]) for at in range(0, len(futures), _BATCH))
        return reduce(operator.add, chain.from_iterable(batches))

    def zip(self, other: Any) -> Any:
        places = [
            _Place(own.bundle, own.futures + theirs.futures, own.positions + theirs.positions)
            for own, theirs in zip(self.parts, other.parts, strict=True)
        ]
        return replace(self, parts=places)

    def seen_as(self, view: Callable[[P], R]) -> "ClusterPartitions[R]":
        return ClusterPartitions(self.parts, self.client, view)
