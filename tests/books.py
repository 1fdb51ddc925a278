"""Small books with a hazard simple enough to write down, and the paper's terms for the simulated one."""

import numpy as np
import pandas as pd

import mortcore as mc
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace


def panel(seed=0, loans=400, periods=24, level=-3.5, jump=0.0, break_at=13, slope=0.6):
    """Numbered periods with late entry. The log-odds are level + slope·x + 0.3·flag + 0.2·macro + jump·log d."""
    rng = np.random.default_rng(seed)
    macro = rng.normal(size=periods + 1)
    loan, time = np.repeat(np.arange(loans), periods), np.tile(np.arange(1, periods + 1), loans)
    frame = pd.DataFrame(
        {
            "loan": loan,
            "time": time,
            "start": rng.integers(-12, periods - 3, loans)[loan],
            "x": (rng.normal(size=loans)[loan] + 0.5 * rng.normal(size=len(loan))).round(3),
            "flag": rng.integers(0, 2, loans)[loan],
            "kind": rng.choice(["a", "b", "c"], loans, p=[0.2, 0.5, 0.3])[loan],
            "macro": macro[time].round(3),
        }
    ).query("time >= start")
    eta = level + slope * frame.x + 0.3 * frame.flag + 0.2 * frame.macro
    eta += jump * (frame.time >= break_at) * np.log(frame.time - frame.start + 1)
    frame["bad"] = (rng.random(len(frame)) < 1 / (1 + np.exp(-eta))).astype(int)
    return frame[frame.groupby("loan").bad.cumsum() == frame.bad].reset_index(drop=True)


def load(frame, **roles):
    given = {
        "loan": "loan",
        "period": "time",
        "default": "bad",
        "origination": "start",
        "frequency": "quarterly",
    }
    return mc.load_portfolio(frame, **given | {"macro": ["macro"] if "macro" in frame else []} | roles)


def paper_spec(book):
    return HazardSettings.propose(book).spec(book)


def as_in_the_paper(book):
    """A workspace whose hazard is the paper's specification, whatever the book can support."""
    workspace = Workspace(book)
    workspace.choose(HazardSettings, **vars(HazardSettings.propose(book)))
    return workspace
