import io
import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pandas as pd
import pytest

from mortcore.cli import main
from mortcore.loading import load_portfolio
from mortcore.report.files import write_files
from mortcore.simulate import files, macro_history, simulate_book

READERS = {
    "csv": pd.read_csv,
    "csv.gz": pd.read_csv,
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, engine="calamine"),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_written(frame):
    return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), str))


@pytest.mark.parametrize("ending", READERS)
def test_sample_writes_the_simulated_book_in_batches(ending, monkeypatch, capsys):
    monkeypatch.setattr("mortcore.simulate.book._BATCH", 20)
    assert main(["sample", f"book.{ending}", "--loans", "30", "--seed", "0", "--macro", f"m.{ending}"]) == 0
    book = simulate_book(30, seed=0)
    for name, expected in {"book": book, "m": macro_history()}.items():
        written = READERS[ending](f"{name}.{ending}")
        pd.testing.assert_frame_equal(written, as_written(expected), check_dtype=False, rtol=1e-14)
    assert f"30 simulated loans ({len(book):,} rows)" in capsys.readouterr().out


def test_a_sample_loads_back_and_says_it_is_simulated():
    main(["sample", "book.csv", "--loans", "200", "--macro", "macro.csv"])
    book, frame = load_portfolio("book.csv", macro_file="macro.csv"), simulate_book(200)
    assert (book.n_rows, book.n_defaults, book.simulated) == (len(frame), frame.default.sum(), True)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("", "--help"),
        ("fit", "'fit'"),
        ("sample", "OUT"),
        ("sample book.txt", ".parquet"),
        ("sample nowhere/book.csv", "nowhere"),
        ("sample book.csv --loans 0", "1 or more"),
        ("sample book.csv --loans many", "'many'"),
        ("sample book.csv --seed -1", "0 or more"),
        ("sample book.csv --macro macro.json", "macro.json"),
        ("sample book.csv --macro ./book.csv", "two files"),
        ("app --port 70000", "65535"),
        ("app --data nowhere", "not a folder"),
        ("check", "FILE"),
        ("check absent.csv", "absent.csv"),
        ("check book.csv --default-days 60", "180"),
    ],
)
def test_a_mistake_prints_one_line_and_writes_nothing(arguments, named, tmp_path, capsys):
    assert main(arguments.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert named in message
    assert not list(tmp_path.iterdir())


def test_a_book_too_long_for_excel_leaves_the_old_file(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(files, "_EXCEL_ROWS", 100)
    (tmp_path / "book.xlsx").write_text("earlier work")
    assert main(["sample", "book.xlsx", "--loans", "20"]) == 2
    assert "--loans" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier work"]


def test_a_file_that_cannot_be_written_is_named(tmp_path, capsys):
    (tmp_path / "book.csv").mkdir()
    assert main(["sample", "book.csv", "--loans", "2"]) == 2
    assert "Cannot write book.csv" in capsys.readouterr().err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["app", "--port", str(port)]) == 2
    assert f"Port {port} cannot be used" in capsys.readouterr().err


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mortcore", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sample" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "mortcore.cli" in imported
    assert not imported & {"numpy", "pandas", "numba", "streamlit"}


TAPE = "loan,period,age,zz,ltv\na,1,0,0,0.5\na,2,1,1,0.7\nb,1,3,0,1.2\nb,1,3,0,1.2\n"


def test_check_prints_how_the_file_was_understood(tmp_path, capsys):
    (tmp_path / "tape.csv").write_text(TAPE)
    assert main(["check", "tape.csv"]) == 2
    assert "(--default)" in capsys.readouterr().err
    assert main(["check", "tape.csv", "--default", "zz", "--frequency", "yearly"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {
        "Rows read 4", "Rows at risk 3", "Loans 2", "Defaults 1", "Frequency yearly", "Default zz",
        "'ltv' is read as a fraction.", "ltv 0.800 0.500 1.200 – 0", "Exact duplicates 1 row Dropped",
    } <= set(lines)  # fmt: skip


def test_a_question_names_its_flag(capsys):
    with pd.ExcelWriter("book.xlsx", engine="xlsxwriter") as writer:
        for sheet in ("One", "Two words"):
            simulate_book(5).to_excel(writer, sheet_name=sheet, index=False)
    assert main(["check", "book.xlsx"]) == 2
    assert "--sheet 'Two words'" in capsys.readouterr().err
    assert main(["check", "book.xlsx", "--sheet", "One", "--macro", "book.xlsx"]) == 2
    assert "--macro-sheet One" in capsys.readouterr().err
    assert main(["check", "book.xlsx", "--sheet", "Two words"]) == 0
    assert "simulated data" in capsys.readouterr().out


def test_check_stacks_several_files(capsys):
    tape = simulate_book(20)
    tape[::2].to_csv("a.csv", index=False)
    tape[1::2].to_csv("b.csv", index=False)
    assert main(["check", "a.csv", "b.csv"]) == 0
    assert f"Rows at risk  {len(tape):,}\n" in capsys.readouterr().out


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Each subcommand, on names that few code pages hold, with its exit code. The slow work is left out."""
    (tmp_path / "tape.csv").write_text(TAPE.replace("ltv", "δάνειο"), "utf-8")
    monkeypatch.setattr("mortcore.study.saved.opening.open_study", lambda _: SimpleNamespace(set_aside=list))
    pack = SimpleNamespace(checks=[])
    monkeypatch.setattr("mortcore.report.pack.build_pack", lambda workspace, progress: pack)
    monkeypatch.setattr("mortcore.report.files.pack_files", lambda pack: {"json": b"{}"})
    monkeypatch.setattr("mortcore.views.selection.sentence", lambda workspace: "δάνειο")
    monkeypatch.setattr("mortcore.study.saved.upgrade.on_opening", lambda workspace: [])
    monkeypatch.setattr("mortcore.dashboard.server.leave_in_order", lambda: None)
    monkeypatch.setattr("streamlit.web.cli.main", lambda *_, **__: click.secho("👋 URL", bold=True))
    return {
        "sample β.csv --loans 2 --macro γ.csv": 0,
        "check tape.csv --default zz --frequency yearly": 0,
        "check δ.csv": 2,
        "run μ.toml --out πακέτο": 0,
        "app": 0,
    }


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_every_command_speaks_to_a_console_that_is_not_utf8(commands, encoding, monkeypatch):
    for command, code in commands.items():
        console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        monkeypatch.setattr(sys, "stdout", console)
        monkeypatch.setattr(sys, "stderr", console)
        assert main(command.split()) == code
        assert (b"URL" if command == "app" else b"?") in console.buffer.getvalue()


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as pipe:  # noqa: PTH123
        yield pipe


def test_every_command_ends_its_work_after_its_reader_has_left(commands, closed_pipe, monkeypatch):
    monkeypatch.setattr(sys, "stdout", closed_pipe)
    monkeypatch.setattr(sys, "stderr", closed_pipe)
    assert {command: main(command.split()) for command in commands} == commands
    assert Path("γ.csv").exists()
    assert Path("πακέτο/μ.json").exists()


def test_python_says_nothing_of_a_closed_pipe_as_it_exits(closed_pipe):
    command = [sys.executable, "-m", "mortcore", "--help"]
    done = subprocess.run(command, stdout=closed_pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_packs_files_are_made_in_their_own_folder_and_so_get_its_rights(tmp_path, monkeypatch):
    made_in = []
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda old, new: (made_in.append(old.parent), replace(old, new)))
    (tmp_path / "usual").touch()
    write_files({"pack.html": b"a", "pack.xlsx": b"b"}, tmp_path)
    assert made_in == [tmp_path, tmp_path]
    rights = {file.name: file.stat().st_mode for file in tmp_path.iterdir()}
    assert rights == dict.fromkeys(["usual", "pack.html", "pack.xlsx"], rights["usual"])
