"""Numba's settings, in one place.

Kernels are serial and release the GIL; threads come from one shared pool. Numba's own `parallel=True`
aborts the process when two browser sessions call it at once.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite.binding import get_host_cpu_name
from numba import __version__, njit

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile with strict floating point."""
    return cast(F, njit(nogil=True, cache=True, error_model="numpy")(function))


def vector_kernel(function: F) -> F:
    """Compile with leave to reorder sums, which vector instructions need. NaN and infinity keep their meaning."""
    flags = {"reassoc", "contract", "nsz"}
    return cast(F, njit(nogil=True, cache=True, error_model="numpy", fastmath=flags)(function))


def fused_kernel(function: F) -> F:
    """Compile with fused multiply-adds, but every operation in the order written."""
    return cast(F, njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})(function))


def cache_folder() -> Path:
    """Where numba keeps the kernels of this folder: beside them, or elsewhere if that is read-only."""
    return Path(cast(Any, kernel(compiler)).stats.cache_path)


def compiler() -> tuple[str, str]:
    """What a compiled kernel depends on, besides its source and Python."""
    return __version__, get_host_cpu_name()
