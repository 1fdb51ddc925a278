"""From an agency's files of 20 million rows to a checked portfolio, beside pandas merely reading a part."""

import io
import json
import resource
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import mortcore as mc
from benchmarks.agency_files import WRITERS, write_files
from benchmarks.measure import agree, machine, publish, seconds, table, timed
from mortcore.files.agency_layouts import LAYOUTS

ROWS, PEER_ROWS = 20_000_000, 1_000_000


def load(paths: list[str]) -> None:
    """Print the time, the process's peak memory and the book's totals. A zip is held in memory, as an upload is."""
    files = [io.BytesIO(Path(path).read_bytes()) if path.endswith(".zip") else path for path in paths]
    with tempfile.TemporaryDirectory() as folder:  # so that no kernel is compiled in the timed run
        mc.load_portfolio(write_files("Freddie Mac", Path(folder), 1)[0])
    time, book = timed(lambda: mc.load_portfolio(files), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    totals = np.zeros(4)
    for rows in (book.frame, book.after_exit):
        live = rows["exit_reason"].isna()
        totals += [len(rows), rows["prepaid"].sum(), rows["months_late"].sum(), rows["balance"][live].sum()]
    print(json.dumps([time, peak, [book.n_loans, *totals]]))


def in_new_process(paths: list[Path]) -> tuple[float, int, list[float]]:
    script = f"from benchmarks.agency import load; load({list(map(str, paths))!r})"
    time, peak, totals = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    return time, peak, totals


def by_pandas(family: str, path: Path, rows: int) -> tuple[float, np.ndarray]:
    """The time to read the used fields of the first rows; and their loans, rows, prepayments and two sums."""
    layout = next(layout for layout in LAYOUTS if layout.family == family and "period" in layout.fields)
    with path.open() as file:
        width = file.readline().count("|") + 1
    used = [number - 1 for name in layout.fields for number in layout.numbers(name, width)]
    time, read = timed(lambda: pd.read_csv(path, sep="|", header=None, usecols=used, nrows=rows), repeats=1)
    loan, code, late, balance = (
        read[layout.numbers(name, width)[0] - 1] for name in ("loan", "exit_code", "status", "balance")
    )
    return time, np.array(
        [loan.nunique(), len(read), (code == 1).sum(), late.sum(), balance[code.isna()].sum()]
    )


def zipped(paths: list[Path]) -> Path:
    archive = paths[0].with_name("quarter.zip")
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for path in paths:
            packed.write(path, path.name)
    return archive


def measured(family: str) -> list[list[str]]:
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        paths, block_rows, repeats = write_files(family, Path(folder), ROWS)
        peer_repeats = -(-PEER_ROWS // block_rows)
        peer_time, peer_totals = by_pandas(family, paths[-1], peer_repeats * block_rows)
        peer_speed = peer_repeats * block_rows / peer_time
        for form, files in (("text on disk", paths), ("uploaded zip", [zipped(paths)])):
            time, peak, totals = in_new_process(files)
            agree("Counts and sums", totals, peer_totals * repeats / peer_repeats, relative=1e-11)
            speed = repeats * block_rows / time
            size = sum(file.stat().st_size for file in files)
            lines.append([
                f"{family}, {form}", f"{repeats * block_rows:,}", f"{size / 1e9:.2f} GB", seconds(time),
                f"{speed / 1e6:.2f}, **{speed / peer_speed:.1f}×**", f"{peer_speed / 1e6:.2f}", f"{peak / 1e9:.1f} GB",
            ])  # fmt: skip
    return lines


def main() -> None:
    heading = ["Files", "Rows", "Size", "Time", "Million rows a second", "pandas", "Peak memory"]
    lines = [line for family in WRITERS for line in measured(family)]
    publish("agency", table(heading, lines), machine("pandas", "pyarrow"))


if __name__ == "__main__":
    main()
