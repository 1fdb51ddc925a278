"""SQL, Python and the formula equal `predict`, for every kind of term."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import mortcore as mc
from mortcore import Term
from mortcore.models.hazard.spec import Sample
from mortcore.scoring.formula import as_formula
from mortcore.scoring.recipe import Recipe
from tests.books import load, panel
from tests.engines import ENGINES, assert_made_up_rows_agree, assert_scores

NUMERIC = [
    {},
    {"threshold": 0.3},
    {"threshold": 1, "side": "below"},
    {"threshold": 0.1, "indicator": True},
    {"bands": 4},
    {"bands": [0.1, 1], "base": "> 1"},
    {"knots": 2},
    {"knots": 4, "smooth": True},
    {"clip": (None, 1.5)},
    {"clip": 0.05, "knots": 2, "direction": "falling"},
    {"clip": (0.1, None), "bands": [0.2, 1], "direction": "rising"},
]
TRANSFORMS = ["level", "difference", "growth", "log"]


@pytest.fixture(scope="module")
def book():
    """Gaps, blanks, zeros and negatives, large integers, and values that lie on the cut points."""
    frame, rng = panel(2, 170, level=-3), np.random.default_rng(0)
    frame = frame[(rng.random(len(frame)) > 0.06) | (frame.bad == 1)]
    frame = frame.assign(
        x=frame.x.round(1).mask(rng.random(len(frame)) < 0.05),
        units=rng.integers(-1, 9, len(frame)),
        large=rng.integers(10**9, 2 * 10**9, len(frame), dtype=np.int32),
        single=rng.choice([0.1, 0.3, 0.7, 1.1], len(frame)).astype(np.float32),
        kind=frame.kind.mask(rng.random(len(frame)) < 0.05).mask(frame.time > 22, "new"),
        prepaid=(~frame.duplicated("loan", keep="last") & (frame.bad == 0) & (frame.loan % 2 == 0)) * 1,
    )
    return load(frame, prepaid="prepaid", special_codes=[])


def drawn_spec(seed):
    """Each seed has another pair of shape and transform, among other terms drawn at random."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    def common():
        return {"lag": pick([0, 0, 1, 3]), "missing": pick(["drop", "category"])}

    shape, transform = NUMERIC[seed % len(NUMERIC)], TRANSFORMS[seed % len(TRANSFORMS)]
    category = pick(
        [Term("kind", **common()), Term(pick(["units", "single"]), transform="category", **common())]
    )
    other = pick([Term("kind", **common()), Term("x", **pick(NUMERIC[:8]), **common()), Term("macro", 2)])
    terms = [
        Term(pick(["x", "x", "units"]), transform=transform, span=pick([1, 2]), **shape, **common()),
        category,
        Term("macro", transform=pick(TRANSFORMS[:3]), **pick([*NUMERIC[:5], NUMERIC[6]]), **common()),
        replace(
            pick([Term("flag"), Term("kind", base="a"), Term("flag", bands=[0], lag=1)]), interaction=other
        ),
    ]
    return mc.HazardSpec(
        terms,
        link=pick(["logit", "cloglog"]),
        break_at=pick([None, 12]),
        intercept_shift=pick([False, True]),
        year_dummies=pick([False, True]),
        age_knots=pick([None, None, 3, (2, 6, 12, 20)]),
    )


def fitted(book, spec):
    """On the middle periods, so that years and a level lie beyond the fit."""
    return mc.fit_hazard(book, spec, sample=Sample(5, 20))


@pytest.mark.parametrize("seed", range(len(NUMERIC) * len(TRANSFORMS)))
def test_a_seeded_grid_of_specifications(book, seed):
    fit = fitted(book, drawn_spec(seed))
    assert_scores(fit, book)
    if seed % 5 == 0:
        assert_made_up_rows_agree(fit, book)


@pytest.mark.parametrize(
    "spec",
    [
        mc.HazardSpec([]),
        mc.HazardSpec([Term("large", interaction="large"), Term("units", transform="growth")]),
        mc.HazardSpec(
            [Term("single", bands=[0.3]), Term("single", threshold=0.7), Term("single", 1, bands=[0.3])]
        ),
    ],
    ids=["no terms", "integers", "single precision"],
)
def test_types_that_an_engine_treats_differently(book, spec):
    assert_scores(fitted(book, spec), book)


def test_a_prepayment_hazard_says_what_its_pd_is(book):
    fit = mc.fit_hazard(book, mc.HazardSpec(["x"], event="prepayment", age_knots=3))
    assert_scores(fit, book)
    assert "probability of prepayment" in mc.scoring_sql(fit, book)


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_extreme_predictors_neither_overflow_nor_lose_their_digits(book, link):
    fit = fitted(book, mc.HazardSpec(["x"], link=link))
    frame = book.frame.assign(x=np.resize([-1e300, -1e6, -100, -30, -12, 60, 1e6, 1e300], book.n_rows))
    assert_scores(fit, load(frame, special_codes=[]))


def test_a_cut_point_that_sqlite_would_misread_keeps_its_rows(book):
    misread = [cut for cut in np.arange(1, 100_000) / 1e6 if float(np.longdouble(f"{cut}")) < cut][:4] or [
        0.05
    ]
    on_the_cuts = load(book.frame.assign(x=np.resize([0, *misread, 1], book.n_rows)), special_codes=[])
    assert_scores(fitted(on_the_cuts, mc.HazardSpec([Term("x", bands=misread)])), on_the_cuts)


def test_a_missing_column_is_an_error_and_no_score(book):
    sql = mc.scoring_sql(fitted(book, mc.HazardSpec(["x"])), book)
    for engine in ENGINES:
        with pytest.raises(Exception, match="column"):
            engine(sql, book.frame.drop(columns="x"))


def test_the_forecast_model_stands_for_its_default_hazard():
    frame = panel(1, 500)
    book = load(frame)
    model = mc.fit_forecast(book)
    assert mc.scoring_sql(model, book) == mc.scoring_sql(model.default.fit, book)
    assert_scores(model.default.fit, book, frame)
    assert_made_up_rows_agree(model.default.fit, book)


def test_what_cannot_be_scored_is_refused(book):
    fit = fitted(book, mc.HazardSpec(["x"]))
    for arguments, said in [
        (("fit", book), "fit_hazard"),
        ((fit, book.frame), "load_portfolio"),
        ((fit, load(book.frame.drop(columns="x"))), "no column 'x'"),
        ((fit, load(book.frame.assign(x="a"))), "holds text"),
        ((fit, load(book.frame, frequency="monthly")), "quarterly"),
        ((fit, book, "a\0b"), "name of a table"),
    ]:
        with pytest.raises(mc.MortcoreError, match=said):
            mc.scoring_sql(*arguments)


def test_made_up_rows_try_the_hard_cases_and_are_nobodys(book):
    terms = ["kind", "large", Term("x", 2, threshold=0.35, missing="category")]
    rows = assert_made_up_rows_agree(fitted(book, mc.HazardSpec(terms, break_at=12)), book)
    scored = rows.dropna(subset="expected_pd")
    assert rows.loan.str.startswith("MADE-UP").all()
    assert not rows.large.isin(book.frame.large).any()
    assert {11, 12} <= set(scored.time[scored.loan == rows.loan[0]])
    assert set(scored.kind) == {"a", "b", "c"}
    assert rows.kind.isna().any()
    assert (rows.kind == "(a new level)").any()
    assert scored.x.isna().any()
    assert (scored.x == 0.35).any()
    assert (rows.groupby("loan").time.diff() > 1).any()


def read_aloud(lines, values):
    """The linear predictor, as a reader would work it out from the formula."""

    def cases(found):
        parts = [re.sub(r" otherwise$", "", part) for part in found[1].split("; ")]
        return f"({' else '.join(parts)}{'' if found[1].endswith('otherwise') else ' else nan'})"

    def value(text):
        text = re.sub(r"'(\w+)'(?:\(t−(\d)\))?", lambda found: f"{found[1]}_{found[2] or 0}", text)
        text = re.sub(r"(\w+) is blank", r"(\1 != \1)", text)
        text = re.sub(r" is “(\w+)”", r" == '\1'", text).replace(" = ", " == ")
        while "{" in text:
            text = re.sub(r"\{([^{}]*)\}", cases, text)
        signs = {"×": "*", "−": "-", "²": "**2", "≤": "<=", "≥": ">="}
        return eval(text.translate(str.maketrans(signs)), names)

    names = values | {"nan": math.nan, "log": math.log, "clip": np.clip}
    for line in lines:
        if re.match(r"x\d+ = ", line):
            names[line.split(" = ")[0]] = value(line.split(" = ", 1)[1])
    return value(" ".join(line for line in lines if line[0] in "η+−").removeprefix("η = "))


@pytest.mark.parametrize("seed", range(0, 44, 3))
def test_the_formula_gives_the_scores_to_its_digits(book, seed):
    fit = fitted(book, replace(drawn_spec(seed), link="logit"))
    fit = replace(fit, estimate=np.random.default_rng(seed).choice([-0.004, 0.002, 0.007], len(fit.names)))
    lines, scores = as_formula(Recipe.of(fit, book)), fit.predict(book)
    frame = book.frame.assign(single=book.frame.single.astype(float).map(lambda x: float(f"{x:.12g}")))
    rows = {(row["loan"], row["time"]): row for row in frame.to_dict("records")}
    usable = scores.dropna().index[scores.dropna().between(1e-6, 1 - 1e-6)]
    tried = 0
    for place in usable[::25]:
        loan, time = frame.loan[place], int(frame.time[place])
        values = {"t": time, "d": int(book.duration[place]), "year": (time - 1) // 4 + 1}
        for lag in range(6):
            row = rows.get((loan, time - lag), {}) | {"macro": book.macro.macro.get(time - lag, math.nan)}
            values |= {f"{name}_{lag}": row.get(name, math.nan) for name in frame}
        try:
            eta = read_aloud(lines, values)
        except (ValueError, ZeroDivisionError):  # a reader sees at once that there is no such number
            continue
        assert eta == pytest.approx(math.log(scores[place] / (1 - scores[place])), abs=1e-5)
        tried += 1
    assert tried > 5


def test_a_threshold_reads_as_the_value_and_an_indicator_as_a_flag(book):
    fit = fitted(book, mc.HazardSpec([Term("x", 1, threshold=1.2), Term("x", threshold=1.2, indicator=True)]))
    lines = as_formula(Recipe.of(replace(fit, estimate=np.full(len(fit.names), 0.5)), book))
    assert lines[3:5] == [
        "+ {0.5 × 'x'(t−1) if 'x'(t−1) ≥ 1.2; 0 if 'x'(t−1) < 1.2}",
        "+ {0.5 if 'x' ≥ 1.2; 0 if 'x' < 1.2}",
    ]
    assert fit.names[-2:] == ("x ≥ 1.2 (lag 1)", "[x ≥ 1.2]")
