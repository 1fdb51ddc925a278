"""Timing, memory and the tables in docs/reference/performance.md, shared by the benchmarks."""

import gc
import os
import platform
import re
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from mortcore.partitions import THREADS

T = TypeVar("T")
DOCS = Path(__file__).resolve().parents[1] / "docs"


def timed(
    work: Callable[[], T], repeats: int = 3, before: Callable[[], object] = lambda: None
) -> tuple[float, T]:
    """The median wall time in seconds, and the last result. `before` runs untimed ahead of each repeat."""
    seconds = []
    for _ in range(repeats):
        before()
        gc.collect()
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def added_memory(work: Callable[[], T]) -> tuple[float, T]:
    """The peak of resident memory during the work, above what it was before, in MB."""
    gc.collect()
    release_freed_memory()
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result = work()
        seen.append(process.memory_info().rss)
    finally:
        done.set()
        watcher.join()
    return (max(seen) - seen[0]) / 1e6, result


def release_freed_memory() -> None:
    """Otherwise the work could reuse what earlier work freed, and seem to need less than it does."""
    import ctypes

    import pyarrow

    pyarrow.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def agree(what: str, ours: Any, theirs: Any, relative: float = 0.0, absolute: float = 0.0) -> None:
    """Stop the benchmark unless they do. A blank never agrees."""
    if not np.allclose(ours, theirs, relative, absolute):
        raise SystemExit(f"{what} differ from the peer's, so no time is published:\n{ours}\n{theirs}")


def seconds(value: float) -> str:
    return f"{value:,.0f} s" if value >= 100 else f"{value:.3g} s"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = "".join(f", {package} {version(package)}" for package in ("numba", *packages))
    processor = named[1] if named else platform.processor()
    return f"Measured on {THREADS} cores ({processor}), Python {platform.python_version()}{versions}."


def publish(section: str, *paragraphs: str, page: str = "reference/performance.md") -> None:
    """Print the results, and put them between this section's markers in the page. DRY_RUN=1 only prints."""
    text = "\n\n".join(paragraphs)
    print(text)
    if os.environ.get("DRY_RUN"):
        return
    opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, rest = (DOCS / page).read_text(encoding="utf-8").split(opening)
    (DOCS / page).write_text(
        f"{before}{opening}\n{text}\n{closing}{rest.split(closing)[1]}", encoding="utf-8"
    )
