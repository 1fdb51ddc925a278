"""Results that rest on a page's earlier file. None can be asked for again, and each would keep that file in memory."""

from collections.abc import Iterator

from mortcore.study.attachments import Attachment
from mortcore.study.results import Entry
from mortcore.study.workspace import Workspace


def let_go(workspace: Workspace) -> None:
    attached = {file for files in workspace.attachments.values() for file in files}

    def is_current(entry: Entry) -> bool:
        return attached.issuperset(_files_in((entry.arguments, *entry.reads.values())))

    workspace.own.keep_only(is_current)
    if workspace.unfiltered:
        workspace.unfiltered.own.keep_only(is_current)


def _files_in(value: object) -> Iterator[Attachment]:
    if isinstance(value, Attachment):
        yield value
    elif isinstance(value, tuple | frozenset):
        for part in value:
            yield from _files_in(part)
