"""A challenger: monotone gradient boosting, which sees what the model sees and may use it in any shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.meanings import riskier_direction
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Factor, plain_factors
from mortcore.estimation.terms import Term
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import all_rows

_FEWEST_DEFAULTS = 30
_MOST_OTHERS = 150_000  # rows without a default; the rest are left out at random, which moves only the level
_MOST_LEVELS = 250  # of a category; scikit-learn takes 255


@dataclass(frozen=True, eq=False)
class Boosted:
    trees: Any
    terms: tuple[Term, ...]
    kept: float  # the share of the rows without a default that it was fitted on

    def predict(self, book: Portfolio, rows: Integers) -> Floats:
        with threadpool_limits(1, "openmp"):
            log_odds = self.trees.decision_function(_features(book, self.terms, rows))
        return special.expit(log_odds + np.log(self.kept))

    @property
    def remark(self) -> str:
        thinned = f", on every default and {words.percent(self.kept, 0)} of the other rows" * (self.kept < 1)
        return (
            f"The challenger is {words.count(self.trees.n_iter_, 'tree')} on loan age and "
            f"{words.count(len(self.terms), 'driver')}{thinned}. A driver with a known direction keeps it."
        )


def _terms(book: Portfolio, fit: HazardFit) -> tuple[Term, ...]:
    """The model's drivers at its own lags, and the loan's others. A behavioural one may record the default itself."""
    terms: dict[str, Term] = {}
    for used in plain_factors(coding.term for coding in fit.codings):
        how = used.transform if used.transform in ("difference", "growth") else "level"
        terms.setdefault(used.column, Term(used.column, used.lag, how, used.span if how != "level" else 1))
    lag = max([1, *(term.lag for term in terms.values() if term.column in book.roles.behavioural)])
    for column in (*book.roles.application, *book.roles.behavioural):
        terms.setdefault(column, Term(column, lag * (column in book.roles.behavioural)))
    return tuple(terms.values())


def _features(book: Portfolio, terms: tuple[Term, ...], rows: Integers) -> Floats:
    columns = [book.duration[rows].astype(np.float64)]
    for term in terms:
        read = all_rows(book).reader()
        if book.is_text(term.column):
            codes = pd.Categorical(read(term.column, term.lag)).codes[rows]
            common = np.argsort(-book.frame[term.column].value_counts(sort=False).to_numpy(), kind="stable")
            rank = np.minimum(np.argsort(common), _MOST_LEVELS)
            columns.append(np.where(codes < 0, np.nan, rank[codes]))
        else:
            columns.append(np.asarray(Factor(term).values(read), dtype=np.float64)[rows])
    return np.column_stack(columns)


def fit_boosted(book: Portfolio, fit: HazardFit, rows: Integers, outcome: Flags) -> Boosted:
    from sklearn.ensemble import HistGradientBoostingClassifier  # slow to import, and seldom wanted

    if min(defaults := int(outcome.sum()), len(rows) - defaults) < _FEWEST_DEFAULTS:
        raise ModelError(
            f"The challenger needs {_FEWEST_DEFAULTS} defaults to learn from, and this sample leaves it {defaults}. "
            "Switch it off, or choose another sample."
        )
    kept = min(_MOST_OTHERS / (len(rows) - defaults), 1.0)
    drawn = outcome | (np.random.default_rng(0).random(len(rows)) < kept)
    terms = _terms(book, fit)
    features = _features(book, terms, rows[drawn])
    features[:, np.isnan(features).all(axis=0)] = 0
    text = [book.is_text(term.column) for term in terms]
    directions = [0 if own else riskier_direction(book, t.column) for t, own in zip(terms, text, strict=True)]
    trees = HistGradientBoostingClassifier(
        learning_rate=0.08,
        max_iter=300,
        max_depth=3,
        min_samples_leaf=50,
        l2_regularization=10.0,
        monotonic_cst=[0, *directions],
        categorical_features=[False, *text],
        early_stopping=True,
        validation_fraction=0.2,
        random_state=0,
    )
    with threadpool_limits(1, "openmp"):  # on a busy machine its threads spend their time waiting
        return Boosted(trees.fit(features, outcome[drawn]), terms, kept)
