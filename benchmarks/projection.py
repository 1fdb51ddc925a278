"""The projection kernel beside a plain NumPy version."""

from benchmarks.measure import added_memory, agree, machine, publish, seconds, table, timed
from mortcore.simulate import simulated_portfolio
from mortcore.stress.assumptions import Assumptions
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.projection import Projector
from mortcore.study.projection import setup
from mortcore.study.workspace import Workspace
from tests.stress import twin

LIVE, MONTHS = 85_230, 60


def main() -> None:
    book = simulated_portfolio(round(LIVE / 0.672))  # about two thirds of the loans are still live at the end
    models = setup(Workspace(book)).projector.models
    plain = Assumptions(measured_fading=False, interest_only=False)  # the twin has neither
    shocks = [{"house_prices": -15 * size, "unemployment": 4 * size} for size in range(3)]
    paths = [shocked_path(book, shock, ramp(MONTHS, 24)) for shock in shocks]

    def ours() -> list[float]:
        projector = Projector(book, models, plain)
        return [projector.project(path, MONTHS).flows.loss.sum() for path in paths]

    memory, losses = added_memory(ours)
    whole, _ = timed(ours)
    projector = Projector(book, models, plain)
    again, _ = timed(lambda: [projector.project(path, MONTHS) for path in paths])
    peer, peer_losses = timed(
        lambda: [twin.project(book, models, path, MONTHS)[0][:, 2].sum() for path in paths], 1
    )
    agree("The losses", losses, peer_losses, 1e-7)
    rows = [
        ["Our own twin in plain NumPy, timed once", seconds(peer)],
        ["mortcore, with the loans laid out", f"{seconds(whole)}, **{peer / whole:.0f}×**"],
        ["mortcore, three more scenarios", seconds(again)],
    ]
    heading = [f"{len(projector.rows):,} live loans, {MONTHS} months, 3 scenarios", "Time"]
    publish("projection", table(heading, rows), f"Peak memory added: {memory:,.0f} MB. {machine()}")


if __name__ == "__main__":
    main()
