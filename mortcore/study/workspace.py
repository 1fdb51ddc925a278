"""One analyst's book, the choices made about it, and the results computed so far.

A result is a function of the workspace, marked `@remembered`. While it runs, the workspace notes each setting and
file that it reads, itself or through other results. It is computed again exactly when one of those differs.

Settings are frozen dataclasses of plain values. They start from their `propose(book)`, or else from their defaults.
Those that name a table's columns have a `slot`, and start from `for_file(workspace, file)` whenever its file changes.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from functools import partial, update_wrapper
from threading import Lock
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from mortcore.book.portfolio import Portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.source import BookSource

T = TypeVar("T")
P = ParamSpec("P")
# What was read, with its value: a class of settings, a class and one of its fields, or the name of a slot of files.
Reads = dict[type | tuple[type, str] | str, Any]
_reading: ContextVar[tuple[object, Reads] | None] = ContextVar("reading", default=None)
_KEPT = 32


class _Entry(NamedTuple):
    arguments: Hashable
    reads: Reads
    result: Any


class Results:
    """The most recently used results of each function, safe to share between threads."""

    def __init__(self) -> None:
        self._entries: dict[object, list[_Entry]] = defaultdict(list)
        self._lock = Lock()

    def of(self, function: object) -> list[_Entry]:
        with self._lock:
            return self._entries[function][::-1]

    def put(self, function: object, entry: _Entry, keep: int) -> None:
        with self._lock:
            others = [other for other in self._entries[function] if other is not entry]
            self._entries[function] = [*others, entry][-keep:]


@dataclass(eq=False)
class Workspace:
    """Results live with their book, so none can outlast it or reach the user of another."""

    book: Portfolio
    shared: Results = field(default_factory=Results)  # by the users of the simulated book
    choices: dict[type, Any] = field(default_factory=dict)
    attachments: dict[str, tuple[Attachment, ...]] = field(default_factory=dict)  # by the uploader's slot
    source: BookSource | None = None  # None for the built-in simulated book
    own: Results = field(default_factory=Results)  # whatever may come of this user's files

    def settings(self, kind: type[T]) -> T:
        return self._read(kind)

    def setting(self, kind: type, name: str) -> Any:
        """One field, for a result that should not depend on the others."""
        return self._read((kind, name))

    def some(self, kind: type, *names: str) -> dict[str, Any]:
        return {name: self.setting(kind, name) for name in names}

    def part(self, kind: type, base: type[T]) -> T:
        """The fields of one of the settings' base classes, and no others."""
        return base(**self.some(kind, *(own.name for own in fields(base))))  # type: ignore[arg-type]

    def files(self, slot: str) -> tuple[Attachment, ...]:
        return self._read(slot)

    def file(self, slot: str) -> Attachment | None:
        return next(iter(self.files(slot)), None)

    def choose(self, kind: type, **changes: Any) -> None:
        self.choices[kind] = replace(self._value(kind), **changes)

    def compute(self, function: Callable[..., T], *arguments: Hashable, keep: int = _KEPT, **named: Any) -> T:
        """`function(book, *arguments, **named)`, remembered."""
        call = partial(function, self.book, *arguments, **named)
        return self._result(function, _key(arguments, named), call, keep)

    def scratch(self) -> "Workspace":
        """The same choices and files, for results that will not be wanted again."""
        return replace(self, shared=Results(), own=Results())

    def _value(self, what: Any) -> Any:
        if isinstance(what, str):
            return self.attachments.get(what, ())
        if isinstance(what, tuple):
            return getattr(self._value(what[0]), what[1])
        if hasattr(what, "slot"):
            file = self.file(what.slot)
            digest = file.digest if file else None
            if what not in self.choices or self.choices[what].file != digest:
                self.choices[what] = replace(what.for_file(self, file), file=digest)
        elif what not in self.choices:
            self.choices[what] = self.compute(what.propose) if hasattr(what, "propose") else what()
        return self.choices[what]

    def _read(self, what: type | tuple[type, str] | str) -> Any:
        value = self._value(what)
        self._note({what: value})
        return value

    def _note(self, reads: Reads) -> None:
        if (reading := _reading.get()) and reading[0] is self.choices:
            reading[1].update(reads)

    def _find(self, function: object, arguments: Hashable) -> tuple[Results, _Entry] | None:
        for results in (self.own, self.shared):
            for entry in results.of(function):
                if entry.arguments == arguments and all(
                    self._value(w) == then for w, then in entry.reads.items()
                ):
                    return results, entry
        return None

    def _result(
        self,
        function: object,
        arguments: Hashable,
        compute: Callable[[], T],
        keep: int,
        private: bool = False,
    ) -> T:
        if found := self._find(function, arguments):
            results, entry = found
        else:
            reads: Reads = {}
            token = _reading.set((self.choices, reads))
            try:
                entry = _Entry(arguments, reads, compute())
            finally:
                _reading.reset(token)
                self._note(reads)  # a caller that outlives a failure still depends on what caused it
            results = self.own if private or any(self.attachments.values()) else self.shared
        self._note(entry.reads)
        results.put(function, entry, keep)
        return entry.result


class Remembered(Generic[P, T]):
    def __init__(self, function: Callable[Concatenate[Workspace, P], T], keep: int, private: bool) -> None:
        self._function, self._keep, self._private = function, keep, private
        update_wrapper(self, function)

    def __call__(self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs) -> T:
        def compute() -> T:
            return self._function(workspace, *arguments, **options)

        return workspace._result(self, _key(arguments, options), compute, self._keep, self._private)

    def is_ready(self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs) -> bool:
        """Whether the call would return at once."""
        return workspace._find(self, _key(arguments, options)) is not None


def _key(arguments: tuple[Any, ...], options: dict[str, Any]) -> Hashable:
    return arguments, frozenset((name, value) for name, value in options.items() if name != "progress")


def remembered(
    keep: int = _KEPT, private: bool = False
) -> Callable[[Callable[Concatenate[Workspace, P], T]], Remembered[P, T]]:
    """Mark a result. Its further arguments are part of what it depends on, except a keyword called `progress`.

    It must read all that it needs before it returns, and so hold no workspace.
    keep: how many versions to hold; few, where one is as long as the book.
    private: never share it with other users of the simulated book.
    """
    return lambda function: Remembered(function, keep, private)
