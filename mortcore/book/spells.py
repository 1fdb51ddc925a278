"""Each spell in default, from its first period to the cure or sale that ends its workout."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import STATE, UNKNOWN, Buckets, known_states, with_later_rows, with_states
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.book.resolution import read_resolution
from mortcore.book.workouts import CURED, EXPOSURE, LOAN, LOSS, YEAR, WorkoutRoles, book_defaults
from mortcore.files.columns import flags, numbers
from mortcore.memo import kept_with_its_subject

# Further columns of a table of spells. All but the flags and LTV_MOVE are period numbers.
BEGAN, ENDED, IS_OPEN, STALE = "(began)", "(ended)", "(open)", "(stale)"
RETURNED = "(returned)"  # the file shows the loan performing again
LAST_SEEN = "(last seen)"  # the loan's last row
LTV_MOVE = "(LTV move)"  # the log of its LTV on the spell's last row, over that on the first
ASSUMED_MONTHS = 24  # of a workout, where the file cannot show its end
# A workout is stale at no less than so many months, and so many times the mean length of those that ended.
_STALE_MONTHS, _STALE_TIMES = 48, 3
_STALE_RATE, _CHANCE = 0.35, 0.01
_FEWEST_LENGTHS = 10


@dataclass(frozen=True)
class Endings:
    """How a book shows that a default is over."""

    # By the loan's own later rows, a column of resolution, a loss that is blank until then, or not at all.
    by: Literal["rows", "column", "loss", "assumption"]
    roles: WorkoutRoles
    zero_is_blank: bool = False  # performing rows have a loss of 0 too
    stale_after: float = np.inf  # periods in default


class Defaults(NamedTuple):
    book: Portfolio  # with its rows after default, and with states if it has them
    in_default: Flags  # by row
    present: Flags  # by loan: whether the file still reports it in its last period
    spells: pd.DataFrame  # by each one's first row


def latest_rows(book: Portfolio, marked: Flags) -> Integers:
    """Find each loan's last marked row, or −1 where it has none."""
    return np.maximum.reduceat(np.where(marked, np.arange(book.n_rows), -1), book.bounds[:-1])


def last_positive(book: Portfolio, column: str, rows: Integers) -> Floats:
    """Read an amount on these rows, or on the loan's last earlier row that has one: some files clear it on default."""
    values = book.frame[column].to_numpy(np.float64)
    usable = np.flatnonzero(values > 0)
    earlier = np.append(-1, usable)[np.searchsorted(usable, rows, side="right")]
    return np.where(earlier >= book.bounds[book.loan[rows]], values[earlier], values[rows])


def _has_happened(book: Portfolio, column: str | None) -> Flags:
    """By loan: whether the column's last entry is a yes, or a date by the book's end."""
    if column is None:
        return np.zeros(book.n_loans, bool)
    rows = latest_rows(book, book.frame[column].notna().to_numpy())
    found = rows >= 0
    dates, flagged = read_resolution(book.frame[column].iloc[rows[found]], book.calendar)
    found[found] = flagged | (dates <= book.last_period)
    return found


def _in_default(piece: Portfolio, whole: Portfolio, buckets: Buckets | None, endings: Endings) -> Flags:
    """By row. Without states, a default lasts until the file clears its mark, or calls it cured."""
    if buckets:
        return known_states(whole, np.arange(whole.n_rows)) == buckets.default
    marked, after = whole.default, with_later_rows(piece)[1]
    seconds = np.append(False, after[1:] & ~after[:-1])
    if seconds.any() and marked[seconds].mean() > 0.5:
        return marked
    cured = _has_happened(whole, endings.roles.cured)[whole.loan] & (endings.by == "rows")
    return marked | (after & ~cured)


def _present(piece: Portfolio, whole: Portfolio, buckets: Buckets | None, endings: Endings) -> Flags:
    last, end, first_exit = whole.bounds[1:] - 1, piece.last_period, piece.bounds[1:] - 1
    ever = piece.default[first_exit]
    present = (whole.period[last] == end) & ~with_later_rows(piece)[0].prepaid[last]
    if balance := piece.roles.balance:
        present &= ~(ever & (whole.frame[balance].to_numpy()[last] == 0) & (piece.period[first_exit] < end))
    if buckets:
        silent = ever & (whole.frame[STATE].to_numpy()[last] == UNKNOWN)
        present &= known_states(whole, last) <= buckets.default
        present &= ~(silent & _has_happened(whole, endings.roles.resolved))
    return present


def _last_within(marked: Flags, first: Integers, last: Integers) -> Integers:
    """Find the last marked row from each `first` to its `last`, or −1."""
    rows = np.append(-1, np.flatnonzero(marked))
    found = rows[np.searchsorted(rows, last, side="right") - 1]
    return np.where(found >= first, found, -1)


def defaults_of(piece: Portfolio, buckets: Buckets | None, endings: Endings) -> Defaults:
    """Find the rows in default and the spells that they make up, in one piece of a book."""
    plain, roles, end = with_later_rows(piece)[0], endings.roles, piece.last_period
    whole = with_states(piece, buckets) if buckets else plain
    in_default, present = (
        _in_default(piece, whole, buckets, endings),
        _present(piece, whole, buckets, endings),
    )
    goes_on = in_default[1:] & in_default[:-1] & (whole.loan[1:] == whole.loan[:-1])
    first = np.flatnonzero(in_default & ~np.append(False, goes_on))
    after = np.flatnonzero(in_default & ~np.append(goes_on, False)) + 1
    loan = whole.loan[first]
    loans_last = whole.bounds[loan + 1] - 1
    returned = (after < loans_last) | ((after == loans_last) & present[loan])
    last = np.where(returned, after, loans_last)
    began = whole.period[first].astype(np.float64)

    def entries(column: str | None) -> pd.Series:
        """Each spell's last entry in the column."""
        if column is None:
            return pd.Series(np.nan, range(len(first)))
        rows = _last_within(whole.frame[column].notna().to_numpy(), first, last)
        return whole.frame[column].iloc[rows].reset_index(drop=True).where(rows >= 0)

    loss, booked = _losses(whole, endings, first, last)
    (date, flagged), cure = read_resolution(entries(roles.resolved), piece.calendar), entries(roles.cured)
    date = np.where((date >= began) & (date <= end), date, np.nan)
    cured = flags(cure, "Choose another cure column, or none.") if cure.count() else flagged & False
    paid = plain.prepaid[loans_last]
    if endings.by == "rows":
        is_open = ~returned & present[loan] & (date != end) & ~booked
        ended = np.where(np.isfinite(date) & ~returned, date, whole.period[last])
    else:
        by_loss = np.isfinite(loss) & (endings.by == "loss")
        is_open = ~(returned | paid | cured | flagged | by_loss | np.isfinite(date))
        ended = np.where(np.isnan(date) & (returned | paid | booked), whole.period[last], date)
    loss = np.where(np.isnan(loss) & (returned | paid | cured), 0, loss)
    waited, unseen = end - began, end - whole.period[loans_last]
    columns = {
        LOAN: np.asarray(whole.loan_ids[loan]),
        BEGAN: began,
        ENDED: np.where(is_open, np.nan, ended),
        IS_OPEN: is_open,
        STALE: is_open & (waited > endings.stale_after) & (unseen > piece.calendar.per_year),
        RETURNED: returned,
        LAST_SEEN: whole.period[loans_last],
        LOSS: np.where(
            is_open & (endings.by != "assumption"), np.nan, loss
        ),  # an open workout's is not final
        CURED: (cured | returned | paid) & ~is_open & (np.abs(loss) <= roles.tolerance),
        EXPOSURE: last_positive(whole, piece.roles.balance, first) if piece.roles.balance else 1.0,
        LTV_MOVE: 0.0,
    }
    if ltv := piece.roles.ltv:
        with np.errstate(all="ignore"):
            move = np.log(last_positive(whole, ltv, last) / last_positive(whole, ltv, first))
        columns[LTV_MOVE] = np.where(np.isfinite(move), move, 0)
    return Defaults(whole, in_default, present, pd.DataFrame(columns, first))


def _losses(whole: Portfolio, endings: Endings, first: Integers, last: Integers) -> tuple[Floats, Flags]:
    """Read each spell's loss rate, and mark those that are booked on the spell's last row and no earlier."""
    roles = endings.roles
    if roles.loss is None:
        return np.full(len(first), np.nan), np.zeros(len(first), bool)
    values = numbers(whole.frame[roles.loss]) / (100 if roles.loss_unit == "percent" else 1)
    filled = np.isfinite(values) & ((values != 0) | (not endings.zero_is_blank))
    rows = _last_within(filled, first, last)
    zero = _last_within(values == 0, first, last) >= 0
    loss = pd.Series(np.where(rows >= 0, values[rows], np.where(zero, 0, np.nan)))
    booked = (rows == last) & (last > first) & (_last_within(filled, first, last - 1) < 0)
    # Where a loan has one loss for several spells, that is how its last spell ended.
    by_loan = loss.groupby(whole.loan[first])
    only, is_last = by_loan.transform("max"), ~pd.Series(whole.loan[first]).duplicated(keep="last")
    shared = (only == by_loan.transform("min")) & (only != 0)
    return loss.mask(shared, only * is_last).to_numpy(), booked


def _followed(piece: Portfolio) -> Integers:
    """Count the defaults before the last period that have a row in the next one, and all those defaults."""
    whole, after = with_later_rows(piece)
    follows = after[1:] & ~after[:-1] & (np.diff(whole.period) == 1)
    return np.array([follows.sum(), (piece.default & (piece.period < piece.last_period)).sum()])


def _has_zeros(piece: Portfolio, column: str) -> int:
    return int(piece.frame[column][~piece.default].eq(0).sum())


def _spells(piece: Portfolio, buckets: Buckets | None, endings: Endings) -> pd.DataFrame:
    """With the drivers as they stood on each spell's first row."""
    whole, _, _, spells = defaults_of(piece, buckets, endings)
    roles, rows = piece.roles, spells.index.to_numpy()
    columns = [name for name in dict.fromkeys((*roles.drivers, roles.ltv, roles.rate)) if name in whole.frame]
    frame = whole.frame[columns].iloc[rows]
    kept = {name: last_positive(whole, name, rows) for name in (roles.ltv, roles.balance) if name}
    return frame.assign(**kept).set_axis(spells.index).join(spells).reset_index(drop=True)


@kept_with_its_subject
def book_spells(
    book: Portfolio, buckets: Buckets | None, roles: WorkoutRoles | None = None
) -> tuple[Endings, pd.DataFrame]:
    """Find how the book ends its defaults, and list every spell with its drivers and economy at the start."""
    roles = roles or (WorkoutRoles.of_book(book, book_defaults(book)) if book.n_defaults else WorkoutRoles())
    roles = replace(roles, resolved=book.roles.resolution)
    followed, defaults = book.pieces.total(_followed)
    zeros = bool(roles.loss and not roles.cured and book.pieces.total(_has_zeros, roles.loss))
    endings = Endings("column" if roles.resolved else "assumption", roles, zeros)

    def listed() -> pd.DataFrame:
        return joined_tables(book.pieces.collect(_spells, buckets, endings)).reset_index(drop=True)

    spells = listed()
    dated = spells[spells[ENDED].notna() & ~spells[RETURNED]]
    rows_stop_early = (dated[ENDED] > dated[LAST_SEEN] + 1).sum() > len(dated) / 2
    if 2 * followed > defaults and not rows_stop_early:
        endings = replace(endings, by="rows")
        spells = listed()
    elif not roles.resolved and _is_blank_while_open(spells):
        endings = replace(endings, by="loss")
        spells = listed()
    if endings.by in ("column", "loss"):
        endings = replace(endings, stale_after=_stale_after(book, spells))
        spells = listed()
    began = spells[BEGAN].to_numpy(np.int64)
    series = book.macro.reindex(began)
    return endings, spells.assign(
        **{name: series[name].to_numpy() for name in series}, **{YEAR: book.calendar.year(began)}
    )


def _is_blank_while_open(spells: pd.DataFrame) -> bool:
    """Tell whether the newest defaults lack a loss far more often than the older half."""
    blank, began = spells[LOSS].isna(), spells[BEGAN]
    older, newest = blank[began <= began.median()].mean(), blank[began >= began.quantile(0.9)].mean()
    return len(spells) >= 2 * _FEWEST_LENGTHS and newest > older + 0.3


def _stale_after(book: Portfolio, spells: pd.DataFrame) -> float:
    """Find the first long wait beyond which workouts end at a clearly and far lower rate than before it."""
    month = book.calendar.per_year / 12
    lengths = (spells[ENDED] - spells[BEGAN]).dropna().to_numpy()
    if len(lengths) < _FEWEST_LENGTHS:
        return _STALE_TIMES * ASSUMED_MONTHS * month
    spent = np.append(lengths, book.last_period - spells[BEGAN][spells[IS_OPEN]]) + 1
    for limit in range(round(max(_STALE_MONTHS * month, _STALE_TIMES * lengths.mean())), int(spent.max())):
        later, beyond = np.count_nonzero(lengths > limit), np.maximum(spent - limit - 1, 0).sum()
        expected = beyond * (len(lengths) - later) / (spent.sum() - beyond)
        if later < _STALE_RATE * expected and special.pdtr(later, expected) < _CHANCE:
            return limit
    return np.inf
