"""The cluster that the command line asks for. This file imports Dask only when one is."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mortcore.errors import ClusterError

_clients: list[Any] = []


def current() -> Any:
    """The client of this process's command, or None. No page and no study can set it."""
    return _clients[-1] if _clients else None


def parquet_files(folder: Path) -> list[Path]:
    """Those that make a folder's book."""
    return [
        path for path in folder.rglob("*") if path.suffix in (".parquet", ".parq", ".pq") and path.is_file()
    ]


@contextmanager
def connected(scheduler: str | None, workers: int | None, memory: int | str = "auto") -> Iterator[Any]:
    """An existing scheduler, or so many worker processes on loopback that spill to a temporary folder."""
    if scheduler is None and workers is None:
        yield None
        return
    if not (find_spec("dask") and find_spec("distributed")):
        raise ClusterError(
            "--scheduler and --workers need Dask. In the checkout, run: pip install -r requirements-cluster.txt"
        )
    from distributed import Client, LocalCluster

    from mortcore.cluster.workers import check_workers

    with ExitStack() as stack:
        target: Any = scheduler
        if scheduler is None:
            spill = stack.enter_context(TemporaryDirectory(prefix="mortcore-", ignore_cleanup_errors=True))
            target = stack.enter_context(
                LocalCluster(
                    n_workers=workers, threads_per_worker=1, memory_limit=memory, host="127.0.0.1",
                    local_directory=spill,
                    dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                    silence_logs=logging.ERROR,
                )
            )  # fmt: skip
        try:
            # Elsewhere a firewall may let the client reach the scheduler alone.
            client = stack.enter_context(
                Client(target, timeout=10, set_as_default=False, direct_to_workers=scheduler is None)
            )
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
            ) from None
        if not client.nthreads():
            raise ClusterError(f"The scheduler at {scheduler} has no workers. Start some with `dask worker`.")
        if scheduler is not None:
            check_workers(client)
        _clients.append(client)
        stack.callback(_clients.remove, client)
        yield client
