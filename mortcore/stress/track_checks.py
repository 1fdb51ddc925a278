"""The verdict on a track record: one check for each thing that it forecast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.checks import Check, caution, fail, passed
from mortcore.files.calendar import Calendar
from mortcore.stress.track import ACTUAL, LAST_YEAR, TrackRecord

NOUNS = {"defaults": "defaults", "prepayments": "prepayments", "loss": "losses"}
SPANS = {1: "the next year", 2: "the next two years"}
_POOR, _WRONG = 0.25, 0.5  # misses that need a margin, and that no margin mends
_FACTOR = 2  # by which one date's forecast may be out, however well the others did
_MANY = 100  # events after a date, for chance not to explain that factor
_MARGIN = "Add a margin to the stress loss and the allowance."
_ACTIONS = {"prepayments": "Compare the allowance with prepayment turned off."}


def untested(why: str) -> Check:
    return fail(
        f"The stress loss and the allowance are untested. {why}", "Load more loans or a longer history."
    )


def track_checks(record: TrackRecord, method: str, calendar: Calendar) -> Iterator[Check]:
    misses = record.misses()
    for measure in misses.index.unique("measure"):
        years = record.longest(measure)
        line = misses.loc[measure, years]
        if pd.notna(line[method]):
            yield _judged(record, method, calendar, measure, line)
        elif measure == "defaults":
            yield untested(f"The {method.lower()} could not be fitted at any past date.")


def _judged(record: TrackRecord, method: str, calendar: Calendar, measure: str, line: pd.Series) -> Check:
    """`line` is the measure's among the record's misses."""
    years, miss = record.longest(measure), line[method]
    totals = record.by_origin(measure, years).dropna(subset=method)
    said = (
        f"From {words.count(len(totals), 'past date')}, the {method.lower()} missed the {NOUNS[measure]} of "
        f"{SPANS[years]} by {words.percent(miss, 0)}"
    )
    bias = totals[method].sum() / totals[ACTUAL].sum() - 1
    way = f"mostly too {'low' if bias < 0 else 'high'}" if abs(bias) > miss / 2 else "in both directions"
    action = _ACTIONS.get(
        measure, "Read the stress loss and the allowance as high." if bias > miss / 2 else _MARGIN
    )

    events = record.by_origin("defaults" if measure == "loss" else measure, years)[ACTUAL]
    solid = totals[(events.reindex(totals.index) >= _MANY) & (totals[ACTUAL] > 0)]
    ratios = solid[method] / solid[ACTUAL]
    out_by = np.maximum(ratios, 1 / ratios)
    if (out_by > _FACTOR).any():
        worst = out_by.idxmax()
        share = f"{words.percent(ratios[worst], 0)} of" if ratios[worst] < 1 else f"{ratios[worst]:.1f} times"
        return fail(f"{said}, {way}: at {calendar.phrase(worst)} it forecast {share} what followed.", action)
    if miss > _WRONG:
        return fail(f"{said}, {way}.", action)
    rivals = line[record.methods].drop(method).dropna()
    if rivals.min() < 0.8 * miss - 0.02:
        rival = "last year's rate" if rivals.idxmin() == LAST_YEAR else f"the {rivals.idxmin().lower()}"
        return caution(f"{said}, {way}; {rival} missed by only {words.percent(rivals.min(), 0)}.", action)
    return caution(f"{said}, {way}.", action) if miss > _POOR else passed(f"{said}.")
