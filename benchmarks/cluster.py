"""Two workers, with enough memory and then with too little, beside the same rows on the local path.

Give `memory` or `spilling` to measure only that.
"""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.sizeof import sizeof

import mortcore as mc
from benchmarks.measure import agree, machine, publish, seconds, table, timed
from mortcore.book.portfolio import Portfolio
from mortcore.cluster.connect import connected
from mortcore.models.hazard.design import design_for, forget_designs
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.simulate import macro_history, simulated_portfolio
from mortcore.study.hazard import HazardSettings

WORKERS = 2


@dataclass(frozen=True)
class Case:
    heading: str
    loans: int
    cap: int  # bytes a worker
    kept: float  # the share of that which it may fill with data. Beyond it, Dask spills
    partition_rows: int | None
    repeats: int
    spills: bool


CASES = {
    "memory": Case("with enough memory", 170_460, 8_000_000_000, 0.6, None, 5, spills=False),
    "spilling": Case("spilling to disk", 85_230, 2_000_000_000, 0.0625, 250_000, 3, spills=True),
}


@dataclass(frozen=True)
class Fits:
    first: float  # seconds
    refit: float
    one_pass: float
    moved: float  # bytes in a pass
    fit: HazardFit
    other: HazardFit


def write_by_year(book: Portfolio, folder: Path) -> None:
    """So that no loan's rows are together."""
    for year, rows in book.frame.groupby(book.calendar.year(book.period)):
        rows.to_parquet(folder / f"{year}.parquet", index=False, row_group_size=200_000)


def loopback_bytes() -> int:
    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def fits(book: Portfolio, spec: mc.HazardSpec, repeats: int) -> Fits:
    """A first fit builds its columns anew each time. One untimed fit loads the kernels."""
    mc.fit_hazard(book, spec)
    first, fit = timed(lambda: mc.fit_hazard(book, spec), repeats, lambda: forget_designs(book))
    refit, other = timed(lambda: mc.fit_hazard(book, replace(spec, link="cloglog")), repeats)
    problem = Problem.of(design_for(book, spec.terms, WHOLE_BOOK), fit.baseline, "logit")
    before = loopback_bytes()
    one_pass, _ = timed(lambda: problem.sums(problem.constant(-6)), repeats)
    return Fits(first, refit, one_pass, (loopback_bytes() - before) / repeats, fit, other)


@contextmanager
def peak_memory(client: Any) -> Iterator[dict[int, int]]:
    """By worker's process."""
    peaks, done = dict.fromkeys(client.run(lambda: psutil.Process().pid).values(), 0), threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            for pid, peak in peaks.items():
                peaks[pid] = max(peak, psutil.Process(pid).memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def spilled_bytes(client: Any) -> int:
    return sum(client.run(lambda dask_worker: dask_worker.data.spilled_total.disk).values())


def measure(name: str, folder: Path) -> None:
    case = CASES[name]
    local = simulated_portfolio(case.loans)
    spec = replace(HazardSettings.propose(local).spec(local), break_at="2012-01")
    here = fits(local, spec, case.repeats)
    write_by_year(local, folder)
    options = asdict(local.roles) | {"macro_file": macro_history(), "partition_rows": case.partition_rows}
    limit = dask.config.set({"distributed.worker.memory.target": case.kept})
    with limit, connected(None, WORKERS, case.cap) as client, peak_memory(client) as peaks:
        loading, book = timed(lambda: mc.load_portfolio(folder, client=client, **options), 1)
        there = fits(book, spec, case.repeats)
        spilled = spilled_bytes(client)
        size = book.pieces.total(lambda piece: sizeof(piece.frame))
        blocks = design_for(book, spec.terms, WHOLE_BOOK).blocks
        columns = sum(
            client.nbytes(list({own.futures[0].key for own in blocks.parts}), summary=False).values()
        )
    agree("The rows", there.fit.n_rows, here.fit.n_rows)
    agree(
        "The log-likelihoods",
        [there.fit.loglik, there.other.loglik],
        [here.fit.loglik, here.other.loglik],
        1e-10,
    )
    if bool(spilled) != case.spills:
        raise SystemExit(f"{spilled:,} bytes are on disk, so this is not a run {case.heading}.")

    def beside(measure: str) -> list[str]:
        ours, theirs = getattr(here, measure), getattr(there, measure)
        return [seconds(ours), f"{seconds(theirs)}, {theirs / ours:.1f} times as long"]

    rows = [
        ["Read, regroup by loan and check, timed once", "", seconds(loading)],
        [f"First fit, {len(here.fit.estimate)} coefficients", *beside("first")],
        ["Refit with the other link", *beside("refit")],
        ["One pass", *beside("one_pass")],
        ["Sent in a pass", "", f"{there.moved / 1e6:,.1f} MB"],
        ["The book; a model's columns", "", f"{size / 1e9:.2f} GB; {columns / 1e9:.2f} GB"],
        ["Data that both workers may keep in memory", "", f"{WORKERS * case.kept * case.cap / 1e9:.2f} GB"],
        ["On disk after the fits", "", f"{spilled / 1e9:.2f} GB"],
        [
            "Peak memory of a worker",
            "",
            f"{max(peaks.values()) / 1e9:.2f} GB, capped at {case.cap / 1e9:g} GB",
        ],
    ]
    heading = [f"{local.n_rows:,} rows", "Local", f"{WORKERS} workers, {case.heading}"]
    publish(f"cluster-{name}", table(heading, rows), machine("distributed"))


def main() -> None:
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            measure(name, Path(folder))


if __name__ == "__main__":
    main()
