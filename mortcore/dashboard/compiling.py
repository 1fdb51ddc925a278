"""Filling numba's cache after an installation, in a process of its own so that no page waits for the compiler."""

import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

VARIABLE = "MORTCORE_COMPILE_AHEAD"  # 0 turns it off
_PACKAGE = Path(__file__).resolve().parents[1]
_PROGRAM = ("-m", "mortcore.dashboard.compiling")


def _record() -> Path:
    """Beside the compiled kernels, so that it goes when they do."""
    from mortcore.kernels.compile import cache_folder

    return cache_folder() / "compiled.txt"


def _fingerprint() -> str:
    """Of what makes numba compile again."""
    from mortcore.kernels.compile import compiler

    files = [(path.name, path.stat().st_mtime) for path in sorted(_PACKAGE.glob("kernels/*.py"))]
    return hashlib.sha256(repr((files, sys.version, compiler())).encode()).hexdigest()


def is_compiled() -> bool:
    try:
        return _record().read_text() == _fingerprint()
    except OSError:
        return False


def compile_all() -> None:
    """In this process, unless it has been done."""
    if is_compiled():
        return
    from mortcore.dashboard.rehearsal import rehearse

    fingerprint = _fingerprint()
    rehearse()
    _record().write_text(fingerprint)


@contextmanager
def in_background() -> Iterator[subprocess.Popen[bytes] | None]:
    """If anything goes wrong nothing is said, and each kernel is compiled at its first use."""
    child = None
    with suppress(Exception):
        if os.environ.get(VARIABLE) != "0" and not is_compiled():
            _record()  # raises if there is nowhere to keep them, and so no use in compiling ahead
            child = _started()
    try:
        yield child
    finally:
        if child:
            child.kill()
            child.communicate()


def _started() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(filter(None, [str(_PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", *_PROGRAM],  # this copy of mortcore, whatever lies in the working folder
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
    )


def _give_way() -> None:
    """To every other process, and end with the server: its pipe closes even if it is killed."""

    def follow() -> None:
        os.read(0, 1)
        os._exit(0)

    if hasattr(os, "nice"):
        os.nice(19)
    threading.Thread(target=follow, daemon=True).start()


if __name__ == "__main__":
    _give_way()
    compile_all()
