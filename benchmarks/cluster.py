"""50 million rows on two workers that cannot hold them, beside 5 million on the local path."""

import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil
from dask.sizeof import sizeof

import mortcore as mc
from benchmarks.measure import machine, publish, seconds, table, timed
from mortcore.cluster.connect import connected
from mortcore.models.hazard.design import design_for, forget_designs
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.simulate import macro_history, simulate_batches, simulated_portfolio
from mortcore.simulate.economy import SERIES
from mortcore.study.hazard import HazardSettings

LOANS, WORKERS, CAP = 852_300, 2, 2_000_000_000


def write_by_year(folder: Path) -> None:
    """Each file has one year of some loans, so no loan's rows are together."""
    for number, batch in enumerate(simulate_batches(LOANS)):
        batch = batch.drop(columns=list(SERIES)).astype({"loan_id": str})
        for year, rows in batch.groupby(batch["month"].dt.year):
            rows.to_parquet(folder / f"{year}-{number}.parquet", index=False)


def watch(pids: list[int], peaks: dict[int, int], done: threading.Event) -> None:
    while not done.wait(0.05):
        for pid in pids:
            peaks[pid] = max(peaks.get(pid, 0), psutil.Process(pid).memory_info().rss)


def loopback_bytes() -> int:
    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def on_cluster(folder: Path, client: Any, spec: mc.HazardSpec) -> dict[str, Any]:
    start = time.perf_counter()
    book = mc.load_portfolio(folder, macro_file=macro_history(), client=client, partition_rows=500_000)
    loading = time.perf_counter() - start
    first, fit = timed(lambda: mc.fit_hazard(book, spec), 1)
    refit, _ = timed(lambda: mc.fit_hazard(book, replace(spec, link="cloglog")), 1)
    problem = Problem.of(design_for(book, spec.terms, WHOLE_BOOK), fit.baseline, "logit")
    before = loopback_bytes()
    one_pass, _ = timed(lambda: problem.sums(problem.constant(-6)), 1)
    moved = loopback_bytes() - before
    size = book.pieces.total(lambda piece: sizeof(piece.frame))
    assert fit.converged
    assert size > WORKERS * CAP
    return {
        "rows": book.n_rows,
        "load": loading,
        "first": first,
        "refit": refit,
        "pass": one_pass,
        "moved": moved,
        "size": size,
    }


def main() -> None:
    local = simulated_portfolio(LOANS // 10)
    spec = replace(HazardSettings.propose(local).spec(local), break_at="2012-01")
    first, _ = timed(lambda: mc.fit_hazard(local, spec), before=lambda: forget_designs(local))
    refit, _ = timed(lambda: mc.fit_hazard(local, replace(spec, link="cloglog")))
    peaks: dict[int, int] = {}
    with tempfile.TemporaryDirectory() as folder, connected(None, WORKERS, CAP) as client:
        write_by_year(Path(folder))
        done, pids = threading.Event(), list(client.run(lambda: psutil.Process().pid).values())
        threading.Thread(target=watch, args=(pids, peaks, done), daemon=True).start()
        found = on_cluster(Path(folder), client, spec)
        done.set()

    def beside(ours: float, local_time: float) -> str:
        return (
            f"{seconds(ours)}, {ours / found['rows'] / (local_time / local.n_rows):.1f} times as long a row"
        )

    rows = [
        ["Rows", f"{local.n_rows:,}", f"{found['rows']:,}"],
        ["Read, regroup by loan and check", "", seconds(found["load"])],
        ["First fit, 31 coefficients", seconds(first), beside(found["first"], first)],
        ["Refit with the other link", seconds(refit), beside(found["refit"], refit)],
        ["One pass", "", f"{seconds(found['pass'])}, moving {found['moved'] / 1e6:,.0f} MB"],
        ["The book in memory", "", f"{found['size'] / 1e9:.1f} GB"],
        ["Peak memory of a worker", "", f"{max(peaks.values()) / 1e9:.2f} GB, capped at {CAP / 1e9:g} GB"],
    ]
    publish(
        "cluster", table(["", "Local", f"{WORKERS} workers, spilling to disk"], rows), machine("distributed")
    )


if __name__ == "__main__":
    main()
