from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from mortcore.errors import MortcoreError
from mortcore.loading import load_portfolio
from mortcore.simulate import TRUTH, macro_history, simulate_book, template_frame
from mortcore.simulate.economy import FIRST_MONTH, SERIES, Economy
from mortcore.simulate.loans import draw_loans
from mortcore.simulate.months import default_hazard, next_month, opening_month
from mortcore.simulate.streams import Streams

LINKS = {"logit": sm.families.links.Logit(), "cloglog": sm.families.links.CLogLog()}


@pytest.fixture(scope="module")
def book():
    return simulate_book()


def design(book, break_at):
    """Every term, rebuilt from the written columns alone, on the rows whose lags can be seen."""
    lag = book.groupby("loan_id")[["ltv", "delinquent_to_contract", "delinquency_buckets"]].shift(3)
    d = book.month.astype("int64") - book.originated.astype("int64") + 1
    after = book.month >= (break_at or "2100-01")
    x = {"intercept": 1}
    for name, values in {"d": d, "d²": d**2, "log d": np.log(d), "(log d)²": np.log(d) ** 2}.items():
        x |= {name: values, f"{name} (before)": values * ~after, f"{name} (after)": values * after}
    years = book.month.dt.year
    x |= {f"year {year}": years == year for year in range(2009, 2015)}
    for band, (low, high) in {"(30, 40]": (31, 40), "(40, 50]": (41, 50), "> 50": (51, 120)}.items():
        x[f"borrower_age: {band}"] = book.borrower_age.between(low, high)
    x |= {f"product: {name}": book["product"] == name for name in ("other", "repair")}
    x |= {name: book[name] for name in ("urban", "redefault", "moratorium")}
    x |= {f"{name} (lag 3)": lag[name] for name in lag}
    x["ltv ≥ 120 (lag 3)"] = lag.ltv.where(lag.ltv >= 120, 0)
    x["moratorium × ltv ≤ 90 (lag 3)"] = book.moratorium * lag.ltv.where(lag.ltv <= 90, 0)
    changes = macro_history().set_index("month").diff(3).shift(3).reindex(book.month)
    x |= {f"Δ3 {name} (lag 3)": changes[name].to_numpy() for name in changes}
    return pd.DataFrame(x).dropna().astype(float)


def index(x, coefficients):
    return x[list(coefficients)].to_numpy() @ np.array(list(coefficients.values()))


def score_test(outcome, x, coefficients, link):
    """The p-value, by statsmodels' score and information, of "these are the coefficients"."""
    family = sm.families.Binomial(LINKS[link])
    model = sm.GLM(outcome.loc[x.index], x[list(coefficients)], family=family)
    beta = np.array(list(coefficients.values()))
    score = model.score(beta)
    return stats.chi2.sf(score @ np.linalg.solve(-model.hessian(beta, observed=False), score), len(beta))


@pytest.mark.parametrize(
    ("link", "break_at"), [("logit", "2012-01"), ("cloglog", "2010-06"), ("logit", None)]
)
def test_the_hazard_is_exactly_that_of_the_written_columns(link, break_at):
    truth = replace(TRUTH, link=link, break_at=break_at)
    book = simulate_book(800, seed=5, truth=truth)
    economy, streams = Economy.of(macro_history()), Streams(5)
    loans = draw_loans(800, economy, streams)
    month, used = opening_month(loans, economy, streams), []
    for _ in range(82):
        month = next_month(loans, month, economy, truth, streams)
        used.append(default_hazard(loans, month.recent[3], month.number, economy, truth))
    x = design(book, break_at)
    rows = book.loc[x.index]
    used = np.array(used)[rows.month.astype("int64") - FIRST_MONTH, rows.loan_id.cat.codes]
    np.testing.assert_allclose(used, LINKS[link].inverse(index(x, truth.coefficients)), rtol=1e-10)


def test_statsmodels_accepts_the_true_hazards_and_rejects_others():
    book = simulate_book(5000)
    x = design(book, TRUTH.break_at)
    assert len(TRUTH.coefficients) == 31
    assert score_test(book.default, x, TRUTH.coefficients, "logit") > 0.01
    assert score_test(book.default, x, {**TRUTH.coefficients, "redefault": 0.0}, "logit") < 1e-4
    survived = x[book.default.loc[x.index] == 0]
    assert score_test(book.prepaid, survived, TRUTH.prepayment, "logit") > 0.01


def test_the_book_is_shaped_like_the_papers(book):
    assert (str(book.month.min()), str(book.month.max())) == ("2008-01", "2014-10")
    assert book.loan_id.nunique() == 20_000
    assert len(book) / 20_000 == pytest.approx(59, abs=1)
    by_year = book.groupby(book.month.dt.year).default.mean()
    assert 0.0007 < by_year[2008] < 0.0015
    assert 0.004 < by_year[2012] < 0.006
    assert (book.groupby("loan_id").ltv.max() >= 120).mean() > 0.08
    assert book.month[book.moratorium == 1].min() == pd.Period("2010-01")
    assert book["product"].mode()[0] == "purchase"
    assert (book.simulated == 1).all()


def test_a_loan_runs_without_gaps_until_it_exits_matures_or_the_book_ends(book):
    assert book.loan_id.cat.codes.is_monotonic_increasing
    assert book.loan_id.cat.categories.is_monotonic_increasing
    first, last = ~book.loan_id.duplicated(), ~book.loan_id.duplicated(keep="last")
    assert (book.month.astype("int64").diff()[~first] == 1).all()
    assert (book.month == book.originated.clip(lower=pd.Period("2008-01")))[first].all()
    exits, matures = book.default + book.prepaid, book.month == book.maturity
    assert exits.max() == 1
    assert matures.any()
    assert (last == ((exits == 1) | matures | (book.month == "2014-10"))).all()


def test_balances_amortise_and_ltv_follows_house_prices(book):
    rate = book.interest_rate / 1200
    left = book.maturity.astype("int64") - book.month.astype("int64") + 1
    due = book.balance * (1 + rate) - book.balance * rate / (1 - (1 + rate) ** -left)
    assert (book.groupby("loan_id").balance.shift(-1) - due).abs().max() < 0.011
    large = book[book.ltv > 20]  # where rounding to two decimals moves LTV by under 0.025%
    collateral = (large.balance / large.ltv / large.house_prices).groupby(large.loan_id)
    assert (collateral.max() / collateral.min()).max() < 1.0005


def test_the_economy_has_the_papers_recession(book):
    history = macro_history().set_index("month")
    assert history.index.equals(pd.period_range("1990-01", "2014-10", freq="M"))
    assert history.unemployment["2008"].mean() == pytest.approx(8, abs=0.5)
    assert history.unemployment.max() == pytest.approx(27.5, abs=0.5)
    assert history.house_prices.iloc[-1] / history.house_prices.max() == pytest.approx(0.63, abs=0.01)
    np.testing.assert_array_equal(book[list(SERIES)], history.reindex(book.month))


def test_the_seed_fixes_the_book_and_batches_differ(book):
    pd.testing.assert_frame_equal(simulate_book(200, seed=1), simulate_book(200, seed=1))
    assert not simulate_book(200, seed=1).equals(simulate_book(200, seed=2))
    ages = book.groupby("loan_id").borrower_age.first().to_numpy()
    assert abs(np.corrcoef(ages[:10_000], ages[10_000:])[0, 1]) < 0.04


def test_another_truth_changes_only_when_loans_leave():
    riskier = replace(TRUTH, coefficients={**TRUTH.coefficients, "intercept": -8.0})
    calm, rough = (
        simulate_book(500, truth=truth).drop(columns=["prepaid", "cured", "loss"])
        for truth in (TRUTH, riskier)
    )
    assert rough.default.sum() > 1.5 * calm.default.sum()
    assert len(rough.drop(columns="default").merge(calm)) == len(rough)


def test_the_portfolio_keeps_every_row_and_says_it_is_simulated(small_book):
    frame = simulate_book(3000)
    assert (small_book.name, small_book.simulated) == ("Simulated book", True)
    assert (small_book.n_rows, small_book.n_defaults) == (len(frame), frame.default.sum())
    assert len(small_book.macro) == len(macro_history())


def test_the_template_loads_with_guessed_roles(tmp_path):
    template_frame().to_csv(tmp_path / "template.csv", index=False)
    book = load_portfolio(tmp_path / "template.csv")
    assert (book.n_loans, book.n_defaults, book.prepaid.sum()) == (6, 2, 2)


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        (lambda: simulate_book(0), "at least 1 loan"),
        (lambda: simulate_book(5, seed=-1), "seed"),
        (lambda: replace(TRUTH, link="probit"), "probit"),
        (lambda: replace(TRUTH, break_at="soon"), "soon"),
        (lambda: replace(TRUTH, coefficients={**TRUTH.coefficients, "year 2015": 1.0}), "year 2015"),
    ],
)
def test_mistakes_are_named(mistake, named):
    with pytest.raises(MortcoreError, match=named):
        mistake()
