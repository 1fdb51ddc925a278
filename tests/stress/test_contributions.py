"""What each driver adds to one loan's PD."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import mortcore as mc
from mortcore.book.arrears import STATE, find_buckets
from mortcore.stress import contributions as module
from mortcore.stress.contributions import AGE, INTEREST_ONLY, contributions, shapley_values
from mortcore.stress.one_loan import find_loan
from mortcore.study.hazard import HazardSettings
from mortcore.study.provisions import provisions
from mortcore.study.workspace import Workspace
from tests.book.test_regions import JOBLESS, frame, loaded, under  # noqa: F401
from tests.books import load, panel
from tests.chains import KnownChain


def explained(found, loan):
    parts = contributions(found, find_loan(found.book, str(loan), find_buckets(found.book)))
    total = parts.typical_pd + sum(parts.adds.values())
    assert total == pytest.approx(found.by_loan.pd_12m[loan], rel=1e-12)
    return parts


def scored(found):
    return found.loans[~found.loans.defaulted & ~found.loans.fallback]


def priced(book, terms, **spec):
    fit = mc.fit_hazard(book, mc.HazardSpec(terms, **spec))
    future = book.macro.reindex(range(book.last_period + 1, book.last_period + 9), fill_value=0.0)
    return mc.provisions(book, fit, {"a": future, "b": future + 2}, {"a": 3, "b": 1}, lgd=0.4)


def test_shapley_values_are_the_mean_over_every_order():
    worth, expected = np.random.default_rng(0).random(16), np.zeros(4)
    for order in permutations(range(4)):
        coalitions = np.cumsum([0, *(1 << player for player in order)])
        expected[list(order)] += np.diff(worth[coalitions]) / 24
    np.testing.assert_allclose(shapley_values(worth), expected)


def test_two_drivers_worked_by_hand():
    rows = panel(loans=900)
    book = load(rows.assign(x=rows.groupby("loan").x.transform("first")), frequency="yearly")
    fit = mc.fit_hazard(book, mc.HazardSpec(["x", "flag", "macro"]))
    fit = replace(fit, estimate=np.r_[-4, np.zeros(4), 0.5, 1.0, 0.3])
    future = book.macro.reindex(range(25, 28), fill_value=0.0)
    found = mc.provisions(book, fit, {"a": future, "b": future + 2}, {"a": 3, "b": 1}, lgd=0.4)
    live = book.frame.iloc[book.live_rows].set_index("loan")
    x, flag = (np.sort(live[name])[(len(live) - 1) // 2] for name in ("x", "flag"))
    loan = live[live.flag != flag].x.idxmax()

    def chance(x, flag):
        return np.array([0.75, 0.25]) @ (1 / (1 + np.exp(4 - 0.5 * x - flag - np.array([0, 0.6]))))

    own = live.x[loan]
    by_x = (chance(own, flag) - chance(x, flag) + chance(own, 1 - flag) - chance(x, 1 - flag)) / 2
    parts = explained(found, loan)
    assert parts.typical_pd == pytest.approx(chance(x, flag))
    assert parts.adds[("x",)] == pytest.approx(by_x)
    assert parts.adds[("flag",)] == pytest.approx(chance(own, 1 - flag) - chance(x, flag) - by_x)
    assert parts.adds.get((AGE,), 0) == 0


TERMS = [
    mc.Term("x", lag=2),
    mc.Term("x", 0, "difference", 1),
    mc.Term("flag", interaction=mc.Term("macro")),
    mc.Term("y", bands=3, missing="category"),
    "kind",
]


@pytest.fixture(scope="module")
def ragged():
    """With blanks, skipped periods and loans too young for a lag."""
    rows, rng = panel(loans=900), np.random.default_rng(1)
    rows["y"] = np.where(rng.random(len(rows)) < 0.2, np.nan, rng.normal(size=len(rows)))
    rows.loc[rng.random(len(rows)) < 0.3, "x"] = np.nan
    return load(rows[(rng.random(len(rows)) > 0.1) | (rows.bad == 1)])


def test_they_add_up_with_lags_blanks_and_gaps_and_against_one_typical_loan(ragged):
    found = priced(ragged, TERMS, link="cloglog")
    typical = [explained(found, loan).typical_pd for loan in scored(found).index[:12]]
    np.testing.assert_allclose(typical, typical[0], rtol=1e-12)


def test_the_order_of_the_terms_changes_nothing(ragged):
    one, other = priced(ragged, TERMS), priced(ragged, TERMS[::-1])
    loan = scored(one).pd_year.idxmax()
    assert explained(one, loan).adds == pytest.approx(explained(other, loan).adds, abs=1e-8)


def test_the_least_of_too_many_drivers_count_as_one(ragged, monkeypatch):
    found = priced(ragged, TERMS)
    loan = scored(found).pd_year.idxmax()
    every = explained(found, loan)
    monkeypatch.setattr(module, "MOST_DRIVERS", 2)
    parts = explained(found, loan)
    assert set(parts.adds) == {("x",), parts.together}
    assert {(name,) for name in parts.together} == set(every.adds) - {("x",)}


def test_lags_reach_behind_a_filter(ragged):
    fit = mc.fit_hazard(ragged, mc.HazardSpec(TERMS))
    future = ragged.macro.reindex(range(25, 33), fill_value=0.0)
    found = mc.provisions(ragged.select(first=24), fit, {"a": future}, lgd=0.4)
    for loan in scored(found).index[:4]:
        assert ("x",) in explained(found, loan).adds


def test_in_a_chain_being_late_or_cured_is_a_driver():
    found = provisions(Workspace(KnownChain(loans=6000).book))
    assert found.basis.models.chain
    loans = scored(found)
    late, cured = loans.index[loans.is_late][0], loans.index[loans.ever & ~loans.is_late][0]
    driver, adds = next(iter(explained(found, late).adds.items()))
    assert driver[0] == STATE
    assert adds > 0.5 * loans.pd_year[late]
    assert explained(found, cured).adds[driver] > 0
    assert STATE in explained(found, loans.index[~loans.ever & ~loans.is_late][0]).alike


def test_a_regions_own_path_and_a_balance_that_stands_still(frame):  # noqa: F811
    still = frame.assign(balance=frame.balance.where(frame.loan % 5 > 0, 1000.0), maturity=40)
    last, rise = JOBLESS.iloc[-1], np.linspace(0.5, 4, 8)
    workspace = under(loaded(still), {"unemployment [N]": last.N, "unemployment [S]": last.S + rise})
    drivers = workspace.setting(HazardSettings, "drivers")
    workspace.choose(HazardSettings, drivers=tuple(name for name in drivers if name != "area"))
    found = provisions(workspace)
    loans = scored(found)
    north, south = (
        explained(found, loans.index[loans.interest_only & (loans.index % 2 == side)][0]) for side in (0, 1)
    )
    assert south.adds.get(("area",), 0) > north.adds.get(("area",), 0)
    assert south.adds[(INTEREST_ONLY,)] > 0
