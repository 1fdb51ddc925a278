"""Numba's settings, in one place.

Kernels are serial and release the GIL; threads come from one shared pool. Numba's own `parallel=True`
aborts the process when two browser sessions call it at once.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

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
