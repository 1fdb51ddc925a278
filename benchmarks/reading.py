"""From a clean CSV to a checked portfolio, beside pandas merely reading it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mortcore as mc
from benchmarks.measure import added_memory, agree, machine, publish, seconds, table, timed
from mortcore.cli import main as command

LOANS = 85_230


def memory(path: str) -> None:
    """Print the peak added and the size of the result, in MB."""
    load = mc.load_portfolio
    peak, book = added_memory(lambda: load(path))
    arrays = (book.loan, book.period, book.duration, book.default, book.prepaid, book.maturity)
    size = book.frame.memory_usage(deep=True).sum() + sum(
        array.nbytes for array in arrays if array is not None
    )
    print(peak, size / 1e6)


def compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    """Cell by cell. pandas' quick parser may miss a number's last digit."""
    agree("The shapes", ours.shape, theirs.shape)
    for name, column in theirs.items():
        known = column.notna().to_numpy()
        agree(f"The blanks of '{name}'", ours[name].notna(), known)
        if column.dtype.kind in "fiu":
            agree(f"The numbers of '{name}'", ours[name][known], column[known], relative=1e-14)
        else:
            unlike = ours[name][known].astype("str") != column[known]
            agree(f"The texts of '{name}'", np.count_nonzero(unlike), 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "book.csv"
        command(["sample", str(path), "--loans", str(LOANS)])
        peer, theirs = timed(lambda: pd.read_csv(path))
        reading, ours = timed(lambda: mc.read_table(path))
        compare(ours, theirs)
        shape = theirs.shape
        del ours, theirs
        whole, rows = timed(lambda: mc.load_portfolio(path).n_rows)
        agree("The rows", rows, shape[0])
        # In a new process, where no freed memory lies about.
        script = f"from benchmarks.reading import memory; memory({str(path)!r})"
        peak, size = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
        heading = [f"{rows:,} rows, {shape[1]} columns, {path.stat().st_size / 1e6:,.0f} MB", "Time"]
    lines = [
        ["`pandas.read_csv`", seconds(peer)],
        ["`read_table`", f"{seconds(reading)}, **{peer / reading:.1f}×**"],
        ["`load_portfolio`: read, guess every role and check", f"{seconds(whole)}, **{peer / whole:.1f}×**"],
    ]
    note = f"Peak memory is {peak:,.0f} MB, {peak / size:.1f} times the resulting book. {machine('pandas', 'pyarrow')}"
    publish("reading", table(heading, lines), note)


if __name__ == "__main__":
    main()
