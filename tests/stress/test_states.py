"""The projection by states of arrears, and by fading drivers where there are none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.arrears import known_states
from mortcore.simulate import SEED, TRUTH, macro_history, simulate_book, simulated_portfolio
from mortcore.simulate.economy import LAST_MONTH, Economy, as_months
from mortcore.simulate.loans import draw_loans
from mortcore.simulate.months import next_month, opening_month
from mortcore.simulate.streams import Streams
from mortcore.stress.assumptions import Assumptions
from mortcore.stress.models import of_forecast, of_hazard
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.whole import BookProjector
from tests.books import paper_spec
from tests.chains import DEFAULT, KnownChain
from tests.workout_worlds import Book


def projected(book, models, steps, shocks=None):
    piece, projector = BookProjector(book, models, Assumptions.usual(book.calendar)).pieces.parts[0]
    found = projector.project(shocked_path(book, shocks or {}, ramp(steps, 1)), steps)
    return found.flows, found.by_loan.set_axis(piece.loan_ids[piece.loan[found.by_loan.index]]), piece


@pytest.fixture(scope="module")
def known():
    chain = KnownChain(1)
    return chain, of_forecast(mc.fit_forecast(chain.book, states=True, ranked=False))


@pytest.mark.parametrize("seed", [2, 3])
def test_a_known_chain_is_recovered(seed):
    chain = KnownChain(seed, 60_000)
    _, loans, _ = projected(
        chain.book, of_forecast(mc.fit_forecast(chain.book, states=True, ranked=False)), 180
    )
    state = chain.live.truth
    assert sorted(loans.index) == list(state.index)
    np.testing.assert_allclose(
        loans.pd_year.groupby(state).sum(), chain.first_defaults(12).groupby(state).sum(), rtol=0.08
    )
    assert loans.pd_life.sum() == pytest.approx(chain.first_defaults(180).sum(), rel=0.08)


def test_every_loan_is_somewhere_and_a_shock_raises_defaults(known):
    chain, models = known
    flows, loans, _ = projected(chain.book, models, 180)
    assert flows[["defaults", "prepayments", "matured"]].sum(axis=None) == pytest.approx(len(loans))
    staying = replace(models.chain, moves=tuple(m for m in models.chain.moves if m.target != 5))
    flows, _, _ = projected(chain.book, replace(models, chain=staying), 60)
    np.testing.assert_allclose(flows.performing + flows.in_default, len(loans))
    worse = projected(chain.book, models, 180, {"unemployment": 3})[1]
    assert (worse.pd_year > loans.pd_year).all()


def test_the_chain_matches_a_monte_carlo_of_the_same_loans(known):
    """Each move's odds come from its own `predict`, on the loans' rows carried forward."""
    chain, models = known
    quiet = [replace(move, shocks=type(move.shocks)()) for move in models.chain.moves]
    flows, _, piece = projected(
        chain.book, replace(models, chain=replace(models.chain, moves=tuple(quiet))), 24
    )
    rows, steps, copies = piece.live_rows, 24, 20
    ahead = np.tile(np.arange(steps + 1), len(rows))
    carried = piece.frame.iloc[np.repeat(rows, steps + 1)].reset_index(drop=True)
    future = replace(
        piece,
        frame=carried,
        loan=np.repeat(np.arange(len(rows), dtype=np.int32), steps + 1),
        loan_ids=pd.RangeIndex(len(rows)),
        period=(piece.last_period + ahead).astype(np.int32),
        duration=(np.repeat(piece.duration[rows], steps + 1) + ahead).astype(np.int32),
        default=ahead < 0,
        prepaid=ahead < 0,
        macro=shocked_path(chain.book, {}, np.zeros(steps)),
        span=None,
    )
    odds = np.zeros((steps, len(rows), 6, 6))
    odds[:, :, 5, 5] = 1
    for move in quiet:
        chance = move.fit.predict(future).to_numpy().reshape(len(rows), -1)[:, 1:].T if move.fit else None
        odds[:, :, move.origin, move.target] = move.odds if chance is None else chance / (1 - chance)
    rng, loan = np.random.default_rng(0), np.tile(np.arange(len(rows)), copies)
    state, ever = known_states(piece, rows)[loan], carried["(redefault)"].to_numpy()[:: steps + 1][loan] == 1
    since, totals = np.zeros(len(loan), bool), np.zeros(2)
    for step in range(steps):
        bounds = odds[step, loan, state].cumsum(axis=1)
        before, state = state, (rng.random(len(loan))[:, None] * bounds[:, -1:] > bounds).sum(axis=1)
        fell = (state == DEFAULT) & (before != DEFAULT)
        totals += (fell & ~since).sum(), (fell & since).sum()
        since |= fell
        state[(state == 0) & (ever | since)] = 3
    stock = np.bincount(state)
    drawn = np.array([*totals, stock[1] + stock[2], stock[3], stock[4]])
    expected = [
        flows.defaults.sum(),
        flows.redefaults.sum(),
        *flows[["late", "cured", "in_default"]].iloc[-1],
    ]
    assert (np.abs(copies * np.array(expected) - drawn) < 3.5 * np.sqrt(drawn)).all()


def test_cured_loans_are_live_and_riskier_and_a_rare_move_is_not_fitted(known):
    chain, models = known
    risk = projected(chain.book, models, 12)[1].pd_year.groupby(chain.live.truth).mean()
    assert risk[0] < risk[3] / 3 < risk[1] < risk[2]
    assert all(move.fit is None or move.borrowed for move in models.chain.moves if move.count < 100)
    assert mc.project(
        chain.book, mc.fit_forecast(chain.book, states=False), {"a": pd.DataFrame()}, 1
    ).n_loans < len(chain.live)


def test_late_loans_get_their_own_pd_whatever_their_ids():
    frame = simulate_book(3000, 2, arrears=True)
    frame["loan_id"] = pd.factorize(frame.loan_id)[0]
    risks = []
    for ids in (frame.loan_id, 1_000_000 - frame.loan_id):
        book = mc.load_portfolio(frame.assign(loan_id=ids))
        assert book.n_rows > 150_000  # so that every fit is on a sample
        _, loans, piece = projected(book, of_forecast(mc.fit_forecast(book, ranked=False)), 12)
        state = pd.Series(known_states(piece, piece.live_rows), piece.loan_ids[piece.loan[piece.live_rows]])
        risks.append(loans.pd_year.groupby(state).mean())
    assert risks[0][2] > 0.5 > 10 * risks[0][0]
    np.testing.assert_allclose(*risks, rtol=1e-6)


@pytest.mark.parametrize("stated", [(), [("unemployment", 1.3)]])
def test_rare_moves_make_defaults_respond_as_the_default_hazard_does(stated):
    book, choices = (
        mc.load_portfolio(Book("Base", "calm", 1, 250).frame),
        mc.ForecastChoices(sensitivities=stated),
    )
    by_states, plain = (mc.fit_forecast(book, choices, states=own, ranked=False) for own in (True, False))
    rare = [move for move in by_states.chain.moves if move.origin == 0 and move.target == 1]
    assert [move.count < 100 and move.borrowed > 0 for move in rare] == [True]

    def rise(model):
        shocks = ({}, {"unemployment": 2, "house_prices": -20})
        still, hit = (projected(book, of_forecast(model), 36, own)[0].defaults[12:].sum() for own in shocks)
        return np.log(hit / still)

    assert rise(plain) > 0.3
    assert rise(by_states) == pytest.approx(rise(plain), rel=0.35)
    constant = [replace(move, fit=None) if move.borrowed else move for move in by_states.chain.moves]
    without = replace(by_states, chain=replace(by_states.chain, moves=tuple(constant)))
    assert rise(without) < 0.6 * rise(by_states)


def test_arrears_fade_as_in_the_simulator():
    """The truth is the simulator's own, run on for a year from the book's last month."""
    book, history = simulated_portfolio(10_000), macro_history()
    later = history.iloc[[-1] * 12].assign(**{history.columns[0]: as_months(LAST_MONTH + 1 + np.arange(12))})
    economy, streams = Economy.of(pd.concat([history, later], ignore_index=True)), Streams(SEED)
    loans = draw_loans(10_000, economy, streams)
    month = opening_month(loans, economy, streams)
    while month.number < LAST_MONTH:
        month = next_month(loans, month, economy, TRUTH, streams)
    truth = np.zeros(10_000)
    for copy in range(20):
        run = month
        for _ in range(12):
            run = next_month(loans, run, economy, TRUTH, Streams(copy))
            truth += run.at_risk * run.hazard / 20
    models = of_hazard(book, mc.fit_hazard(book, replace(paper_spec(book), break_at="2012-01")))
    errors = []
    for own in (models, replace(models, fading=((), ()))):
        found = projected(book, own, 12)[1].pd_year
        place = found.index.astype(str).str[4:].astype(int) - 1
        both = pd.DataFrame({"found": found.to_numpy(), "true": truth[place]})
        sums = both.groupby(month.recent[0].arrears[place]).sum()
        errors.append(np.abs(np.log(sums.found / sums.true))[[0, 3]])  # clean, and three instalments late
    assert (errors[0] < 0.08).all()
    assert (errors[1] > 0.12).all()
