"""Partitions that stay on Dask's workers. A lost one is computed again from the files."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any, TypeVar

from dask.sizeof import sizeof
from distributed import Client, KilledWorker
from distributed.client import FutureCancelledError

from mortcore.errors import ClusterError
from mortcore.partitions import Partitions

P = TypeVar("P")
R = TypeVar("R")
_BATCH = 64


class Held:
    """A partition on a worker. Dask spills by size, and would take one of our objects for a few bytes."""

    def __init__(self, value: Any) -> None:
        self.value, self._bytes = value, _bytes(value)

    def __sizeof__(self) -> int:
        return self._bytes


def _bytes(value: Any) -> int:
    if is_dataclass(value):
        return sum(_bytes(getattr(value, field.name)) for field in fields(value))
    if isinstance(value, list | tuple) and len(value) < 200:
        return sum(map(_bytes, value))
    return (
        _bytes(list(vars(value).values())) if type(value).__module__.startswith("mortcore") else sizeof(value)
    )


@dataclass(frozen=True)
class _Task:
    """One object, so that Dask does not search our arguments for tasks of its own."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    view: Callable[[Any], Any] | None
    keep: bool

    def __call__(self, *held: Any) -> Any:
        values = [own.value if isinstance(own, Held) else own for own in held]
        part = values[0] if len(values) == 1 else tuple(values)
        result = self.function(self.view(part) if self.view else part, *self.arguments)
        return Held(result) if self.keep else result


@contextmanager
def cluster_errors() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise ClusterError(
            "Workers kept dying on one partition, most likely for lack of memory. "
            "Give each more, or lower partition_rows."
        ) from None
    except FutureCancelledError:
        raise ClusterError(
            "The cluster was closed or restarted, and no longer holds the book. Load it again."
        ) from None


@dataclass(frozen=True, eq=False)
class ClusterPartitions(Partitions[P]):
    """`parts` has a tuple of futures for each partition: one, or several once zipped."""

    parts: Sequence[Any]
    client: Client
    view: Callable[[Any], Any] | None = None

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...], keep: bool) -> list[Any]:
        if self.client.status != "running":
            raise ClusterError("The connection to the cluster is closed. Connect and load the book again.")
        name = getattr(function, "__name__", "task").strip("_<>")
        task = _Task(function, arguments, self.view, keep)
        return self.client.map(task, *zip(*self.parts, strict=True), key=name, pure=False)

    def map(self, function: Callable[..., R], *arguments: Any) -> "ClusterPartitions[R]":
        return ClusterPartitions(
            [(future,) for future in self._submit(function, arguments, True)], self.client
        )

    def collect(self, function: Callable[..., R], *arguments: Any) -> list[R]:
        with cluster_errors():
            return self.client.gather(self._submit(function, arguments, False))

    def total(self, function: Callable[..., R], *arguments: Any) -> R:
        """In the partitions' order, wherever they ran, and with only a batch of their sums here at a time."""
        futures = self._submit(function, arguments, False)
        batches = (self.client.gather(futures[at : at + _BATCH]) for at in range(0, len(futures), _BATCH))
        with cluster_errors():
            return reduce(operator.add, chain.from_iterable(batches))

    def zip(self, other: Any) -> Any:
        return replace(
            self, parts=[(*own, *theirs) for own, theirs in zip(self.parts, other.parts, strict=True)]
        )

    def seen_as(self, view: Callable[[P], R]) -> "ClusterPartitions[R]":
        return ClusterPartitions(self.parts, self.client, view)

    def merged(self, join: Any) -> "ClusterPartitions[P]":
        return self
