"""The memory that this process can still get, and what to say when a file needs more."""

import errno
import math
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mortcore.errors import DataError

CURE = "Keep fewer loans or columns, use a machine with more memory, or open it as Parquet on a cluster."
_PROC, _GROUP = Path("/proc"), Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """The least that the machine, a container or `ulimit` leaves. Only Linux says; elsewhere it is infinite."""
    room = [math.inf]
    for measure in (_on_machine, _in_container, _under_ulimit):
        with suppress(OSError, KeyError, ValueError):
            room.append(measure())
    return max(min(room), 0)


@contextmanager
def running_out(name: str) -> Iterator[None]:
    """Turns a lack of memory into a refusal that names the file."""
    try:
        yield
    except Exception as error:
        if not is_lack(error):
            raise
        traceback.clear_frames(error.__traceback__)  # or the error would keep what was read so far
        raise DataError(f"There is not enough memory for '{name}'. {CURE}") from None


def is_lack(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    no_stack = isinstance(error, RuntimeError) and "can't start new thread" in str(error)
    return no_stack or isinstance(error, MemoryError)


def _figures(path: Path) -> dict[str, int]:
    """Of lines such as 'MemAvailable: 12 kB' and 'Max address space  4096'."""
    lines = re.findall(r"^([^\d:\n]+?):?[ \t]+(\d+)( kB)?", path.read_text(), re.MULTILINE)
    return {name: int(number) * (1024 if unit else 1) for name, number, unit in lines}


def _on_machine() -> float:
    figures = _figures(_PROC / "meminfo")
    return figures["MemAvailable"] + figures["SwapFree"]


def _in_container() -> float:
    """Cached files count as used, but are given up on demand."""
    most, used = (int((_GROUP / name).read_text()) for name in ("memory.max", "memory.current"))
    figures = _figures(_GROUP / "memory.stat")
    return most - used + figures["active_file"] + figures["inactive_file"]


def _under_ulimit() -> float:
    most, used = _figures(_PROC / "self/limits"), _figures(_PROC / "self/status")
    pairs = (("Max address space", "VmSize"), ("Max data size", "VmData"))
    return min(most.get(limit, math.inf) - used[size] for limit, size in pairs)
