"""One analyst's book, the choices made about it, and the results computed so far.

A result is a function of the workspace, marked `@remembered`. While it runs, the workspace notes each setting and
file that it reads, itself or through other results. It is computed again exactly when one of those differs.

Settings are frozen dataclasses of plain values. They start from their `propose(book)`, or else from their defaults.
A proposal that has to be tried on the book first has `checked(workspace)`, which is skipped if all is chosen.
Those that name a table's columns have a `slot`, and start from `for_file(workspace, file)` whenever its file changes.
On top of that come the analyst's own choices, as far as they apply to the book in hand (see `choices`).

A model may be carried over from an earlier file. It then stands in for a fit, for as long as what it read is unchanged.
"""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from functools import partial, update_wrapper
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from mortcore.book.portfolio import Portfolio
from mortcore.book.selection import Selection, selected
from mortcore.errors import MortcoreError
from mortcore.study.attachments import Attachment
from mortcore.study.carried import CarriedModel, portable
from mortcore.study.choices import Choice, Context, Made, applied, is_date
from mortcore.study.results import Entry, Reads, Results, What, arguments_of
from mortcore.study.source import BookSource

T = TypeVar("T")
P = ParamSpec("P")
_reading: ContextVar[tuple[object, Reads] | None] = ContextVar("reading", default=None)
_KEPT = 32


class Shelf(NamedTuple):
    """A book with its results."""

    book: Portfolio
    shared: Results
    own: Results


@dataclass(eq=False)
class Workspace:
    """Results live with their book, so none can outlast it or reach the user of another."""

    book: Portfolio
    shared: Results = field(default_factory=Results)  # by the users of the simulated book
    choices: dict[type, Any] = field(default_factory=dict)
    attachments: dict[str, tuple[Attachment, ...]] = field(default_factory=dict)  # by the uploader's slot
    source: BookSource | None = None  # None for the built-in simulated book
    own: Results = field(default_factory=Results)  # whatever may come of this user's files
    made: Made = field(default_factory=dict)  # what the analyst chose, whether or not it applies to this book
    selection: Selection = field(default_factory=Selection)  # the filter that `book` has been through
    unfiltered: Shelf | None = None  # while there is one
    unmet: tuple[Selection, str] | None = None  # the last file's filter, and why it picks nothing here
    carried: tuple[CarriedModel, ...] = ()  # results read them as `CarriedModel`

    @property
    def whole(self) -> Portfolio:
        """The book before any filter."""
        return self.unfiltered.book if self.unfiltered else self.book

    @property
    def fitting(self) -> "Workspace":
        """Where the models are fitted: here, or on the whole book. Both have the same choices."""
        if self.unfiltered is None or self.selection.refit:
            return self
        return replace(self, **self.unfiltered._asdict(), selection=Selection(), unfiltered=None)

    def select(self, selection: Selection) -> None:
        """Filter the whole book anew. If that cannot be done, raise and change nothing."""
        self.unmet = None
        if selection == self.selection:
            return
        whole = self.unfiltered or Shelf(self.book, self.shared, self.own)
        shelf = Shelf(selected(whole.book, selection), Results(), Results()) if selection else whole
        self.book, self.shared, self.own = shelf
        self.selection = selection
        self.unfiltered = whole if selection else None
        self.choices = {}

    def on(self, book: Portfolio, source: BookSource | None, shared: Results | None = None) -> "Workspace":
        """Another book, with this one's files, filter and choices. Carried models stay with their tape."""
        other = Workspace(book, shared or Results(), {}, dict(self.attachments), source, made=dict(self.made))
        if source and source.is_same_tape(self.source):
            other.carried = self.carried
        other.try_to_select(self.unmet[0] if self.unmet else self.selection)
        return other

    def try_to_select(self, wanted: Selection) -> None:
        """A filter that was made for another book, and is set aside if it picks nothing here."""
        try:
            self.select(wanted)
        except MortcoreError as error:
            self.unmet = wanted, str(error)

    def with_settings(self, *settings: Any) -> "Workspace":
        """The same book with these settings alone, which no later choice changes."""
        return replace(
            self, choices={type(own): own for own in settings}, made={}, attachments={}, own=Results()
        )

    def settings(self, kind: type[T]) -> T:
        return self.read(kind)

    def setting(self, kind: type, name: str) -> Any:
        """One field, for a result that should not depend on the others."""
        return self.read((kind, name))

    def some(self, kind: type, *names: str) -> dict[str, Any]:
        return {name: self.setting(kind, name) for name in names}

    def part(self, kind: type, base: type[T]) -> T:
        """The fields of one of the settings' base classes, and no others."""
        return base(**self.some(kind, *(own.name for own in fields(base))))  # type: ignore[arg-type]

    def files(self, slot: str) -> tuple[Attachment, ...]:
        return self.read(slot)

    def file(self, slot: str) -> Attachment | None:
        return next(iter(self.files(slot)), None)

    def choose(self, kind: type, **changes: Any) -> None:
        """The analyst's own choice, which goes on to other filters and files."""
        before = self._value(kind)
        self.settle(kind, **changes)
        for name, value in changes.items():
            if value != getattr(before, name):
                self.made[kind, name] = Choice(value, self.context(kind), getattr(before, "file", None))

    def settle(self, kind: type, **changes: Any) -> None:
        """A value that a page needs for this book, and that nobody chose."""
        self.choices[kind] = replace(self._value(kind), **changes)

    def remake(self, made: Made) -> None:
        """Put these choices in the place of the analyst's."""
        self.made = dict(made)
        self.choices = {}

    def context(self, kind: type) -> Context:
        return Context.of(self._home(kind).book)

    def _home(self, kind: type) -> "Workspace":
        """Whose book these settings are about."""
        return self if getattr(kind, "follows_filter", False) else self.fitting

    def set_aside(self) -> list[str]:
        """The choices that do not apply to this book, each with the reason."""
        said = [f"The filter is off. {self.unmet[1]}"] if self.unmet else []
        for kind in dict.fromkeys(kind for kind, _ in self.made):
            file = self.file(kind.slot) if hasattr(kind, "slot") else None
            said += applied(kind, self.made, self._home(kind).book, file.digest if file else None).set_aside
        return said

    def compute(self, function: Callable[..., T], *arguments: Hashable, keep: int = _KEPT, **named: Any) -> T:
        """`function(book, *arguments, **named)`, remembered."""
        call = partial(function, self.book, *arguments, **named)
        return self._result(function, arguments_of(arguments, named), call, keep)

    def scratch(self) -> "Workspace":
        """The same choices and files, for results that will not be wanted again."""
        whole = self.unfiltered and Shelf(self.whole, Results(), Results())
        return replace(self, shared=Results(), own=Results(), unfiltered=whole)

    def _value(self, what: Any) -> Any:
        if isinstance(what, str):
            return self.attachments.get(what, ())
        if what is CarriedModel:
            return self.carried
        if isinstance(what, tuple):
            return getattr(self._value(what[0]), what[1])
        if hasattr(what, "slot"):
            file = self.file(what.slot)
            digest = file.digest if file else None
            if what not in self.choices or self.choices[what].file != digest:
                self._start(replace(what.for_file(self._home(what), file), file=digest))
        elif what not in self.choices:
            self._start(self._home(what).compute(what.propose) if hasattr(what, "propose") else what())
        return self.choices[what]

    def _start(self, proposed: Any) -> None:
        kind = type(proposed)
        own = applied(kind, self.made, self._home(kind).book, getattr(proposed, "file", None)).values
        if hasattr(kind, "checked") and not all(f.name in own or is_date(f.name) for f in fields(kind)):
            proposed = proposed.checked(self._home(kind))
        self.choices[kind] = replace(proposed, **own) if own else proposed

    def read(self, what: What) -> Any:
        value = self._value(what)
        self._note({what: value})
        return value

    def _note(self, reads: Reads) -> None:
        if (reading := _reading.get()) and reading[0] is self.choices:
            reading[1].update(reads)

    def _find(self, function: object, arguments: Hashable) -> tuple[Results, Entry] | None:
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
                entry = Entry(arguments, reads, compute())
            finally:
                _reading.reset(token)
                self._note(reads)  # a caller that outlives a failure still depends on what caused it
            of_own_files = any(self.attachments.values()) or self.carried
            results = self.own if private or of_own_files else self.shared
        self._note(entry.reads)
        results.put(function, entry, keep)
        return entry.result


class Remembered(Generic[P, T]):
    def __init__(
        self,
        function: Callable[Concatenate[Workspace, P], T],
        keep: int,
        private: bool,
        fitted: bool,
        model: str,
    ) -> None:
        self._function = function
        self._keep = keep
        self._private = private
        self._fitted = fitted
        self.model = model
        update_wrapper(self, function)

    def __call__(self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs) -> T:
        workspace = self.home(workspace)

        def compute() -> T:
            if model := self.carried(workspace, *arguments, **options):
                return model.entry.result
            return self._function(workspace, *arguments, **options)

        return workspace._result(self, arguments_of(arguments, options), compute, self._keep, self._private)

    def home(self, workspace: Workspace) -> Workspace:
        """Where it is computed."""
        return workspace.fitting if self._fitted else workspace

    def entry(self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs) -> Entry | None:
        found = self.home(workspace)._find(self, arguments_of(arguments, options))
        return found[1] if found else None

    def is_ready(self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs) -> bool:
        """Whether the call would return at once."""
        return self.entry(workspace, *arguments, **options) is not None

    def entry_of(self, workspace: Workspace, result: T) -> Entry:
        """Of a result that has just been returned."""
        home = self.home(workspace)
        return next(entry for entry in home.own.of(self) + home.shared.of(self) if entry.result is result)

    def put(self, workspace: Workspace, entry: Entry) -> None:
        """A result that was computed in another session. No other user sees it."""
        self.home(workspace).own.put(self, entry, self._keep)

    def offered(
        self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs
    ) -> CarriedModel | None:
        """The carried model that was fitted with today's choices and filter."""
        home, call = self.home(workspace), (self.model, arguments_of(arguments, options))
        for model in home.read(CarriedModel) if self.model else ():
            if (
                (model.function, model.entry.arguments) == call
                and model.origin.selection == home.selection
                and all(portable(what, home.read(what)) == then for what, then in model.entry.reads.items())
            ):
                return model
        return None

    def carried(
        self, workspace: Workspace, /, *arguments: P.args, **options: P.kwargs
    ) -> CarriedModel | None:
        """The one that the call returns in place of a fit."""
        model = self.offered(workspace, *arguments, **options)
        return model if model and not model.obstacle(self.home(workspace).book) else None


# By the names under which studies hold them, which must never change.
MODELS: dict[str, Remembered[..., Any]] = {}
LONG_RUNS: dict[str, Remembered[..., Any]] = {}


def remembered(
    keep: int = _KEPT, private: bool = False, fitted: bool = False, model: str = "", long_run: str = ""
) -> Callable[[Callable[Concatenate[Workspace, P], T]], Remembered[P, T]]:
    """Mark a result. Its further arguments are part of what it depends on, except a keyword called `progress`.

    It must read all that it needs before it returns, and so hold no workspace.
    keep: how many versions to hold; few, where one is as long as the book.
    private: never share it with other users of the simulated book.
    fitted: it is a model, and so comes from `Workspace.fitting`.
    model: it can be carried over to the next file, under this name (see `models_in_use`).
    long_run: a study keeps it, under this name (see `long_runs`).
    """

    def mark(function: Callable[Concatenate[Workspace, P], T]) -> Remembered[P, T]:
        marked = Remembered(function, keep, private, fitted, model)
        if model:
            MODELS[model] = marked
        if long_run:
            LONG_RUNS[long_run] = marked
        return marked

    return mark
