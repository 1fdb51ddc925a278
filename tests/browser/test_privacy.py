"""On a real server: nothing is written to disk, earlier uploads are freed, and the memory budget holds."""

import json
import time
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.browser.driver import MORTCORE, App, serve
from tests.tapes import tape

REFERENCE = Path(__file__).parents[1] / "reference"


class Watched:
    def __init__(self, url, folder):
        self.url = url
        self.folder = folder
        self.untouched = (folder / "temporary").stat().st_mtime_ns

    def held(self, what):
        return json.loads((self.folder / "held.json").read_text())[what]

    def comes_to(self, **expected):
        deadline = time.monotonic() + 20
        while (found := {what: self.held(what) for what in expected}) != expected:
            assert time.monotonic() < deadline, found
            time.sleep(0.1)

    def has_written_nothing(self):
        """The folder's time also shows a file that a compiled library has made and removed."""
        return self.held("written") == [] and (self.folder / "temporary").stat().st_mtime_ns == self.untouched


@pytest.fixture(scope="module")
def watched(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("watched")
    (folder / "temporary").mkdir()
    program = ("-m", "tests.browser.watched", "app", "--memory-gb", "0.05", *MORTCORE[3:])
    with serve(program=program, HELD=str(folder / "held.json"), TMPDIR=str(folder / "temporary")) as url:
        yield Watched(url, folder)


def test_each_uploader_frees_its_earlier_files_and_nothing_touches_the_disk(browser, watched, tmp_path):
    book, rng = tape(100), np.random.default_rng(0)
    book.to_csv(tmp_path / "tape.csv", index=False)
    book[::2].to_excel(tmp_path / "tape.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "tape.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tape.parquet", book[1::2].to_parquet())
    (tmp_path / "other.csv").write_bytes(b"1" * 2**21)  # from 1 MB, Starlette would use a temporary file
    pd.DataFrame({"lgd": rng.random(50), "ltv": rng.random(50)}).to_csv(tmp_path / "lgd.csv", index=False)
    study = "format = 1\n[book]\nfiles = [{path = 'tape.csv'}]\n[report]\nsections = ['data']"
    (tmp_path / "s.toml").write_text(study)

    with closing(App(browser, watched.url)) as app:
        app.open().upload([REFERENCE / f"tape.{kind}" for kind in ("sas7bdat", "xpt", "dta")])
        assert app.errors()
        assert app.upload([tmp_path / "tape.xlsx", tmp_path / "tape.zip"]).errors() == []
        app.go_to("Report").upload([tmp_path / "s.toml", tmp_path / "other.csv"]).upload(
            tmp_path / "other.csv"
        )
        assert "also needs" in app.errors()[0]
        watched.comes_to(uploads=0, files=1, tables=1)
        app.upload(tmp_path / "tape.csv").click("Discard and go on")
        assert "tape.csv" in app.sidebar()
        with app.click("Build the pack").page.expect_download():
            app.click("Tables (Excel)")

        app.go_to("Loss given default").click("Defaults and their columns")
        app.upload(tmp_path / "lgd.csv").upload(tmp_path / "lgd.csv")
        watched.comes_to(uploads=0, files=1, tables=1)
        app.page.locator("[class*=st-key-attach][class*=remove] button:visible").click()
        app.wait().go_to("Portfolio").click("Back to the simulated book").click("Discard and go on")
        watched.comes_to(uploads=0, files=0, books=0, tables=0, claimed=0)
    assert watched.has_written_nothing()


def test_a_book_past_the_budget_is_refused_and_everybody_keeps_theirs(browser, watched, tmp_path):
    tape(100).to_csv(tmp_path / "secret.csv", index=False)
    tape(100, 1).to_csv(tmp_path / "own.csv", index=False)
    (tmp_path / "large.csv").write_bytes(b"1,2,3\n" * 5 * 2**20)
    with closing(App(browser, watched.url)) as ann, closing(App(browser, watched.url)) as bob:
        ann.open().upload(tmp_path / "secret.csv")
        bob.open().upload(tmp_path / "own.csv").upload([tmp_path / "large.csv", tmp_path / "own.csv"])
        [refusal] = bob.errors()
        assert "There is not enough memory for 'large.csv'. Your work would need 60." in refusal
        assert "has 51.2 MB for books and files, of which others' work leaves" in refusal
        assert "secret" not in bob.text()
        assert "own.csv" in bob.sidebar()
        assert "secret.csv" in ann.reload().sidebar()
        watched.comes_to(uploads=0)
    assert watched.has_written_nothing()
