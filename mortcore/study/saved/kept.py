"""The end of a study file: its fitted models, its long runs, and what the next file needs to know of its book."""

import base64
import hashlib
import json
import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, get_type_hints

from mortcore import words
from mortcore.errors import MortcoreError
from mortcore.ranges import Computed
from mortcore.stress.track import TrackRecord
from mortcore.study import long_runs, what_ifs
from mortcore.study.background import Job
from mortcore.study.carried import CarriedModel, Origin, portable, portable_reads
from mortcore.study.choices import Context
from mortcore.study.long_runs import RUNS, TRACK
from mortcore.study.models_in_use import in_use
from mortcore.study.precedent import unit_sizes
from mortcore.study.report import leading_table
from mortcore.study.results import Entry, What
from mortcore.study.saved import codec
from mortcore.study.saved.tables import SLOTS, TABLES
from mortcore.study.workspace import LONG_RUNS, MODELS, Workspace

# A model was fitted on the study's book; or it was carried over to it; or it was, and a change of choice set it aside.
Use = Literal["fitted", "carried", "superseded", "long run"]
MOST_BYTES = 4_000_000  # of all results as written, which leaves room for the rest of a study
_MOST_UNPACKED = 30_000_000
_READABLE: dict[str, Any] = (
    TABLES | {f"{slot} files": slot for slot in SLOTS} | {"carried models": CarriedModel}
)
_READ_AS = {what: name for name, what in _READABLE.items()}


@dataclass(frozen=True)
class KeptResult:
    title: str
    use: Use
    rests_on: str = ""  # for a long run, the fingerprint of its data
    values: str = ""  # JSON, compressed; empty where it could not be kept


@dataclass(frozen=True)
class Kept:
    context: Context
    sizes: dict[str, Computed] = field(default_factory=dict)  # see `unit_sizes`
    figures: what_ifs.WhatIf | None = None
    results: tuple[KeptResult, ...] = ()


def kept_of(workspace: Workspace) -> Kept:
    """It fits the models that are not fitted yet, and starts no long run."""
    models, figures = [], None
    if not leading_table(workspace):
        models = in_use(workspace, fit=True)
        with suppress(MortcoreError):
            figures = what_ifs.current(workspace, workspace.whole.name)
    packer, results = _Packer(), []
    for model in dict.fromkeys([*models, *workspace.carried]):
        use: Use = (
            "fitted" if model not in workspace.carried else "carried" if model in models else "superseded"
        )
        [values] = packer.packed([(model.function, model.entry, model.origin, dict(model.needs))])
        results.append(KeptResult(model.title, use, "", values))
    for name, run in RUNS.items():
        if entries := list(_finished(workspace, name)):
            rests_on = _fingerprint(LONG_RUNS[name].home(workspace))
            packed = packer.packed([(name, entry) for entry in entries])
            results += [KeptResult(run.title, "long run", rests_on, values) for values in packed]
    sizes = workspace.whole.pieces.first(unit_sizes)
    return Kept(Context.of(workspace.fitting.book), sizes, figures, tuple(results))


def _finished(workspace: Workspace, name: str) -> Iterator[Entry]:
    for entry in long_runs.entries(workspace, name):
        with suppress(MortcoreError):  # a book too small for a track record
            result = entry.result.result() if name == TRACK else entry.result
            yield Entry(entry.arguments, portable_reads(entry.reads), result)


def _fingerprint(workspace: Workspace) -> str:
    """Of the files, how they were read, and the filter. Roles at their defaults are left out, as new ones will be.

    So is the resolution, which format 2 lacked. The runs that depend on it read it among the loss model's settings.
    """
    book, source = workspace.book, workspace.source
    roles = book.roles
    parts: list[Any] = [
        {
            own.name: getattr(roles, own.name)
            for own in fields(roles)
            if getattr(roles, own.name) != own.default and own.name != "resolution"
        },
        [
            book.calendar.frequency,
            book.first_period,
            book.last_period,
            book.n_rows,
            book.n_loans,
            book.n_defaults,
        ],
        [[rule.column, rule.values, rule.low, rule.high] for rule in workspace.selection.rules],
    ]
    if source:
        parts += [sorted(file.sha256 for file in source.files), source.reading.answers(), source.default_days]
        parts += [[file.sha256, file.reading.answers()] for file in source.macro_files]
    parts = json.loads(
        json.dumps(parts, default=str), parse_int=float
    )  # a 90 comes back from the study as 90.0
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class _Packer:
    """Takes what comes first, while there is room."""

    def __init__(self) -> None:
        self._written = 0
        self._unpacked = 0

    def packed(self, together: list[tuple[Any, ...]]) -> list[str]:
        """Each is a function's name, an entry, and anything more. All are kept, or one empty text says that none is."""
        try:
            texts = [json.dumps(_plain(*own), separators=(",", ":")).encode() for own in together]
        except (
            ValueError,
            KeyError,
        ):  # a fault of ours, which must not cost the analyst the rest of the study
            logging.getLogger("mortcore").exception("A result could not be kept in the study")
            return [""]
        found = [_wrapped(base64.b64encode(zlib.compress(text)).decode()) for text in texts]
        written = self._written + sum(map(len, found))
        unpacked = self._unpacked + sum(map(len, texts))
        if written > MOST_BYTES or unpacked > _MOST_UNPACKED:
            return [""]
        self._written, self._unpacked = written, unpacked
        return found


def _wrapped(text: str) -> str:
    return "".join(f"{text[at : at + 100]}\n" for at in range(0, len(text), 100))


def _plain(function: str, entry: Entry, *more: Any) -> Any:
    reads = tuple(
        (_READ_AS[what[0]], what[1], then) if isinstance(what, tuple) else (_READ_AS[what], None, then)
        for what, then in entry.reads.items()
    )
    return codec.encoded((function, entry.arguments, reads, entry.result, *more))


class _Unpacker:
    def __init__(self) -> None:
        self._room = _MOST_UNPACKED

    def unpacked(self, kept: KeptResult, build: Callable[..., Any]) -> Any:
        """`build(function, entry, *more)`, or None if it is damaged in any way."""
        try:
            inflating = zlib.decompressobj()
            text = inflating.decompress(base64.b64decode(kept.values), self._room + 1)
            self._room = max(self._room - len(text), 0)
            if not inflating.eof:  # only at the end is the checksum seen
                return None
            function, arguments, reads, result, *more = codec.decoded(json.loads(text))
            hash(arguments)
            return build(
                function, Entry(arguments, {_what(*own[:2]): own[2] for own in reads}, result), *more
            )
        except Exception:  # the values are anyone's, and pandas and NumPy have no one error for bad ones
            return None


def _what(name: str, part: str | None) -> What:
    what = _READABLE[name]
    if part is not None and part not in (own.name for own in fields(what)):
        raise KeyError(part)
    return what if part is None else (what, part)


def _returned_by(function: Any) -> Any:
    return get_type_hints(function.__wrapped__)["return"]


class Models(NamedTuple):
    models: tuple[CarriedModel, ...]
    notes: list[str]


def models_of(kept: Kept | None, *uses: Use) -> Models:
    unpacker, models, lost = _Unpacker(), [], []

    def build(function: str, entry: Entry, origin: Origin, needs: dict[str, str]) -> CarriedModel:
        codec.require(entry.result, _returned_by(MODELS[function]))
        codec.require((origin, needs), tuple[Origin, dict[str, str]])
        return CarriedModel("", function, entry, origin, needs)

    for result in kept.results if kept else ():
        if result.use in uses and (model := unpacker.unpacked(result, build)):
            models.append(replace(model, title=result.title))
        elif result.use in uses:
            lost.append(result)
    return Models(tuple(models), _on_lost(lost, "Fitted on this file in place of the study's"))


def restore_long_runs(workspace: Workspace, kept: Kept | None) -> list[str]:
    """Into a workspace that has the study's files and choices. Returns what to say of those that are not there."""
    unpacker, lost, found = _Unpacker(), [], {}

    def build(name: str, entry: Entry) -> tuple[str, Entry]:
        codec.require(entry.result, TrackRecord if name == TRACK else _returned_by(LONG_RUNS[name]))
        return name, entry

    for result in (own for own in (kept.results if kept else ()) if own.use == "long run"):
        if unpacked := unpacker.unpacked(result, build):
            name, entry = unpacked
            found[name] = result.title
            with suppress(MortcoreError):
                _put(workspace, name, entry, result.rests_on)
        else:
            lost.append(result)
    notes = _on_lost(lost, "To be run again")
    broken = {result.title for result in lost}
    if stale := [
        own for name, own in found.items() if own not in broken and not long_runs.is_there(workspace, name)
    ]:
        notes.append(
            f"To be run again, as the settings or data are not those of the run: {words.listing(stale)}."
        )
    return notes


def _put(workspace: Workspace, name: str, entry: Entry, rests_on: str) -> None:
    function = LONG_RUNS[name]
    home = function.home(workspace)
    now = {what: home.read(what) for what in entry.reads}
    same = all(portable(what, now[what]) == then for what, then in entry.reads.items())
    if same and rests_on == _fingerprint(home):
        result = Job.finished(entry.result) if name == TRACK else entry.result
        function.put(home, Entry(entry.arguments, now, result))


def _on_lost(lost: list[KeptResult], outcome: str) -> list[str]:
    causes = {
        "the study could not hold it": [own.title for own in lost if not own.values],
        "the study's copy is damaged": [own.title for own in lost if own.values],
    }
    return [
        f"{outcome}, as {cause}: {words.listing(dict.fromkeys(titles), 12)}."
        for cause, titles in causes.items()
        if titles
    ]
