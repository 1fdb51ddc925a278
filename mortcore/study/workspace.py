"""One analyst's book, the choices made about it, and the results computed so far."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, Protocol, Self, TypeVar

from mortcore.data.portfolio import Portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.source import BookSource

T = TypeVar("T")


class Settings(Protocol):
    """A page's choices: a frozen dataclass of plain values."""

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The starting values for this book."""


S = TypeVar("S", bound=Settings)


class Memo:
    """The most recently used results, safe to share between threads."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results

    def peek(self, key: Hashable) -> Any:
        """The result if there is one, and otherwise None."""
        return self._results.get(key)

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = compute()
        with self._lock:
            self._results[key] = result
            while len(self._results) > self._size:
                self._results.popitem(last=False)
        return result


@dataclass(eq=False)
class Workspace:
    """Results live with their book, so none can outlast it or reach the user of another."""

    book: Portfolio
    results: Memo = field(default_factory=lambda: Memo(128))  # fits and tables
    bulky: Memo = field(default_factory=lambda: Memo(4))  # whatever is as long as the book
    choices: dict[type, Any] = field(default_factory=dict)
    attachments: dict[str, tuple[Attachment, ...]] = field(default_factory=dict)  # by the uploader's slot
    # Users of the simulated book share `results` and `bulky`, so what comes of their own files goes here.
    private: Memo = field(default_factory=lambda: Memo(32))
    source: BookSource | None = None  # None for the built-in simulated book

    def settings(self, kind: type[S]) -> S:
        if kind not in self.choices:
            self.choices[kind] = self.results.get(("propose", kind), lambda: kind.propose(self.book))
        return self.choices[kind]

    def choose(self, kind: type[S], **changes: Any) -> None:
        current: Any = self.settings(kind)
        self.choices[kind] = replace(current, **changes)

    def fingerprint(self) -> Hashable:
        """Changes whenever a choice or an uploaded file does."""
        files = tuple((slot, files) for slot, files in self.attachments.items() if files)
        return frozenset(self.choices.items()), files

    def compute(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(book, *arguments)`, remembered."""
        return self.results.get((function, *arguments), lambda: function(self.book, *arguments))
