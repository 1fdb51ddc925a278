import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mortcore as mc
from mortcore.book.loan_table import DEFAULTED, DURATION, LEFT, Loans, reduce_book
from mortcore.models.lifetime.comparison import chained_survival, hazards_by_age, kaplan_meier
from mortcore.models.lifetime.fit import FAMILIES, fit_distribution, lifetimes
from mortcore.models.lifetime.leaving import leaving_rate
from mortcore.models.lifetime.loss import LossModel, expectable_loss

FOLDER = Path(__file__).parents[1] / "reference"
R = json.loads((FOLDER / "lifetime.json").read_text())
LOANS = pd.read_csv(FOLDER / "lifetime.csv")
ERRORS = {"loglogistic": stats.logistic, "weibull": stats.gumbel_l, "lognormal": stats.norm}
each_family = pytest.mark.parametrize("distribution", FAMILIES)


def fit(frame, terms, **options):
    return mc.fit_lifetime(frame, duration="months", event="bad", terms=terms, **options)


@each_family
def test_agrees_with_survreg_with_uncentred_money(distribution):
    found, r = fit(LOANS, ["ltv", "money", "kind"], distribution=distribution), R[distribution]
    assert found.converged
    assert not found.notes
    assert_allclose(found.coefficients.estimate, r["estimate"], 1e-6)
    assert_allclose([*found.coefficients.std_error, found.scale_error / found.scale], r["std_error"], 1e-6)
    assert_allclose([found.scale, found.loglik, found.aic], [r["scale"], r["loglik"], r["aic"]], 1e-7)


def test_survival_odds_interval_allows_for_the_scale():
    ltv, r = fit(LOANS, ["ltv", "money", "kind"]).ratios.loc["ltv"], R["loglogistic"]
    assert_allclose(np.log([ltv.time_ratio, ltv.odds_ratio]), r["estimate"][1] / np.r_[1, r["scale"]], 1e-6)
    assert_allclose(np.log(ltv.odds_upper / ltv.odds_ratio), 1.959964 * r["ltv_odds_error"], 1e-5)


def test_agrees_with_survreg_on_real_data(dcr, shared):
    r = json.loads((shared / "reference" / "real_data.json").read_text())["loglogistic_no_late_entry"]
    terms = list(r["estimate"])[1:]
    # R took each loan's last row, and a few loans restate their values at origination.
    last = {term: dcr.frame[term].to_numpy()[dcr.bounds[1:] - 1] for term in terms}
    found = mc.fit_lifetime(
        reduce_book(dcr).frame.assign(**last), duration=DURATION, event=DEFAULTED, terms=terms
    )
    assert_allclose([found.loglik, found.scale], [r["loglik"], r["scale"]], 1e-5)
    for column in ("estimate", "std_error"):
        assert_allclose(found.coefficients[column], list(r[column].values()), 1e-5)


@each_family
def test_late_entry_recovers_known_parameters(distribution):
    rng, n = np.random.default_rng(1), 30_000
    x, entry = rng.normal(size=n), rng.uniform(-10, 50, n).clip(0)
    life = np.exp(4 - 0.5 * x + 0.6 * ERRORS[distribution].rvs(size=n, random_state=rng))
    end = entry + 40
    frame = pd.DataFrame({"x": x, "entry": entry, "months": np.minimum(life, end), "bad": life < end})
    data = lifetimes(frame[life > entry], "months", "bad", ["x"], "entry")
    found = fit_distribution(data, distribution)
    assert (abs(found.estimate - [4, -0.5]) < 3 * found.coefficients.std_error).all()
    assert abs(found.scale - 0.6) < 3 * found.scale_error
    assert fit(frame[life > entry], ["x"], distribution=distribution).estimate[0] > 4.1
    curve = chained_survival(hazards_by_age(data, {"fit": found}), ["fit"]).fit
    assert_allclose(curve, [(life > age).mean() for age in curve.index], atol=0.015)


def test_kaplan_meier_with_late_entry_agrees_with_survfit():
    found = kaplan_meier(lifetimes(LOANS, "months", "bad", [], "entry"))
    for column, values in R["kaplan_meier"].items():
        assert_allclose(found[column], values, 1e-9)


@each_family
@pytest.mark.parametrize("power", [1, 0.1])
@pytest.mark.parametrize("entry", [None, "entry"])
def test_separation_is_named(distribution, power, entry):
    frame = LOANS.assign(months=LOANS.months**power, entry=LOANS.entry**power)
    frame.loc[frame.index[frame.bad == 0][:8], "kind"] = "safe"
    found = fit(frame, ["ltv", "kind"], distribution=distribution, entry=entry)
    (name,) = found.separated
    assert "safe" in name
    assert name in found.warnings[0]
    assert found.coefficients.estimate.isna().sum() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"months": -1}, "negative"),
        ({"entry": 500}, "less than"),
        ({"bad": 0}, "No loan"),
        ({"bad": 2}, "1 or 0"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(mc.MortcoreError, match=message):
        fit(LOANS.assign(**change), ["ltv"], entry="entry")


def test_loans_with_no_time_at_risk_are_counted():
    found = fit(LOANS.assign(months=LOANS.months.mask(LOANS.index < 3, 0)), ["ltv"])
    assert "3 loans with no time at risk" in found.warnings[0]
    assert_allclose(found.estimate, fit(LOANS[3:], ["ltv"]).estimate)


def paper_loan(**changes):
    loan = {"location": -np.log(0.86596904), "age": 1.1, "balance": 193_536.19, "months": 24}
    return pd.DataFrame([loan | {"rate": 0.0095, "discount": 0.0095, "collateral": np.nan} | changes])


def paper_schedule():
    _, schedule = expectable_loss(LossModel("loglogistic", 0.1064, 0.03), paper_loan())
    # The paper raises 1.0095 to the age in thousands of days, where its equation 7 has the months ahead.
    ahead = schedule.index.to_numpy()
    return schedule.assign(slipped=schedule.loss * 1.0095 ** (ahead - 1.1 - 0.03 * (ahead - 1)))


def test_table_7_under_both_discountings():
    schedule = paper_schedule()
    assert schedule.loss[1] == pytest.approx(19_243.51, abs=0.005)
    assert schedule.slipped[1] == pytest.approx(19_225.32, abs=0.01)  # the paper rounds its inputs
    assert schedule.slipped.sum() == pytest.approx(140_965.25, abs=0.05)
    assert schedule.slipped.std() == pytest.approx(6_553, abs=1)


def test_every_row_of_table_7(shared):
    text = (shared / "papers" / "lifetime-loss-turkey.txt").read_text(encoding="utf-8").replace(",", "")
    paper = np.array(re.findall(r"^\d\d\t[\d.]+\t1\.\d\d" + r"\t([\d.]+)" * 4, text, re.MULTILINE), float)
    schedule = paper_schedule()
    assert_allclose(schedule[["survival", "conditional", "hazard"]], paper[:, :3], rtol=0, atol=1e-7)
    assert_allclose(schedule.slipped, paper[:, 3], rtol=0, atol=0.01)


@each_family
def test_annuity_loss_agrees_with_simulated_defaults(distribution):
    model = LossModel(distribution, 0.3, 0.03, annuity=True, lgd=0.4)
    total, schedule = expectable_loss(model, paper_loan(collateral=1e5, discount=0.004))
    owed, payment = [193_536.19], 193_536.19 * 0.0095 / (1 - 1.0095**-24)
    for _ in range(23):
        owed.append(owed[-1] * 1.0095 - payment)
    assert_allclose(schedule.balance, owed)
    life = np.exp(0.3 * ERRORS[distribution].rvs(size=400_000, random_state=2)) / 0.86596904
    month = np.minimum((life[life > 1.1] - 1.1) // 0.03, 24).astype(int)
    balance, factor = np.append(owed, 0)[month], 1.004 ** -(month + 1.0)
    lost, beyond = 0.4 * balance * factor, np.maximum(balance - 1e5, 0) * factor
    assert_allclose(
        total.loc[0, ["loss", "deviation", "uncovered"]], [lost.mean(), lost.std(), beyond.mean()], 0.01
    )


def test_prepayment_competes_with_default():
    model = LossModel("weibull", 0.5, 0.03, lgd=0.4, leaving=0.03)
    total, _ = expectable_loss(model, paper_loan())
    rng = np.random.default_rng(3)
    life = np.exp(0.5 * stats.gumbel_l.rvs(size=2_000_000, random_state=rng)) / 0.86596904
    month = (life[life > 1.1] - 1.1) // 0.03
    prepays = rng.geometric(0.03, len(month)) - 1
    defaults = (month < 24) & (month <= prepays)
    lost = defaults * 0.4 * 193_536.19 * (1 - month / 24) / 1.0095 ** (month + 1)
    expected = [lost.mean(), defaults.mean(), ((prepays < 24) & (prepays < month)).mean()]
    assert_allclose(total.loc[0, ["loss", "default", "prepayment"]], expected, 0.01)


def test_the_rate_of_leaving_is_that_of_the_ages_asked_for():
    rng = np.random.default_rng(0)
    young = rng.geometric(0.2, 40_000)
    leaves = np.where(young <= 5, young, 5 + rng.geometric(0.05, len(young)))
    frame = pd.DataFrame({DURATION: np.minimum(leaves, 12), LEFT: leaves <= 12})
    loans = Loans("", frame, (), (), "quarter", 4)
    found = leaving_rate(loans, 5)
    assert found.yearly == pytest.approx(1 - 0.95**4, rel=0.04)
    assert (1 - found.monthly) ** 12 == pytest.approx(1 - found.yearly)
    assert leaving_rate(loans, 12).from_age == 11  # none has left past 12
    assert not leaving_rate(Loans("", frame.assign(**{LEFT: False}), (), ()), 5).yearly
