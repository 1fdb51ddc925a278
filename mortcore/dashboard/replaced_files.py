"""Results that rest on a page's earlier file. None can be asked for again, and each would keep that file in memory."""

from collections.abc import Iterator

from mortcore.study.attachments import Attachment
from mortcore.study.results import Results
from mortcore.study.workspace import Workspace


def let_go(workspace: Workspace) -> None:
    attached = {file for files in workspace.attachments.values() for file in files}
    _keep_only(workspace.own, attached)
    if workspace.unfiltered:
        _keep_only(workspace.unfiltered.own, attached)


def _keep_only(results: Results, attached: set[Attachment]) -> None:
    with results._lock:
        for entries in results._entries.values():
            entries[:] = [
                entry
                for entry in entries
                if attached.issuperset(_files_in((entry.arguments, *entry.reads.values())))
            ]


def _files_in(value: object) -> Iterator[Attachment]:
    if isinstance(value, Attachment):
        yield value
    elif isinstance(value, tuple | frozenset):
        for part in value:
            yield from _files_in(part)
