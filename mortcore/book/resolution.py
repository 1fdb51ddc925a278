"""The column that says when a default's workout ended: how it is read, and how its values give it away."""

import re

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats
from mortcore.book import column_names
from mortcore.book.role_evidence import amounts
from mortcore.book.role_scores import RULED_OUT, SLIGHT, UNUSUAL, Casting, Evidence, Named, Objection
from mortcore.book.row_order import Panel
from mortcore.book.workouts import WorkoutRoles
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import among, distinct, flags, is_flag, is_number, is_text, label
from mortcore.files.periods import parse_times

_FEWEST_DEFAULTS = 10  # with fewer, only a column's name can give it the role
_NEARLY_ALL = 0.9
_STILL_OPEN = ("open", "Open", "OPEN", "pending", "Pending", "unresolved", "Unresolved")
_RISE = 0.2  # by which the share of ended workouts must be higher among the older defaults


def read_resolution(column: pd.Series, calendar: Calendar) -> tuple[Floats, Flags]:
    """Read the period in which each workout ended, or else a flag that it has. NaN and False say neither.

    Words, such as 'sold' and 'cured', are a flag. Among dates, a 0 is a blank.
    """
    undated, unflagged = np.full(len(column), np.nan), np.zeros(len(column), bool)
    if not column.count():
        return undated, unflagged
    if is_flag(column):
        return undated, flags(column, "")
    if is_text(column) and not any(re.search(r"\d", label(level)) for level in distinct(column)[1]):
        return undated, column.notna().to_numpy() & ~among(column, _STILL_OPEN)
    if calendar.dated and is_number(column):
        column = column.mask(column == 0)
    return parse_times(column).on(calendar), unflagged


def guess_resolution(cast: Casting, panel: Panel, default: Flags, running: Flags) -> None:
    """Give the role to a column that is silent on live loans, and marks older defaults as ended."""
    table, end = panel.table, panel.span[1]
    last = np.append(panel.starts[1:], len(default)) - 1
    live = last[running[last] & (panel.period[last] == end)]
    rows = np.flatnonzero(default | panel.after_first(default))
    began = pd.Series(panel.period[rows]).groupby(panel.loan[rows]).first().to_numpy()

    drivers = {name for kind in ("application", "behavioural", "macro") for name in cast.chosen.get(kind, ())}

    def latest(name: str) -> pd.Series:
        return table[name].iloc[rows].groupby(panel.loan[rows]).last()

    outcome = WorkoutRoles.guess(table.iloc[rows])
    losses = cast.chosen.get("loss") or outcome.loss
    loss = amounts(latest(losses)) if losses else np.full(len(began), np.nan)

    def judge(name: str) -> Evidence:
        try:
            read_resolution(table[name].drop_duplicates(), panel.calendar)
            dates, flagged = read_resolution(latest(name), panel.calendar)
        except DataError:
            return Evidence(None, [Objection(True, RULED_OUT, "holds neither dates nor a flag")])
        if np.isnan(dates).all():
            return _flag_evidence(flagged, began, loss, name)
        return _date_evidence(dates, began, loss, end)

    def shows_it(name: str) -> bool:
        if len(began) < _FEWEST_DEFAULTS or table[name].iloc[live].nunique() > 1 or not is_filled(name):
            return False
        return not any(holds and weight >= RULED_OUT for holds, weight, _ in judge(name).objections)

    def is_filled(name: str) -> bool:
        return name not in drivers and name not in (losses, outcome.cured) and latest(name).count() > 0

    named = Named(column_names.RESOLUTION, is_filled)
    cast.pick("resolution", table, named, Named(("",), shows_it, cost=1.0, usual=False), judge=judge)
    if "resolution" not in cast.guesses:  # with no workout ended yet, only the name can tell
        cast.pick(
            "resolution", table, Named(column_names.RESOLUTION[:1], lambda name: not table[name].count())
        )


def _date_evidence(ends: Floats, began: Floats, loss: Floats, last: int) -> Evidence:
    ended = (ends >= began) & (ends <= last)
    earlier = np.unique(ends[ends < began])  # a single such value stands for a blank
    wrong = (ends < began).sum() * (len(earlier) > 1) + (ends > last).sum() * (
        len(set(ends[ends > last])) > 1
    )
    objections = [
        Objection(
            not ended.any() or wrong > ended.sum(),
            RULED_OUT,
            "mostly lies before the default or after the book",
        ),
        Objection((ends > began)[ended].sum() < ended.sum() / 4, RULED_OUT, "is the date of the default"),
        _misses_losses(ended, loss),
    ]
    return Evidence(np.where(ended, ends, np.nan), objections, figure=f"{ended.sum():,} ended")


def _flag_evidence(ended: Flags, began: Floats, loss: Floats, name: str) -> Evidence:
    older, newest = began <= np.median(began), began >= np.quantile(began, 0.8)
    rises = ended[older].mean() > max(ended[newest].mean() + _RISE, 0.6)
    known = ended & np.isfinite(loss)
    unnamed = not column_names.matches(name, column_names.RESOLUTION)
    objections = [
        Objection(unnamed and not rises, RULED_OUT, "is not set more often for older defaults"),
        Objection(
            unnamed and bool(known.any()) and (loss[known] == 0).mean() > _NEARLY_ALL,
            RULED_OUT,
            "marks cures",
        ),
        Objection(True, UNUSUAL + SLIGHT, "gives no date"),
        _misses_losses(ended, loss),
    ]
    return Evidence(None, objections, figure=f"{ended.sum():,} ended")


def _misses_losses(ended: Flags, loss: Floats) -> Objection:
    """An earlier step of a workout, such as a notice, is also set where the loss is not known yet."""
    unknown = np.isfinite(loss).any() and np.isnan(loss[ended]).sum() > (1 - _NEARLY_ALL) * ended.sum()
    return Objection(bool(unknown), UNUSUAL, "is set where the loss is still blank")
