"""The memory budget: who gets room, and that a file is refused before it is read."""

import asyncio
import gc
import gzip
import io
import threading
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest
from starlette.requests import Request
from starlette.responses import Response

from mortcore.cli import main
from mortcore.dashboard import arrivals, budget, footprint, machine
from mortcore.dashboard.budget import GB, Budget, Need, NoRoomError
from mortcore.study import source
from tests.dashboard.visit import labelled, minimal_book, rerun, visit
from tests.tapes import tape

MB = 2**20
SMALL = tape(100).to_csv(index=False).encode()


@pytest.fixture
def limited(monkeypatch):
    own = Budget(4 * MB)
    monkeypatch.setattr(budget, "current", lambda: own)
    return own


def granted(shared, owner, *need):
    claim = shared.claim(owner)
    claim.resize(Need(*need), f"'{owner}.csv'")
    return claim


def test_a_refusal_gives_the_sizes_and_the_cure_and_room_returns_with_its_holder():
    shared = Budget(8 * GB)
    ann = granted(shared, "ann", 2 * GB, 5 * GB)
    with pytest.raises(NoRoomError) as refusal:
        granted(shared, "bob", 1.6 * GB, 4 * GB)
    assert str(refusal.value) == (
        "There is not enough memory for 'bob.csv'. Your work would need 4.00 GB or more, and this server has 8.00 GB "
        "for books and files, of which others' work leaves 3.00 GB. Keep fewer loans or columns, try again when "
        "others have finished, or have the server started with a larger --memory-gb."
    )
    assert shared.claimed == 5 * GB
    del ann
    assert granted(shared, "bob", 1.6 * GB, 4 * GB).need.at_work == shared.claimed


def test_the_next_book_uses_the_last_ones_working_room_and_a_pages_file_does_not():
    shared = Budget(5)
    books = [granted(shared, "ann", 2, 5), granted(shared, "ann", 3, 5)]
    books.pop()
    with pytest.raises(NoRoomError, match="first remove your other files"):
        granted(shared, "ann", 1, 1, True)


def test_a_lone_analyst_needs_only_room_to_load_unless_a_budget_is_given():
    with pytest.raises(NoRoomError):
        granted(Budget(4), "ann", 3, 5)
    shared = Budget(4, is_given=False)
    ann = granted(shared, "ann", 3, 5)
    with pytest.raises(NoRoomError):
        granted(shared, "bob", 0.5)
    with pytest.raises(NoRoomError):
        granted(shared, "ann", 2)
    ann.release()
    bob = granted(shared, "bob", 0.5)
    with pytest.raises(NoRoomError):
        granted(shared, "ann", 3, 5)
    assert shared.claimed == bob.need.held


def test_of_two_at_once_only_one_gets_the_room(monkeypatch):
    shared, both, peak = Budget(10), threading.Barrier(2), budget._peak

    def slowly(needs):
        with suppress(threading.BrokenBarrierError):
            both.wait(0.1)  # with no lock, they would meet between the test and the grant
        return peak(needs)

    def attempt(owner):
        with suppress(NoRoomError):
            return granted(shared, owner, 6)

    monkeypatch.setattr(budget, "_peak", slowly)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(attempt, "ab")).count(None) == 1


def test_the_default_follows_the_machine_or_its_container(tmp_path, monkeypatch):
    files = {
        "proc/self/cgroup": "4:memory:/old\n3:cpu:/\n0::/team/app\n",
        "sys/fs/cgroup/memory/old/memory.limit_in_bytes": "300\n",
        "sys/fs/cgroup/team/app/memory.max": "max\n",
        "sys/fs/cgroup/team/memory.max": "200\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(machine.container_limits(tmp_path)) == [300, 200]
    monkeypatch.delenv(budget.VARIABLE, raising=False)
    monkeypatch.setattr(machine, "container_limits", lambda root: [4 * GB])
    assert budget.current.__wrapped__().size == 2.5 * GB
    monkeypatch.setenv(budget.VARIABLE, "0.5")
    assert budget.current.__wrapped__().size == GB / 2


@pytest.mark.parametrize("size", ["0", "lots", "nan"])
def test_a_bad_budget_stops_the_server_from_starting(size, monkeypatch, capsys):
    monkeypatch.setenv(budget.VARIABLE, "1")
    monkeypatch.setattr(budget, "current", budget.current.__wrapped__)
    assert main(["app", "--no-browser", "--memory-gb", size]) == 2
    assert "gigabytes above 0" in capsys.readouterr().err


@pytest.fixture(scope="module")
def swelling():
    """Each is under a megabyte, and takes several to read."""
    rows = pd.DataFrame({"loan": 1, "month": 2, "default": 0, "note": "x" * 40}, index=range(200_000))
    text, zipped, workbook = rows.to_csv(index=False).encode(), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    rows[:10_000].to_excel(workbook, index=False)
    return {
        "a.csv.gz": gzip.compress(text, 1),
        "a.zip": zipped.getvalue(),
        "a.parquet": rows.to_parquet(),
        "a.xlsx": workbook.getvalue(),
    }


def upload(app, *files, slot=0):
    given = [(name, content, "text/csv") for name, content in files]
    uploader = app.file_uploader[slot]
    uploader.set_value(given if uploader.accept_multiple_files else given[0])
    return rerun(app)


def refusal(app):
    [error] = app.error
    return error.value.replace("\\", "")


def never_read(monkeypatch):
    for reader in ("source.assemble", "source.MacroFile", "attachments.read_table"):
        monkeypatch.setattr(f"mortcore.study.{reader}", lambda *_, **__: pytest.fail("It was read."))


def test_no_book_or_macro_file_is_read_without_room_and_the_last_book_stays(
    limited, swelling, monkeypatch, tmp_path
):
    monkeypatch.setattr(source, "_folder", tmp_path)
    (tmp_path / "b.parquet").write_bytes(swelling["a.parquet"])
    app = upload(visit("portfolio", minimal_book()), ("mine.csv", SMALL))
    book, claimed = app.session_state["workspace"].book, limited.claimed
    assert 4 < claimed / book.frame.memory_usage(deep=True).sum() < 10
    never_read(monkeypatch)
    for name, content in swelling.items():
        assert len(content) < MB
        assert f"not enough memory for '{name}'" in refusal(upload(app, (name, content)))
    assert "not enough memory" in refusal(upload(app, ("a.zip", swelling["a.zip"]), slot=1))
    labelled(app.multiselect, "Files of the loan book").set_value(["b.parquet"])
    labelled(rerun(app).button, "Load").click()
    assert "not enough memory for 'b.parquet'" in refusal(rerun(app))
    assert app.session_state["workspace"].book is book
    assert app.session_state["uploads"].name == "mine.csv"
    assert limited.claimed == claimed
    labelled(app.button, "Back to the simulated book").click()
    monkeypatch.setattr("mortcore.dashboard.example._made", {})
    monkeypatch.setattr("mortcore.dashboard.example.simulated_portfolio", lambda arrears: minimal_book())
    labelled(rerun(app).button, "Discard and go on").click()
    rerun(app)
    del book
    gc.collect()
    assert limited.claimed == 0


def test_a_book_that_can_be_read_but_not_worked_on_is_refused(limited):
    app = upload(visit("portfolio", minimal_book()), ("ann.csv", SMALL))
    limited.size = 1.95 * limited.claimed
    assert footprint.of_files([io.BytesIO(SMALL)], lambda _: None).peak + len(SMALL) < 0.95 * limited.claimed
    other = upload(visit("portfolio", minimal_book()), ("bob.csv", SMALL))
    assert "others' work leaves" in refusal(other)
    assert "ann" not in refusal(other)
    assert other.session_state["workspace"].source is None
    assert rerun(app).session_state["workspace"].book.name == "ann.csv"


def test_a_pages_file_and_a_studys_count_too(limited, swelling, monkeypatch):
    app = upload(visit("lgd", minimal_book()), ("mine.csv", b"lgd\n0.1\n0.5\n0.3\n"))
    workspace = app.session_state["workspace"]
    never_read(monkeypatch)
    upload(app, ("a.zip", swelling["a.zip"]))
    assert any("not enough memory" in error.value for error in app.error)
    rerun(app.switch_page("pages/report.py"))
    for table in ("files = [{path = 'a.zip'}]", "simulated = true\n[[files]]\nuse = 'loans'\npath = 'a.zip'"):
        upload(app, ("s.toml", f"format = 1\n[book]\n{table}".encode()), ("a.zip", swelling["a.zip"]))
        labelled(app.button, "Discard and go on").click()
        assert "not enough memory for 'a.zip'" in refusal(rerun(app))
        assert app.session_state["workspace"] is workspace
    assert [file.name for files in workspace.attachments.values() for file in files] == ["mine.csv"]


def test_weighing_a_compressed_file_does_not_hold_it():
    packed = io.BytesIO(gzip.compress(b"1,2,3\n" * 2**20, 1) * 16)
    tracemalloc.start()
    found = footprint.of_files([packed], lambda _: None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx((16 * MB * 3 * 8, 16 * MB * 6), rel=0.01)
    assert peak < 24 * MB


def test_an_agencys_text_is_not_counted_as_held(shared):
    path = max((shared / "data" / "fannie").glob("*.csv"), key=lambda own: own.stat().st_size)
    assert 0 < footprint.of_files([path], lambda _: None).peak < 1.5 * path.stat().st_size


class Server:
    """Streamlit's route for uploads, behind the middleware."""

    def __init__(self, monkeypatch):
        self.now = 0
        self.files = {}
        self.most_taken = 0
        self.arrivals = arrivals.Arrivals(lambda: self.now)
        monkeypatch.setattr(arrivals.sessions, "holds_upload", lambda tab, file: file in self.files)
        monkeypatch.setattr(
            arrivals.sessions, "empty_upload", lambda tab, file: self.files.update({file: b""})
        )

    async def route(self, scope, receive, send):
        async with Request(scope, receive).form() as form:
            content = self.files[scope["path"].rpartition("/")[2]] = await form["file"].read()
        self.most_taken = max(self.most_taken, len(content))
        await Response(status_code=204)(scope, receive, send)

    async def put(self, file, size, says_length=True):
        heading = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
        chunks = [heading[:20], heading[20:], *[b"x" * 2**16] * (size // 2**16), b"\r\n--b--\r\n"]
        headers = [(b"content-type", b"multipart/form-data; boundary=b")]
        headers += [(b"content-length", b"%d" % sum(map(len, chunks)))] * says_length

        async def receive():
            await asyncio.sleep(0)
            return {"type": "http.request", "body": chunks.pop(0), "more_body": bool(chunks)}

        async def send(message):
            pass

        scope = {"type": "http", "method": "PUT", "path": f"/_stcore/upload_file/{file}/{file}"}
        await arrivals.AdmitUploads(self.route, self.arrivals, str)(
            scope | {"headers": headers}, receive, send
        )
        assert not chunks  # or the browser would report a broken connection


@pytest.mark.parametrize(("says_length", "most_taken"), [(True, 0), (False, 2 * MB)])
def test_an_upload_with_no_room_is_not_taken_in(limited, monkeypatch, says_length, most_taken):
    server = Server(monkeypatch)
    asyncio.run(server.put("ann", 20 * MB, says_length))
    assert server.most_taken <= most_taken
    assert (server.files, limited.claimed) == ({"ann": b""}, 0)
    with pytest.raises(NoRoomError, match="not enough memory for 'tape"):
        server.arrivals.claim_of("ann", "ann", "tape.csv")


def test_two_uploads_at_once_share_the_budget_and_one_that_no_page_takes_is_dropped(limited, monkeypatch):
    server = Server(monkeypatch)

    async def both():
        await asyncio.gather(server.put("ann", 3 * MB // 2), server.put("bob", 3 * MB // 2))

    asyncio.run(both())
    assert sorted(map(len, server.files.values())) == [0, 3 * MB // 2]
    taken = max(server.files, key=server.files.get)
    assert limited.claimed == pytest.approx(1.5 * MB, rel=0.001)
    server.now = 599
    assert not server.arrivals.sweep()
    server.now = 600
    assert server.arrivals.sweep()
    assert (server.files[taken], limited.claimed) == (b"", 0)
    with pytest.raises(NoRoomError, match="Upload it again"):
        server.arrivals.claim_of(taken, taken, "tape.csv")
