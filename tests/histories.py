"""Real loan histories cut at past dates, with what followed: the judges of the forecast model on real books."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import mortcore as mc
from mortcore.study.forecast import forecast
from mortcore.study.workspace import Workspace
from tests.worlds import real_outcome

QUARTERS = 8
_ENDS = {
    "freddie": (2004, *range(2006, 2012), 2013, 2015, 2017, 2019),
    "lendingclub": (2009, 2010, 2011, 2012, 2013),
}
DATES = {
    "dcr": list(range(24, 53, 2)),
    "freddie": [f"{year}Q4" for year in _ENDS["freddie"]],
    "lendingclub": sorted([f"{year}Q4" for year in _ENDS["lendingclub"]] + ["2009Q2", "2010Q2", "2011Q2"]),
}
FILES = {
    "dcr": "dcr.csv",
    "freddie": "histories/freddie.parquet",
    "lendingclub": "histories/lendingclub.parquet",
}


@dataclass(frozen=True, eq=False)
class Case:
    """The file is cut and read afresh, so even the column roles know nothing of later periods."""

    date: object
    book: object
    path: pd.DataFrame
    actual: pd.Series  # the defaults and prepayments of the loans then live

    @property
    def at_last_years_rates(self):
        recent = self.book.period > self.book.last_period - 4
        default, leave = self.book.default[recent].mean(), self.book.leaves[recent].mean()
        return len(self.book.live_rows) * default * np.sum((1 - default - leave) ** np.arange(QUARTERS))


def as_the_dashboard_does(book):
    return forecast(Workspace(book))


def cases(folder, name, dates=None):
    path = folder / FILES[name]
    frame = pd.read_csv(path) if name == "dcr" else pd.read_parquet(path)
    for date in dates or DATES[name]:
        yield Case(date, *(real_outcome if name == "dcr" else _dated_outcome)(frame, date))


def _dated_outcome(frame, date):
    quarter = frame.quarter.astype(str)
    book = mc.load_portfolio(frame[quarter <= date])
    later = frame[(quarter > date) & (quarter <= str(pd.Period(date) + QUARTERS))]
    path = later.groupby(later.quarter.astype(str))[list(book.macro)].first()
    own = later[later.loan_id.isin(book.loan_ids[book.loan[book.live_rows]])]
    return book, path, pd.Series({"defaults": own.default.sum(), "prepayments": own.prepaid.sum()})


def judged(case, model):
    totals = mc.project(case.book, model, {"Actual": case.path}, QUARTERS).totals.iloc[0]
    actual = case.actual.defaults
    return pd.Series(
        {
            "error": np.log(totals.defaults / actual),
            "last_year": np.log(max(case.at_last_years_rates, 0.5) / actual),
            "prepayments": np.log(totals.prepayments / case.actual.prepayments),
            "held": totals.defaults_lower <= actual <= totals.defaults_upper,
            "width": totals.defaults_upper / totals.defaults_lower,
        },
        dtype=float,
    )
