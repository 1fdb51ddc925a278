"""Standard output and error that never stop a command, whatever their code page and whoever reads them."""

import errno
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO


class _Outlet(io.FileIO):
    """Once the reader has left, as `head` does, the rest is dropped. The command still writes its files."""

    def write(self, content: Any, /) -> int:
        try:
            return super().write(content)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if isinstance(error, ConnectionError) or error.errno == errno.EINVAL:
                return len(content)
            raise


def _forgiving(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="replace")
    if stream.isatty():
        return stream
    try:
        outlet = _Outlet(stream.fileno(), "w", closefd=False)
    except OSError:  # it is held in memory
        return stream
    return io.TextIOWrapper(outlet, stream.encoding, errors="replace", write_through=True)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """A letter that the code page lacks is shown as a question mark, and a closed pipe is no error."""
    with redirect_stdout(_forgiving(sys.stdout)), redirect_stderr(_forgiving(sys.stderr)):
        yield
