"""Whether a cluster can do our work, asked before any is sent and for as long as some is awaited.

A worker that cannot import a task never answers, and one with other code gives other figures.
"""

import asyncio
import concurrent.futures
import platform
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from distributed import Client, KilledWorker
from distributed.client import FutureCancelledError

from mortcore import words
from mortcore.errors import ClusterError

_WAIT_FOR_A_WORKER = 20  # seconds, enough for one to be restarted
_WAIT_FOR_AN_ANSWER = 120
_LOOK_EVERY = 1
_SCHEDULER = "the scheduler"
_sound: WeakKeyDictionary[Client, set[str]] = WeakKeyDictionary()


@contextmanager
def cluster_errors() -> Iterator[None]:
    try:
        yield
    except (KilledWorker, MemoryError):
        raise ClusterError(
            "Workers kept dying on one partition, most likely for lack of memory. "
            "Give each more, or lower partition_rows."
        ) from None
    except FutureCancelledError:
        raise ClusterError(
            "The cluster was closed or restarted, and no longer holds the book. Load it again."
        ) from None
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not _is_of_the_shuffle(error):
            raise
        raise ClusterError(
            f"The cluster failed ({str(error)[:150] or 'no answer'}). Check that its machines are up and "
            "have room on disk, and load the book again."
        ) from None


def _is_of_the_shuffle(error: RuntimeError) -> bool:
    return "P2P" in str(error) or type(error).__module__.startswith("distributed.")


def gather(client: Client, futures: Sequence[Any]) -> list[Any]:
    """Their results. Dask gives work to any worker that joins meanwhile, and waits for ever if all leave."""

    async def results() -> Any:
        return await client.gather(list(futures))

    _refuse_closed(client)
    pending = asyncio.run_coroutine_threadsafe(results(), client.loop.asyncio_loop)
    try:
        while True:
            done, _ = concurrent.futures.wait([pending], _LOOK_EVERY)
            check_workers(client)
            if done:
                with cluster_errors():
                    return pending.result()
    finally:
        pending.cancel()


def check_workers(client: Client, afresh: bool = False) -> None:
    """Refuses a cluster with no worker, or with other code than this. Each machine is asked once, unless `afresh`."""
    with cluster_errors():
        present = {_SCHEDULER, *_workers(client)}
        new = present if afresh else present - _sound.get(client, set())
        faults = _faults(client, new) if new else {}
    _sound[client] = present - set(faults)
    if faults:
        by_fault = defaultdict(list)
        for machine, fault in sorted(faults.items()):
            by_fault[fault].append(machine)
        found = " ".join(
            f"On {words.listing(machines, 20)}: {fault}." for fault, machines in by_fault.items()
        )
        raise ClusterError(
            f"Not all of the cluster runs this version of mortcore. {found} In the same checkout there, run "
            "'pip install -r requirements-cluster.txt .' and restart those processes."
        )


def _refuse_closed(client: Client) -> None:
    if client.status != "running":
        raise ClusterError("The connection to the cluster is closed. Connect and load the book again.")


def _ask(client: Client, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    async def answer() -> Any:
        return await method(*arguments, **keywords)

    _refuse_closed(client)
    return client.sync(answer, callback_timeout=_WAIT_FOR_AN_ANSWER)


def _workers(client: Client) -> list[str]:
    deadline = time.monotonic() + _WAIT_FOR_A_WORKER
    while not (found := _ask(client, client.nthreads)):
        if time.monotonic() > deadline:
            raise ClusterError("The cluster has no workers. Start some with `dask worker`, and try again.")
        time.sleep(0.2)
    return list(found)


def _faults(client: Client, machines: set[str]) -> dict[str, str]:
    """What is wrong with each of those that cannot do our work."""

    def answers(asked: set[str], function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        found = {}
        if workers := sorted(asked - {_SCHEDULER}):
            found = _ask(client, client.run, function, *arguments, workers=workers, on_error="ignore")
        if _SCHEDULER in asked:
            found[_SCHEDULER] = _ask(client, client.run_on_scheduler, function, *arguments)
        return found

    # The next question travels as bytecode, which only the same Python can run.
    own = platform.python_version_tuple()[:2]
    pythons = answers(machines, platform.python_version_tuple)
    faults = {
        machine: f"Python is {'.'.join(python[:2])}, and here {'.'.join(own)}"
        for machine, python in pythons.items()
        if tuple(python[:2]) != own
    }
    examine = _examination()
    digest = examine("")[0]
    found = answers(set(pythons) - set(faults), examine, digest)
    faults |= {machine: fault for machine, (_, fault) in found.items() if fault}
    if silent := machines - set(found) - set(faults):
        faults |= dict.fromkeys(silent.intersection(_workers(client)), "there is no answer")
    return faults


def _examination() -> Callable[[str], tuple[str, str]]:
    """A function that is nested and names nothing of ours is sent whole, so it runs where there is no mortcore."""

    def examine(expected: str) -> tuple[str, str]:
        """The digest of this process's mortcore, and what is wrong if the `expected` one cannot run here."""
        import hashlib
        import importlib
        import pathlib

        try:
            package = importlib.import_module("mortcore")
            if package.__file__ is None:  # a folder of that name
                return "", "mortcore is not installed"
            # Kept, since a process goes on with the code that it has imported when the files are replaced.
            if "_source_digest" not in vars(package):
                root = pathlib.Path(package.__file__).parent
                digest = hashlib.sha256()
                for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("[!.]*.py")):
                    if not name.startswith("_app/"):  # the dashboard's pages, which only a wheel holds
                        digest.update(repr((name, (root / name).read_bytes().splitlines())).encode())
                vars(package)["_source_digest"] = digest.hexdigest()
            found = vars(package)["_source_digest"]
            if found != expected:
                return found, "mortcore is another version"
            importlib.import_module("mortcore.cluster.load")
        except Exception as error:
            if isinstance(error, ModuleNotFoundError):
                return "", f"{error.name} is not installed"
            return "", f"mortcore cannot be imported ({str(error)[:150]})"
        return found, ""

    return examine
