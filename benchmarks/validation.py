"""AUC with DeLong's interval beside scikit-learn's AUC alone."""

import numpy as np
from sklearn.metrics import roc_auc_score

import mortcore as mc
from benchmarks.measure import agree, machine, publish, seconds, table, timed

ROWS = 5_000_000


def case(name: str, rate: float, digits: int) -> list[str]:
    rng = np.random.default_rng(0)
    outcome = (rng.random(ROWS) < rate).astype(np.int8)
    score = (outcome + rng.normal(size=ROWS)).round(digits)
    ours, (auc, _) = timed(lambda: ((roc := mc.roc(outcome, score)).auc, roc.auc_interval))
    peer, peer_auc = timed(lambda: roc_auc_score(outcome, score))
    agree("The AUCs", auc, peer_auc, absolute=1e-10)
    return [name, seconds(peer), f"{seconds(ours)}, **{peer / ours:.1f}×**"]


def main() -> None:
    mc.roc([0, 1], [0, 1])  # compiles
    cases = [case("0.3% defaults", 0.003, 15), case("50% defaults", 0.5, 15), case("Many ties", 0.02, 1)]
    heading = [f"{ROWS:,} rows", "`roc_auc_score`", "`mc.roc`: AUC, interval, KS and curve"]
    publish("validation", table(heading, cases), machine("scikit-learn"))


if __name__ == "__main__":
    main()
