from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mortcore as mc
from mortcore.book.workouts import WorkoutRoles, book_defaults, workouts
from mortcore.models.lgd import LgdSpec, fit_lgd
from mortcore.simulate import SEED, TRUTH, macro_history, simulated_portfolio
from mortcore.simulate.economy import LAST_MONTH, Economy, as_months
from mortcore.simulate.loans import draw_loans
from mortcore.simulate.months import next_month, opening_month
from mortcore.simulate.streams import Streams
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.projection import Projector
from mortcore.stress.uncertainty import bands
from mortcore.stress.whole import BookProjector
from tests.books import load, panel, paper_spec
from tests.stress import twin

T = mc.Term
SHOCKS = {"house_prices": -30, "unemployment": 6}


def constant(fit, chance):
    return replace(fit, estimate=np.r_[special.logit(chance), np.zeros(len(fit.estimate) - 1)])


def every_age(fit):
    return replace(fit, regimes=tuple(replace(regime, shortest=1, seasoned=999) for regime in fit.regimes))


def test_constant_hazards_match_the_closed_form():
    book = load(panel().assign(balance=1000.0), balance="balance")
    fit = mc.fit_hazard(book, mc.HazardSpec(["x"]))
    models = Models(constant(fit, 0.02), constant(fit, 0.05), lgd=0.4)
    found = Projector(book, models, Assumptions(discount=0.08, open_life=10)).project(
        shocked_path(book, {}, ramp(12, 4)), 12
    )
    stay, table = 0.98 * 0.95, found.table[:10]
    np.testing.assert_allclose(table.default_rate, 0.02)
    np.testing.assert_allclose(
        table.cumulative_default_rate, 0.02 * (1 - stay ** np.arange(1, 11)) / (1 - stay)
    )
    for measure, periods in (("ecl_year", 4), ("ecl_life", 10)):
        np.testing.assert_allclose(
            found.by_loan[measure], 400 * 0.02 * (1 - (stay / 1.02) ** periods) / (1.02 - stay)
        )


@pytest.mark.parametrize(("link", "fractional"), [("logit", False), ("cloglog", True)])
def test_the_kernel_equals_its_twin_and_every_loan_ends(small_book, link, fractional):
    book = small_book
    awkward = [
        T("ltv", 1, bands=[60, 90]), T("balance", 2, "log"), T("ltv", 0, "difference", 4), T("balance", 1, "growth"),
        T("ltv", interaction="unemployment"), T("product", interaction=T("inflation", 1)),
        T("ltv", 2, threshold=70, indicator=True, interaction=T("balance", transform="log")),
    ]  # fmt: skip
    spec = replace(paper_spec(book), link=link, break_at="2012-01")
    default = mc.fit_hazard(book, replace(spec, terms=[*spec.terms, *awkward]))
    frame = workouts(book_defaults(book), WorkoutRoles("loss", cured="cured"), "").frame
    lgd = fit_lgd(
        frame, LgdSpec(("ltv", "unemployment"), ("ltv", "product"), "guaranteed", fractional=fractional)
    )
    models = Models(default, mc.fit_hazard(book, replace(spec, event="prepayment")), lgd)
    projector = Projector(book, models)
    path = shocked_path(book, SHOCKS, ramp(projector.lifetime, 12))
    found, (flows, present) = projector.project(path, 40), twin.project(book, models, path, 40)
    np.testing.assert_allclose(found.flows[["defaults", "prepayments", "loss"]], flows, rtol=1e-7)
    np.testing.assert_allclose(found.by_loan.ecl_life, present[found.by_loan.index], rtol=1e-5, atol=1e-6)
    whole = projector.project(path, projector.lifetime).flows
    assert whole[["defaults", "prepayments", "matured"]].to_numpy().sum() == pytest.approx(
        len(projector.rows)
    )


def test_a_monte_carlo_run_of_the_simulator_matches():
    # Arrears wander in the simulator and stand still in a projection, so this truth gives them no effect.
    still = {"delinquent_to_contract (lag 3)": 0.0, "delinquency_buckets (lag 3)": 0.0}
    truth = replace(TRUTH, coefficients={**TRUTH.coefficients, **still})
    book, steps = simulated_portfolio(5000, truth=truth), 24
    specs = [
        replace(paper_spec(book), break_at="2012-01"),
        mc.HazardSpec([T("ltv", 3), T("mortgage_rate", 3, "difference", 3)], event="prepayment"),
    ]
    fits = [mc.fit_hazard(book, spec) for spec in specs]
    known = [
        every_age(replace(f, estimate=np.array([b[n] for n in f.names])))
        for f, b in zip(fits, (truth.coefficients, truth.prepayment), strict=True)
    ]
    path = shocked_path(book, SHOCKS, ramp(steps, 12))
    projected = Projector(book, Models(*known)).project(path, steps).flows[["defaults", "prepayments"]].sum()

    economy, streams = Economy.of(path.assign(month=as_months(path.index.to_numpy()))), Streams(SEED, 0)
    loans = draw_loans(5000, Economy.of(macro_history()), streams)
    end = opening_month(loans, economy, streams)
    while end.number < LAST_MONTH:
        end = next_month(loans, end, economy, truth, streams)
    loans = replace(
        loans, protected_from=np.where(loans.protected_from <= LAST_MONTH, loans.protected_from, np.inf)
    )
    runs = np.zeros((30, 2))
    for run, totals in enumerate(runs):
        month = end
        for _ in range(steps):
            month = next_month(loans, month, economy, truth, Streams(run + 1, 7))
            totals += month.default.sum(), month.prepaid.sum()
    assert (np.abs(runs.mean(axis=0) - projected) < 3 * runs.std(axis=0) / np.sqrt(len(runs))).all()


def test_the_first_projected_period_is_the_prediction_for_it():
    frame = panel(3, 800).query("start < 18")
    terms = [T("x", lag=2), "kind", T("macro", lag=1, transform="difference", span=2)]
    past, whole = load(frame.query("time < 24")), load(frame)
    fit = every_age(mc.fit_hazard(past, mc.HazardSpec(terms, break_at=12, year_dummies=True)))
    table = Projector(past, Models(fit)).project(shocked_path(past, {}, ramp(1, 1)), 1).table
    assert table.defaults[24] == pytest.approx(fit.predict(whole)[whole.period == 24].sum())


def test_assumptions_do_what_they_say():
    book = load(panel(2, 3000, jump=0.4))
    fit, path = mc.fit_hazard(book, mc.HazardSpec(["x"], break_at=13)), shocked_path(book, {}, ramp(8, 1))

    def rates(fit, **assumed):
        return BookProjector(book, Models(fit), Assumptions(**assumed)).table(path, 8)

    assert (rates(fit, regime="before").default_rate < 0.6 * rates(fit).default_rate).all()
    flat = replace(fit, estimate=np.r_[-4, np.zeros(8), 1.0])
    x = book.frame.x[book.live_rows].to_numpy()
    second = x.mean() + (x - x.mean()) / 2
    expected = ((1 - special.expit(x - 4)) * special.expit(second - 4)).sum()
    assert rates(flat, fading=("x",), half_life=1).defaults.iloc[1] == pytest.approx(expected)


def test_bands_match_the_spread_over_books():
    ends = []
    for seed in range(40):
        book = load(
            panel(seed, 1500, periods=12).assign(start=lambda f: f.start.clip(upper=4)).drop(columns="macro")
        )
        fit = mc.fit_hazard(book, mc.HazardSpec(["x"]))
        ends.append(fit.estimate)
    projector, path = Projector(book, Models(fit)), shocked_path(book, {}, ramp(2, 1))
    found = projector.project(path, 2)
    band = bands(
        BookProjector(book, Models(fit), Assumptions()), {"a": path}, {"a": found.table}, 2, "coefficients"
    )["a"].iloc[0]
    rates = pd.Series(
        [projector.run(projector.economy(path, 1), [estimate])[0][0, 1] for estimate in ends]
    ) / len(projector.rows)
    assert band.default_rate_lower < found.table.default_rate.iloc[0] < band.default_rate_upper
    assert (
        0.5 < np.log(band.default_rate_upper / band.default_rate_lower) / (3.92 * np.log(rates).std()) < 1.5
    )


def test_a_book_with_no_live_loan_says_so():
    frame = panel()
    book = load(frame.assign(bad=frame.bad | (frame.time == 24)))
    with pytest.raises(mc.MortcoreError, match="nothing to project"):
        Projector(book, Models(mc.fit_hazard(book, mc.HazardSpec())))
