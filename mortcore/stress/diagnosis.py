"""What may make a projection wrong."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution, fail
from mortcore.models.effects import wrong_ways
from mortcore.models.hazard.rows import is_macro, macro_reader
from mortcore.models.lgd import LgdModel
from mortcore.stress.models import corrections
from mortcore.stress.paths import house_price_series
from mortcore.stress.pieces import series_read, terms_of
from mortcore.stress.whole import BookProjector


def diagnose(
    book: Portfolio, projector: BookProjector, paths: Mapping[str, pd.DataFrame], horizon: int
) -> Iterator[Check]:
    models, periods = projector.models, projector.end + 1 + np.arange(horizon)
    series = series_read(book, terms_of(models))
    yield from models.default.warnings
    if models.prepayment and not models.prepayment.converged:
        yield fail("The prepayment hazard did not converge.", "Turn prepayment off under Assumptions.")
    yield from corrections(models)
    yield from models.lgd.warnings if isinstance(models.lgd, LgdModel) else ()
    if models.default.baseline.year_names and series:
        yield caution(
            "Year dummies absorb much of the economy's past effect, so the stress may be understated.",
            "Compare it with the forecast model's.",
        )
    if projector.n_unscored:
        yield caution(
            f"The losses and the allowance leave out {projector.n_unscored:,} of the "
            f"{projector.n_loans + projector.n_unscored:,} live loans, which have a blank balance or driver, or a "
            "category that was not fitted."
        )
    if projector.high_ltv and book.roles.ltv in book.roles.application:
        yield caution(
            f"'{book.roles.ltv}' never changes within a loan, so it looks like LTV at origination. The projection "
            "moves it as a current LTV, which can understate defaults.",
            "Give the book a current LTV.",
        )
    for name in series:
        if (last := book.macro[name].last_valid_index()) is not None and last < projector.end:
            yield caution(
                f"'{name}' ends in {book.calendar.phrase(last)}, before the book does, and is carried on from there."
            )
    stressed = {book.roles.ltv, *book.macro.columns}
    perverse = [own.axis.column for own in wrong_ways(book, models.default)]
    if wrong := [f"'{column}'" for column in perverse if column in stressed]:
        yield fail(
            f"Perverse sign: in this model a worse {words.listing(wrong)} can lower defaults.",
            "Give it a direction, or project with the forecast model.",
        )
    yield from _beyond_the_data(book, projector, paths, periods)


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
        name for name in base if any(not np.allclose(base[name], o[name], equal_nan=True) for o in others)
    ]
    if idle := [f"'{name}'" for name in moved if name not in felt]:
        yield caution(
            f"The scenarios move {words.listing(idle)}, which the models do not use, so that has no effect."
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
                f"'{coding.term.name}' reaches {values.flat[excess.argmax()]:.3g} (fitted on {low:.3g} to {high:.3g})",
            )
    if beyond:
        yield caution(
            f"The scenarios leave the range of the data, so the model extrapolates: {words.listing(beyond.values())}."
        )
