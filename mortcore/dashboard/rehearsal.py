"""The pages' work on small simulated data, which calls every kernel that they need."""

import io

import numpy as np

from mortcore.files import quick_text
from mortcore.files.field_runs import FieldRuns, Runs
from mortcore.files.tables import read_table
from mortcore.partitions import stay_on_this_thread
from mortcore.simulate import simulated_portfolio
from mortcore.study.workspace import Workspace
from mortcore.views.sections import described

_LOANS = 2_000
# Between them they call every kernel of the models. The likeliest to be opened come first.
_SECTIONS = ("hazard", "arrears", "lifetime", "validation", "lgd")


def rehearse() -> None:
    stay_on_this_thread()
    workspace = Workspace(simulated_portfolio(_LOANS, arrears=True))
    for section in _SECTIONS:
        described(workspace, section)
    row = b"1,2012-01,0.5" + b"0" * 10 + b"\n"
    read_table(_named(b"loan,month,ltv\n" + row * (quick_text.FEWEST_BYTES // len(row) + 1)))
    FieldRuns([b"1|2\n"], 2, [1, 2], None)  # as for an agency's file
    for dtype in (bool, np.int8, np.int16, np.int32, np.int64, np.float32, np.float64):
        Runs(np.zeros(1, np.int64), np.zeros(1, dtype)).expanded(2)


def _named(content: bytes) -> io.BytesIO:
    file = io.BytesIO(content)
    file.name = "book.csv"
    return file
