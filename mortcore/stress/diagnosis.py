"""What may make a projection wrong."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.overview import live_totals
from mortcore.book.portfolio import Portfolio
from mortcore.book.quality import COSTLY_SHARE
from mortcore.checks import Check, caution, fail
from mortcore.models.effects import wrong_ways
from mortcore.models.forecast.hazard import not_converged
from mortcore.models.hazard.rows import is_macro, macro_reader
from mortcore.models.lgd import LgdModel
from mortcore.stress.models import corrections
from mortcore.stress.paths import house_price_series
from mortcore.stress.pieces import series_read, terms_of
from mortcore.stress.projection import Projector
from mortcore.stress.regional import gaps_of
from mortcore.stress.whole import BookProjector

_MEASURED = {"difference": "the change in ", "growth": "the growth of ", "log": "the log of "}


def diagnose(
    book: Portfolio, projector: BookProjector, paths: Mapping[str, pd.DataFrame], horizon: int
) -> Iterator[Check]:
    models, periods = projector.models, projector.end + 1 + np.arange(horizon)
    series = series_read(book, terms_of(models))
    yield from models.default.warnings
    if models.prepayment and not models.prepayment.converged:
        yield not_converged("prepayment")
    yield from corrections(models)
    yield from models.lgd.warnings if isinstance(models.lgd, LgdModel) else ()
    if models.default.baseline.year_names and series:
        yield caution(
            "The hazard model's year dummies absorb much of the economy's effect, so its stress loss may be too low.",
            "Project with the forecast model.",
        )
    if projector.n_unscored:
        share = _unscored_share(book, projector)
        yield omission(share)(
            f"The stress loss leaves out {projector.n_unscored:,} of the "
            f"{projector.n_loans + projector.n_unscored:,} live loans, or {words.percent(share)} of the exposure, "
            "for a blank balance or driver or a new category.",
            "Fill the blanks, or scale the loss up.",
        )
    if projector.high_ltv and book.roles.ltv in book.roles.application:
        yield caution(
            f"'{book.roles.ltv}' looks like LTV at origination, since it never changes. The projection takes it "
            "for today's LTV, which can misstate the stress loss.",
            "Give the book a current LTV.",
        )
    ends = {name: book.macro[name].last_valid_index() for name in series}
    if stale := {name: last for name, last in ends.items() if last is not None and last < projector.end}:
        listed = words.listing(
            f"'{name}' ends in {book.calendar.phrase(last)}" for name, last in stale.items()
        )
        yield caution(
            f"The scenarios start from old values: {listed}, and the book in {book.calendar.label(projector.end)}.",
            "Update the macro series.",
        )
    stressed = {book.roles.ltv, *book.macro.columns}
    perverse = [own.axis.column for own in wrong_ways(book, models.default)]
    if wrong := [f"'{column}'" for column in perverse if column in stressed]:
        yield fail(
            f"In the projection a worse {words.listing(wrong, last='or')} can lower defaults, so the stress loss "
            "cannot be relied on.",
            "Give it a direction, or project with the forecast model.",
        )
    yield from _beyond_the_data(book, projector, paths, periods)


def omission(share: float) -> Callable[[str, str], Check]:
    """The grade of a total that leaves out this share of what it should cover."""
    return fail if share >= COSTLY_SHARE else caution


def _unscored_share(book: Portfolio, projector: BookProjector) -> float:
    """Of the live exposure. A loan with no balance is taken to owe the average."""
    average = projector.exposure / projector.n_loans
    left_out = projector.n_unscored * average
    if book.roles.balance:
        balance, blanks = live_totals(book)[1:] - projector.pieces.total(_scored_balances)
        left_out = max(balance, 0) + blanks * average
    return left_out / (left_out + projector.exposure) if left_out else 0.0


def _scored_balances(piece: tuple[Portfolio, Projector]) -> Floats:
    """Their sum, and how many are blank."""
    book, projector = piece
    balances = book.frame[book.roles.balance].to_numpy(np.float64)[projector.rows]
    return np.array([np.nansum(balances), np.isnan(balances).sum()])


def idle_series(
    book: Portfolio,
    projector: BookProjector,
    paths: Mapping[str, pd.DataFrame],
    horizon: int,
    used: Iterable[str],
) -> Iterator[Check]:
    """`used` are the series that some model reads."""
    felt = {*used, *([house_price_series(book)] if projector.high_ltv else [])}
    base, *others = (path.loc[projector.end + 1 : projector.end + horizon] for path in paths.values())
    moved = [
        name
        for name in base
        if name not in gaps_of(base)
        and any(not np.allclose(base[name], o[name], equal_nan=True) for o in others)
    ]
    if idle := [f"'{name}'" for name in moved if name not in felt]:
        yield caution(
            f"The scenarios move {words.listing(idle)}, which the models do not use, so the stress loss omits that.",
            "State a sensitivity on the Forecast model page.",
        )


def _beyond_the_data(
    book: Portfolio, projector: BookProjector, paths: Mapping[str, pd.DataFrame], periods: np.ndarray
) -> Iterator[Check]:
    fit, beyond = projector.models.default, dict[object, str]()
    for coding, place in fit.slopes():
        if len(coding.names) != 1 or coding.term.threshold is not None:
            continue
        (low,), (high,) = fit.low[place], fit.high[place]
        if is_macro(coding.term, book) and len(ahead := periods[max(coding.term.reach - 1, 0) :]):
            values = np.concatenate([coding.matrix(macro_reader(path, ahead)) for path in paths.values()])
        elif (
            coding.term.column == book.roles.ltv
            and coding.term.transform == "level"
            and not coding.term.interaction
        ):
            prices = [path[house_price_series(book)] for path in paths.values()]
            values = np.array(
                [projector.high_ltv * max((index[projector.end] / index[periods]).max() for index in prices)]
            )
        else:
            continue
        if (excess := np.maximum(low - values, values - high)).max() > 1e-9 * (high - low):
            beyond.setdefault(
                (coding.term.column, coding.term.transform),
                f"{_MEASURED.get(coding.term.transform, '')}'{coding.term.column}' reaches "
                f"{values.flat[excess.argmax()]:.3g} (fitted on {low:.3g} to {high:.3g})",
            )
    if beyond:
        yield caution(
            f"The scenarios take the default model beyond its data: {words.listing(beyond.values(), 3)}.",
            "Take the worst scenario's loss as rough.",
        )
