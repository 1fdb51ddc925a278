"""Results with what each rests on, and the store that holds them."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, NamedTuple

# What can be read: a class of settings, a class and one of its fields, or the name of a slot of files.
What = type | tuple[type, str] | str
Reads = dict[What, Any]  # each with the value that it had


class Entry(NamedTuple):
    arguments: Hashable
    reads: Reads
    result: Any


def arguments_of(arguments: tuple[Any, ...], options: dict[str, Any]) -> Hashable:
    return arguments, frozenset((name, value) for name, value in options.items() if name != "progress")


class Results:
    """The most recently used results of each function, safe to share between threads."""

    def __init__(self) -> None:
        self._entries: dict[object, list[Entry]] = defaultdict(list)
        self._lock = Lock()

    def of(self, function: object) -> list[Entry]:
        with self._lock:
            return self._entries[function][::-1]

    def put(self, function: object, entry: Entry, keep: int) -> None:
        with self._lock:
            others = [other for other in self._entries[function] if other is not entry]
            self._entries[function] = [*others, entry][-keep:]

    def keep_only(self, is_wanted: Callable[[Entry], bool]) -> None:
        with self._lock:
            for entries in self._entries.values():
                entries[:] = filter(is_wanted, entries)
