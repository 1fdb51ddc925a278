"""The hazard core beside glum and statsmodels, and how it grows with the book."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from typing import Any

import glum
import numpy as np
import pandas as pd
import statsmodels.api as sm
import tabmat

import mortcore as mc
from benchmarks.measure import added_memory, agree, machine, publish, seconds, table, timed
from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import links
from mortcore.estimation.coding import design_matrix
from mortcore.estimation.links import LINKS, Link
from mortcore.estimation.terms import as_terms
from mortcore.models.hazard.blocks import Block
from mortcore.models.hazard.design import design_for, forget_designs
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import all_rows
from mortcore.models.hazard.spec import WHOLE_BOOK, HazardSpec
from mortcore.simulate import simulated_portfolio
from mortcore.study.hazard import HazardSettings

LOANS = 85_230
LEVELS = {"state": 52, "branch": 90, "postcode": 2000}


def paper_spec(book: Portfolio, link: Link = "logit") -> HazardSpec:
    return replace(HazardSettings.propose(book).spec(book), link=link, break_at="2012-01")


def with_categories(book: Portfolio) -> Portfolio:
    """Each loan gets a state, a branch and a postcode at random. Their sizes are uneven, as real ones are."""
    rng = np.random.default_rng(0)

    def drawn(name: str, levels: int) -> pd.Categorical:
        sizes = 1 / np.sqrt(np.arange(1, levels + 1))
        codes = rng.choice(levels, book.n_loans, p=sizes / sizes.sum())
        return pd.Categorical.from_codes(codes[book.loan], [f"{name} {level}" for level in range(levels)])

    return replace(book, frame=book.frame.assign(**{name: drawn(name, n) for name, n in LEVELS.items()}))


def ready_matrix(book: Portfolio, fit: HazardFit) -> tuple[Any, Floats]:
    """The peers' input: every column but the intercept, standardised, on the rows that the fit used.

    The large categories are categorical columns of glum's own.
    """
    read = all_rows(book).reader()
    baseline = fit.baseline.matrix(book.period, book.duration)[:, 1:]
    numeric = [coding for coding in fit.codings if coding.term.column not in LEVELS]
    matrix = np.hstack([baseline, design_matrix(numeric, read, book.n_rows)])
    known = np.isfinite(matrix).all(axis=1)
    matrix = matrix[known]
    matrix -= matrix.mean(axis=0)
    matrix /= matrix.std(axis=0)
    matrix, y = np.asfortranarray(matrix), book.default[known].astype(float)
    if len(numeric) == len(fit.codings):
        return matrix, y
    categories = [
        tabmat.CategoricalMatrix(book.frame[coding.term.column].array[known], drop_first=True)
        for coding in fit.codings[len(numeric) :]
    ]
    return tabmat.SplitMatrix([tabmat.DenseMatrix(matrix), *categories]), y


def loglik(eta: Floats, y: Floats, link: Link) -> float:
    p = links.probability(eta, link)
    return float(np.where(y == 1, np.log(p), np.log1p(-p)).sum())


def fit_glum(matrix: Any, y: Floats, link: Link) -> tuple[float, float]:
    model = glum.GeneralizedLinearRegressor(family="binomial", link=link, alpha=0, gradient_tol=1e-7)
    time, _ = timed(lambda: model.fit(matrix, y), 1)
    return time, loglik(model.linear_predictor(matrix), y, link)


def fit_statsmodels(matrix: Floats, y: Floats, link: Link) -> tuple[float, float]:
    family = sm.families.Binomial(
        {"logit": sm.families.links.Logit, "cloglog": sm.families.links.CLogLog}[link]()
    )
    with_intercept = sm.add_constant(matrix)
    time, result = timed(lambda: sm.GLM(y, with_intercept, family).fit(), 1)
    return time, result.llf


def first_fit(book: Portfolio, spec: HazardSpec) -> tuple[float, HazardFit]:
    return timed(lambda: mc.fit_hazard(book, spec), 5, before=lambda: forget_designs(book))


def gap(ours: float, theirs: float) -> str:
    agree("The log-likelihoods", ours, theirs, 1e-8)
    return f"{abs(ours / theirs - 1):.0e}"


def beside_glum(book: Portfolio, link: Link) -> dict[str, str]:
    spec = paper_spec(book, link)
    first, fit = first_fit(book, spec)
    peer, peer_loglik = fit_glum(*ready_matrix(book, fit), link)

    def beside(time: float) -> str:
        return f"{seconds(time)}, **{peer / time:.1f}×**"

    def refit(**earlier: object) -> str:
        before = replace(spec, **earlier)
        return beside(timed(lambda: mc.fit_hazard(book, spec), 5, lambda: mc.fit_hazard(book, before))[0])

    def change(start: HazardSpec, end: HazardSpec) -> str:
        def before() -> None:
            forget_designs(book)
            mc.fit_hazard(book, start)

        return beside(timed(lambda: mc.fit_hazard(book, end), 5, before)[0])

    fewer = replace(
        spec, terms=[term for term in as_terms(spec.terms) if term.column != "delinquency_buckets"]
    )
    search, scan = timed(lambda: mc.scan_breaks(book, spec, trim=0), 3, lambda: forget_designs(book))
    assert str(scan.best) == "2012-01"
    return {
        f"glum on a ready matrix, {fit.n_rows:,} × {fit.n_parameters}": seconds(peer),
        "First fit, terms built and nothing cached": beside(first),
        "Refit after changing the link": refit(link=LINKS[1 - LINKS.index(link)]),
        "Refit after turning on year dummies": refit(year_dummies=False),
        "Refit after moving the break": refit(break_at="2011-01"),
        "Refit after adding a driver": change(fewer, spec),
        "Refit after dropping it": change(spec, fewer),
        f"Search over all {len(scan.profile)} dates, nothing cached": beside(search),
        "Log-likelihood, relative to glum's": gap(fit.loglik, peer_loglik),
    }


def with_states_and_branches(book: Portfolio, link: Link) -> dict[str, str]:
    spec = paper_spec(book, link)
    first, fit = first_fit(book, replace(spec, terms=[*spec.terms, "state", "branch"]))
    peer, peer_loglik = fit_glum(*ready_matrix(book, fit), link)
    return {
        f"glum with 52 states and 90 branches too, {fit.n_parameters} coefficients": seconds(peer),
        "First fit with those": f"{seconds(first)}, **{peer / first:.0f}×**",
        "Log-likelihood with those, relative to glum's": gap(fit.loglik, peer_loglik),
    }


def by_levels(book: Portfolio) -> str:
    spec = paper_spec(book)
    times = [
        f"{seconds(first_fit(book, replace(spec, terms=[*spec.terms, name]))[0])} with {levels:,}"
        for name, levels in LEVELS.items()
    ]
    return f"With one more category, a first fit takes {words.listing(times)} levels, of which the rare are pooled."


def beside_statsmodels(book: Portfolio, link: Link) -> dict[str, str]:
    first, fit = first_fit(book, paper_spec(book, link))
    peer, peer_loglik = fit_statsmodels(*ready_matrix(book, fit), link)
    return {
        f"statsmodels on a tenth, {fit.n_rows:,} rows": seconds(peer),
        "First fit on that tenth": f"{seconds(first)}, **{peer / first:.0f}×**",
        "Log-likelihood, relative to statsmodels'": gap(fit.loglik, peer_loglik),
    }


def plain_read(block: Block) -> float:
    """Touch every byte that a pass reads, as fast as NumPy can."""
    columns = {own.values.ctypes.data: own.values for own in block.moving}
    return float(sum(own.max() for own in (*columns.values(), *block.spells, block.event.view(np.uint8))))


def one_pass(book: Portfolio) -> str:
    spec = paper_spec(book)
    fit = mc.fit_hazard(book, spec)
    design = design_for(book, spec.terms, WHOLE_BOOK)
    problem = Problem.of(design, fit.baseline, "logit")
    theta = problem.solve().estimate
    ours, read = (
        timed(lambda: problem.sums(theta), 9)[0],
        timed(lambda: design.blocks.total(plain_read), 9)[0],
    )
    return (
        f"One pass (log-likelihood, gradient and Hessian) takes {ours * 1000:.0f} ms, {ours / read:.1f} times one "
        f"plain read of the same columns on the same threads ({read * 1000:.0f} ms)."
    )


def growth(loans: int) -> list[str]:
    book = simulated_portfolio(loans)
    spec = paper_spec(book)
    memory, _ = added_memory(lambda: mc.fit_hazard(book, spec))
    time, millions = first_fit(book, spec)[0], book.n_rows / 1e6
    return [
        f"{book.n_rows:,}",
        seconds(time),
        seconds(time / millions),
        f"{memory:,.0f} MB",
        f"{memory / millions:.0f} MB",
    ]


def compilation() -> str:
    """A new process's first search, with an empty compilation cache and then with that cache filled."""
    script = (
        "import time, mortcore as mc; from mortcore.simulate import simulated_portfolio;"
        "book, scan = simulated_portfolio(500), mc.scan_breaks; start = time.perf_counter();"
        "scan(book, mc.HazardSpec([mc.Term('ltv', lag=3)]), step=12); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (
            float(subprocess.check_output([sys.executable, "-c", script], env=environment)) for _ in "12"
        )
    return f"Compiling the kernels takes {cold - warm:.1f} s, once; loading them takes at most {warm:.1f} s a start."


def main() -> None:
    book, tenth = with_categories(simulated_portfolio(LOANS)), simulated_portfolio(LOANS // 10)
    mc.scan_breaks(tenth, paper_spec(tenth))  # compiles
    columns = [
        beside_glum(book, link) | with_states_and_branches(book, link) | beside_statsmodels(tenth, link)
        for link in LINKS
    ]
    passes = f"{by_levels(book)} {one_pass(book)}"
    del book, tenth
    publish(
        "hazard",
        table(["", *LINKS], [[row, *(column[row] for column in columns)] for row in columns[0]]),
        table(
            ["Rows", "First fit", "for a million rows", "Peak memory added", "for a million rows"],
            [growth(loans) for loans in (LOANS // 10, LOANS, 3 * LOANS)],
        ),
        f"{passes} {compilation()} {machine('glum', 'statsmodels')}",
    )


if __name__ == "__main__":
    main()
