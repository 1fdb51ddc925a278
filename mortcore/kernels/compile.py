"""Numba's settings, in one place.

Kernels are serial and release the GIL; threads come from one shared pool. Numba's own `parallel=True`
aborts the process when two browser sessions call it at once.
"""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite.binding import get_host_cpu_name
from numba import __version__, config, njit

F = TypeVar("F", bound=Callable[..., object])


def _compiled(function: F, **options: Any) -> F:
    compiled = njit(nogil=True, error_model="numpy", **options)(function)
    if not config.DISABLE_JIT:
        _keep_on_disk(compiled)
    return cast(F, compiled)


def _keep_on_disk(compiled: Any) -> None:
    """Where numba would, or else in the temporary folder. With nowhere to write, each process compiles anew."""
    with suppress(RuntimeError):  # neither the package nor the home folder is writable
        compiled.enable_caching()
        return
    chosen = config.CACHE_DIR
    try:
        with suppress(OSError, RuntimeError):
            config.CACHE_DIR = str(_private_folder())
            compiled.enable_caching()
    finally:
        config.CACHE_DIR = chosen


def _private_folder() -> Path:
    """Numba runs what it finds there, so nobody else may have made the folder or be able to write to it."""
    if not hasattr(os, "geteuid"):  # on Windows, each user has a temporary folder
        return Path(tempfile.gettempdir()) / "mortcore-kernels"
    folder = Path(tempfile.gettempdir()) / f"mortcore-kernels-{os.geteuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    is_shared = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or is_shared:
        raise PermissionError(f"{folder} is not this user's alone")
    return folder


def kernel(function: F) -> F:
    """Compile with strict floating point."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """Compile with leave to reorder sums, which vector instructions need. NaN and infinity keep their meaning."""
    flags = {"reassoc", "contract", "nsz"}
    return _compiled(function, fastmath=flags)


def fused_kernel(function: F) -> F:
    """Compile with fused multiply-adds, but every operation in the order written."""
    return _compiled(function, fastmath={"contract"})


def cache_folder() -> Path:
    """Where numba keeps the kernels of this folder: beside them, or elsewhere if that is read-only."""
    if (folder := cast(Any, kernel(compiler)).stats.cache_path) is None:
        raise PermissionError("No folder can hold the compiled kernels. Name one in NUMBA_CACHE_DIR.")
    return Path(folder)


def compiler() -> tuple[str, str]:
    """What a compiled kernel depends on, besides its source and Python."""
    return __version__, get_host_cpu_name()
