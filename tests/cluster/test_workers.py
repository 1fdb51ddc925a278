"""Worker processes on loopback that lack mortcore, or have another version of it."""

import operator
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import mortcore as mc
from mortcore.cluster.connect import connected
from mortcore.cluster.workers import _examination, check_workers, gather

HIDE = "import sys; sys.modules['mortcore'] = None"
START = """
import asyncio, distributed
async def serve():
    async with distributed.{} as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""


@contextmanager
def process(server, before, folder):
    """Gives a function that waits for its address."""
    script = before + START.format(server)
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, cwd=folder
    ) as own:
        try:
            yield lambda: own.stdout.readline().strip()
        finally:
            own.kill()


def worker(client, before, folder):
    address = client.scheduler.address
    return process(f"Worker({address!r}, host='127.0.0.1', dashboard_address='127.0.0.1:0')", before, folder)


@pytest.fixture
def client():
    options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def folder(tmp_path):
    pd.DataFrame({"loan": [1]}).to_parquet(tmp_path / "a.parquet")
    return tmp_path


def copy_of_the_sources(folder):
    source = Path(mc.__file__).parent
    return Path(shutil.copytree(source, folder / "mortcore", ignore=shutil.ignore_patterns("__pycache__")))


def test_each_faulty_worker_is_named_before_any_work_is_sent(client, folder):
    with (copy_of_the_sources(folder) / "words.py").open("a") as file:
        file.write("CHANGED = True\n")
    with worker(client, HIDE, folder) as without, worker(client, "", folder) as other:
        addresses = without(), other()
        with pytest.raises(mc.MortcoreError, match="pip install") as refusal:
            mc.load_portfolio(folder, client=client)
        assert f"On {addresses[0]}: mortcore is not installed." in str(refusal.value)
        assert f"On {addresses[1]}: mortcore is another version." in str(refusal.value)
        assert "scheduler" not in str(refusal.value)
        assert not client.cluster.scheduler.n_tasks


def test_a_worker_that_joins_while_work_waits_is_named(client, folder):
    waiting = client.submit(operator.neg, 1, resources={"never": 1})
    with worker(client, HIDE, folder), pytest.raises(mc.MortcoreError, match="mortcore is not installed"):
        gather(client, [waiting])


def test_without_workers_nothing_waits_for_ever(client, folder, monkeypatch):
    monkeypatch.setattr("mortcore.cluster.workers._WAIT_FOR_A_WORKER", 0)
    with pytest.raises(mc.MortcoreError, match="has no workers"):
        mc.load_portfolio(folder, client=client)
    with pytest.raises(mc.MortcoreError, match="has no workers"):
        gather(client, [client.submit(operator.neg, 1)])
    client.close()
    with pytest.raises(mc.MortcoreError, match="is closed"):
        check_workers(client)


def test_a_scheduler_without_mortcore_is_named_on_connecting(folder):
    with process(
        "Scheduler(host='127.0.0.1', port=0, dashboard_address='127.0.0.1:0')", HIDE, folder
    ) as started:
        address = started()
        with Client(address, set_as_default=False) as client, worker(client, HIDE, folder) as joined:
            joined()
            with (
                pytest.raises(mc.MortcoreError, match="the scheduler: mortcore is not"),
                connected(address, None),
            ):
                pass


def test_line_endings_and_a_wheels_pages_make_no_other_version(tmp_path, monkeypatch):
    def digest():
        monkeypatch.delattr(mc, "_source_digest", raising=False)
        return _examination()("")[0]

    copy = copy_of_the_sources(tmp_path)
    monkeypatch.setattr(mc, "_source_digest", _examination()("")[0], raising=False)  # put back afterwards
    monkeypatch.setattr(mc, "__file__", str(copy / "__init__.py"))
    before = digest()
    (path := copy / "words.py").write_bytes(b"\r\n".join(path.read_bytes().splitlines()))
    (copy / "_app").mkdir()
    (copy / "_app" / "app.py").write_text("pass")
    assert digest() == before
    path.write_text("pass")
    assert digest() != before
