"""The same code scores the user's own file and the book's frame, however they write dates, series and names."""

import ast
import csv
import io
import sys

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore import Term
from mortcore.book.derived import CURRENT_LTV, GAP
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, STAND_IN, VINTAGE
from mortcore.scoring.formula import as_formula
from mortcore.scoring.python import as_python
from mortcore.scoring.recipe import Recipe
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.engines import (
    ENGINES,
    assert_made_up_rows_agree,
    assert_same,
    assert_scores,
    in_duckdb,
    in_python,
    in_sqlite,
)

LAGS = [Term("x", 2), Term("macro", 1, "difference")]


@pytest.fixture(scope="module")
def frame():
    frame = panel(2, 120, level=-3)
    return frame[(np.arange(len(frame)) % 17 > 0) | (frame.bad == 1)].reset_index(drop=True)


def along(tape, fit, book):
    """`predict` on each row of a file that numbers its rows in the column 'line'."""
    return fit.predict(book).set_axis(book.frame.line).reindex(tape.line)


def assert_file_and_frame(tape, spec, **roles):
    tape = tape.assign(line=np.arange(len(tape)))
    book = load(tape, **roles)
    fit = mc.fit_hazard(book, spec)
    assert_scores(fit, book, tape, along(tape, fit, book))
    assert_scores(fit, book)
    assert_made_up_rows_agree(fit, book)
    return fit, book


def month_ends(periods, months=1):
    first = pd.Period("1999-03", "M").ordinal
    return pd.Series(
        pd.PeriodIndex.from_ordinals(first + months * periods, freq="M").to_timestamp(how="end")
    ).dt.floor("D")


def written(form):
    return lambda dates: dates.dt.strftime(form)


FORMS = {
    "timestamps": (1, lambda dates: dates),
    "ISO days": (3, written("%Y-%m-%d")),
    "ISO months": (1, written("%Y-%m")),
    "YYYYMM": (1, lambda dates: dates.dt.strftime("%Y%m").astype(int)),
    "YYYYMMDD as floats": (3, lambda dates: dates.dt.strftime("%Y%m%d").astype(float)),
    "quarters": (3, lambda dates: dates.dt.to_period("Q").astype(str)),
    "quarter first": (3, lambda dates: "Q" + dates.dt.quarter.astype(str) + dates.dt.strftime(" %y")),
    "quarter run on": (3, lambda dates: "Q" + dates.dt.quarter.astype(str) + dates.dt.strftime("%Y")),
    "years": (12, lambda dates: dates.dt.year),
    "Jan-12": (1, written("%b-%y")),
    "SAS": (1, written("%d%b%Y:00:00:00")),
    "MMYYYY": (1, lambda dates: dates.dt.strftime("%m%Y").astype(int)),
    "MM/YYYY": (1, written("%m/%Y")),
    "day first": (1, written("%d/%m/%Y")),
    "month first": (1, written("%m/%d/%y")),
    "Excel": (1, lambda dates: (dates - pd.Timestamp("1899-12-30")).dt.days),
}


@pytest.mark.parametrize("form", FORMS)
def test_dates_as_files_write_them(frame, form):
    months, write = FORMS[form]
    tape = frame.assign(
        time=write(month_ends(frame.time, months)), start=write(month_ends(frame.start, months))
    )
    book = load(tape, frequency=None)
    date = book.calendar.label(book.first_period + 11)
    fit = mc.fit_hazard(book, mc.HazardSpec(LAGS, break_at=date, year_dummies=months < 12))
    assert book.calendar.per_year == 12 // months
    assert_scores(fit, book, tape)
    if form in ("YYYYMM", "quarters", "years", "Jan-12"):
        assert_made_up_rows_agree(fit, book)


def test_a_database_may_store_dates_otherwise_than_the_file(frame):
    dates = {name: month_ends(frame[name]) for name in ("time", "start")}
    book = load(
        frame.assign(**{name: own.dt.strftime("%b-%y") for name, own in dates.items()}), frequency=None
    )
    fit = mc.fit_hazard(book, mc.HazardSpec(LAGS))
    assert_scores(fit, book, frame.assign(time=dates["time"].dt.date, start=dates["start"]))
    unreadable = frame.assign(
        time=np.resize(["200013", "soon", "2000-00", ""], len(frame)), start=dates["start"]
    )
    assert all(engine(mc.scoring_sql(fit, book), unreadable)["pd"].isna().all() for engine in ENGINES)


def test_a_date_split_over_two_columns(frame):
    dates = month_ends(frame.time)
    tape = frame.drop(columns="time").assign(
        year=dates.dt.year, month=dates.dt.month, start=month_ends(frame.start)
    )
    assert_file_and_frame(tape, mc.HazardSpec(LAGS), period="month", frequency=None)


def test_an_origination_that_gives_only_the_year(frame):
    tape = frame.assign(time=month_ends(frame.time), start=month_ends(frame.start).dt.year)
    assert_file_and_frame(tape, mc.HazardSpec([*LAGS, Term("start", clip=(1999, 2000))]), frequency=None)


@pytest.mark.parametrize("step", [1, 3])
def test_an_age_column_with_blanks_and_restarts(frame, step):
    age = (frame.time - frame.start) * step
    age = age.mask((frame.loan % 7 == 0) & (frame.time > 20), 0).mask(frame.index % 11 == 0)
    tape = frame.drop(columns="start").assign(age=age)
    assert_file_and_frame(tape, mc.HazardSpec(LAGS), origination=None, age="age")


@pytest.mark.parametrize("outcome", ["flag", "threshold", "status"])
def test_rows_that_the_book_leaves_out_have_no_score_and_serve_no_lag(frame, outcome):
    after = frame[frame.bad == 1].assign(time=lambda own: own.time + 1, bad=0)
    early = frame[frame.time == frame.start].assign(time=lambda own: own.time - 1, bad=0)
    tape = (
        pd.concat([frame, after, early])
        .query("0 < time < 25")
        .sort_values(["loan", "time"], ignore_index=True)
    )
    tape["macro"] = tape.time.map(frame.groupby("time").macro.first())
    tape["start"] = tape.start.mask(tape.index % 41 == 0)
    written, roles = {
        "flag": ({0: "N", 1: "Y"}, {}),
        "threshold": ({0: 30, 1: 90}, {"default_threshold": 90}),
        "status": ({0: "Current", 1: "Charged OFF"}, {"default_values": ["charged off"]}),
    }[outcome]
    tape["bad"] = tape.bad.map(written).mask((tape.index % 23 == 0) & (tape.bad == 0))
    fit, book = assert_file_and_frame(tape, mc.HazardSpec([Term("x", 1, missing="category")]), **roles)
    assert len(book.after_exit) > 10
    twice = pd.concat([tape, tape[::5]])
    for engine in ENGINES:
        assert_same(engine(mc.scoring_sql(fit, book), twice)["pd"].dropna(), fit.predict(book))


def test_cells_are_cleaned_as_the_books_were(frame):
    rng = np.random.default_rng(0)

    def drawn(*values):
        return rng.choice(values, len(frame))

    tape = frame.assign(
        kind=drawn("Repair", "Repair", " repair.", "REPAIR\n", "Αγορά", "Αγορά", "ΑΓΟΡΆ", "new", ""),
        score=drawn(600, 650, 700, 750, 9999),
        x=frame.x.mask(frame.index % 29 == 0, np.inf),
        paused=drawn("Y", "n", "no"),
    )
    terms = [Term("kind", 1, missing="category"), Term("score", missing="category"), "x", "paused"]
    assert_file_and_frame(tape, mc.HazardSpec(terms), special_codes=[("score", 9999)], moratorium="paused")


def test_a_csv_file_that_was_loaded_all_as_text_or_with_guessed_types(frame, tmp_path):
    tape = frame.assign(
        loan=frame.loan + 1000,
        time=month_ends(frame.time),
        start=month_ends(frame.start),
        x=frame.x.mask(frame.index % 9 == 0),
        kind=frame.kind.map({"a": "01", "b": "02"}),
        flag=frame.flag == 1,
    )
    tape.to_csv(path := tmp_path / "tape.csv", index=False, na_rep="NA")
    book = mc.load_portfolio(path, loan="loan", period="time", default="bad", origination="start")
    terms = [Term("x", 1, missing="category"), Term("kind", transform="category", missing="category"), "flag"]
    fit = mc.fit_hazard(book, mc.HazardSpec(terms))
    assert_scores(fit, book, pd.DataFrame(csv.DictReader(io.StringIO(path.read_text()))))
    assert_scores(fit, book, pd.read_csv(path))


def test_history_from_before_the_book_serves_lags_and_later_periods_need_their_own(frame):
    series = pd.DataFrame(
        {"time": np.arange(-5, 25), "jobless": np.random.default_rng(0).integers(4, 12, 30)}
    )
    spec = mc.HazardSpec([Term("jobless", 3, "growth", 2), Term("macro", 1)])
    fit, book = assert_file_and_frame(frame, spec, macro=["macro", "jobless"], macro_file=series)
    assert fit.predict(book)[book.period == 2].notna().all()

    later = frame[frame.time > 18].assign(time=lambda own: own.time + 6, bad=0)
    longer = load(
        pd.concat([frame[frame.loan.isin(later.loan)].assign(bad=0), later]),
        macro=["macro", "jobless"],
        macro_file=series,
    )
    expected = fit.predict(longer)
    assert expected[longer.period.astype(int) == 27].notna().all()
    assert expected[longer.period > 27].isna().all()
    for engine in ENGINES:
        assert_same(engine(mc.scoring_sql(fit, book), longer.frame)["pd"], expected)


def mortgages(frame):
    rng = np.random.default_rng(0)
    balance = 100_000 + frame.loan * 7 - 900 * (frame.time - frame.start)
    return frame.assign(
        area=np.array(["N", "S", "S", "O'Land"])[frame.loan % 4],
        ltv=rng.integers(50, 95, frame.loan.max() + 1)[frame.loan],
        balance=balance.mask(frame.index % 13 == 0, 0).mask(frame.index % 19 == 0),
        rate=(0.04 + frame.loan % 5 / 200 + frame.time % 2 / 1000).mask(frame.index % 31 == 0),
    )


def by_area(first):
    """With a hole, and with nothing for one of the book's areas."""
    time = np.arange(first, 25)
    tables = [
        pd.DataFrame(
            {"time": time, "area": area, "hpi": level * growth**time, "unemployment": 7 + np.sin(time / wave)}
        )
        for area, level, growth, wave in (("N", 100, 1.01, 3), ("O'Land", 300, 0.99, 2))
    ]
    return pd.concat(tables).query("not (area == 'N' and time == 9)")


@pytest.mark.parametrize("source", ["regional file", "regional columns", "national column"])
def test_regional_series_and_the_derived_ltv(frame, source):
    tape, roles = mortgages(frame), {"ltv_at_origination": "ltv", "balance": "balance", "house_prices": "hpi"}
    terms = [Term(CURRENT_LTV, 1, knots=2), Term(CURRENT_LTV, threshold=80)]
    if source == "national column":
        tape = tape.assign(hpi=100 + tape.time % 7, original_balance=(120_000 + tape.loan) * (tape.loan % 3))
        roles["macro"] = ["hpi"]
    else:
        terms += [Term("unemployment" + GAP, 1), Term("unemployment", 1, "difference")]
        roles["macro"] = ["hpi", "unemployment"]
    if source == "regional file":
        roles |= {"macro_file": by_area(-6), "macro": ["macro"]}
    elif source == "regional columns":
        tape = tape.merge(by_area(1), how="left")
    fit, book = assert_file_and_frame(tape, mc.HazardSpec(terms), special_codes=[], **roles)
    assert (book.regional is None) == (source == "national column")
    assert f"'{CURRENT_LTV}' is 'ltv' × the share" in as_formula(Recipe.of(fit, book))[-1]


@pytest.mark.parametrize("in_tape", [True, False])
def test_the_incentive_to_refinance_and_burnout(frame, in_tape):
    time = np.arange(-3, 25)
    market = pd.DataFrame(
        {"time": time, "mortgage_rate": np.where(time == 7, np.nan, 0.05 + np.sin(time) / 100)}
    )
    tape = mortgages(frame).merge(market, how="left") if in_tape else mortgages(frame)
    roles = {"macro": ["mortgage_rate"], "rate": "rate"} | ({} if in_tape else {"macro_file": market})
    assert_file_and_frame(tape, mc.HazardSpec([INCENTIVE, Term(BURNOUT, 1, knots=1)]), **roles)


@pytest.mark.parametrize("maturity", ["none", "date", "term", "dated"])
def test_the_stand_in_ltv_and_the_vintage(frame, maturity):
    tape = frame.assign(hpi=100 + frame.time % 7)
    roles = {"macro": ["hpi"], "house_prices": "hpi"}
    if maturity == "term":
        tape = tape.assign(term_months=181 + 60 * (tape.loan % 4))
        roles |= {"maturity": "term_months", "maturity_kind": "term"}
    elif maturity != "none":
        tape = tape.assign(ends=tape.start + 60 + 20 * (tape.loan % 4))
        roles |= {"maturity": "ends", "maturity_kind": "date"}
    if maturity == "dated":
        tape = tape.assign(**{name: month_ends(tape[name], 3) for name in ("time", "start", "ends")})
    assert_file_and_frame(tape, mc.HazardSpec([STAND_IN, VINTAGE]), **roles)


AWKWARD = [
    "O'Brien",
    'a "b"',
    "x\ny -- z",
    "*/ /* ;",
    "{0} %s \\",
    "a\u00a0b\u2028c",
    "'''\"\"\"",
    "r.pd",
    "coding: utf-7",
]


def test_names_and_levels_stay_text(frame):
    rng = np.random.default_rng(0)
    names = {"loan": AWKWARD[0], "time": "PD", "start": AWKWARD[1], "x": AWKWARD[2], "macro": AWKWARD[3]}
    tape = frame.rename(columns=names).assign(**{name: rng.normal(size=len(frame)) for name in AWKWARD[4:]})
    tape["kind"] = rng.choice(np.array([*AWKWARD, "a\0b", "=1+1", "NA"], dtype=object), len(frame))
    roles = {"loan": names["loan"], "period": "PD", "origination": names["start"], "macro": [names["macro"]]}
    book = load(tape, **roles)
    terms = [Term("kind", 1, missing="category"), *(Term(name, 1) for name in AWKWARD[2:])]
    fit = mc.fit_hazard(book, mc.HazardSpec(terms))
    assert len(fit.codings[0].names) == len(AWKWARD) + 3
    for table in ("step_1", "x\ny -- 'z' \"w\""):
        assert_scores(fit, book, tape, table=table)
    assert list(in_sqlite(mc.scoring_sql(fit, book), tape)) == [AWKWARD[0], "PD_1", "pd"]
    assert_made_up_rows_agree(fit, book)
    code = ast.parse(as_python(Recipe.of(fit, book)).encode())
    imported = {
        getattr(node, "module", None) or node.names[0].name
        for node in ast.walk(code)
        if hasattr(node, "names")
    }
    assert imported <= sys.stdlib_module_names


def test_names_that_sql_cannot_tell_apart_or_write(frame):
    rng = np.random.default_rng(0)
    tape = frame.assign(**{name: rng.normal(size=len(frame)) for name in ("X", "pd", "a\0b")})
    book = load(tape)
    fit = mc.fit_hazard(book, mc.HazardSpec(["X", "x", "pd", "a\0b"]))
    sql, expected = mc.scoring_sql(fit, book), fit.predict(book)
    assert "load that column as 'X_1'" in sql
    assert_same(in_duckdb(sql, tape.rename(columns={"a\0b": "a_b"}))["pd"], expected)
    assert_same(in_sqlite(sql, tape.rename(columns={"a\0b": "a_b", "X": "X_1"}))["pd"], expected)
    assert_same(in_python(as_python(Recipe.of(fit, book)), tape.to_dict("records")), expected)


def test_a_level_that_the_book_spells_otherwise_than_the_fit_has_no_score(frame):
    fit = mc.fit_hazard(load(frame), mc.HazardSpec(["kind"]))
    tape = frame.assign(kind=frame.kind.mask((frame.kind == "a") & (frame.index % 4 > 0), "A"))
    assert_scores(fit, load(tape), tape)


def test_the_starting_model_on_real_loans(dcr, shared):
    fit = hazard_fit(Workspace(dcr))
    tape = pd.read_csv(shared / "data" / "dcr.csv")
    for engine in ENGINES:
        assert_same(engine(mc.scoring_sql(fit, dcr), tape)["pd"], fit.predict(dcr))


def test_the_forecast_model_of_the_simulated_book(small_book):
    model = mc.fit_forecast(small_book)
    tape = small_book.frame.astype(dict.fromkeys(small_book.frame.select_dtypes("period[M]"), str))
    for hazard in (model.default, model.prepayment):
        scores = in_duckdb(mc.scoring_sql(hazard.fit, small_book), tape)
        assert_same(scores["pd"], hazard.fit.predict(small_book))
        assert_made_up_rows_agree(hazard.fit, small_book)


def test_a_selection_is_scored_from_the_whole_file(frame):
    tape = frame.assign(time=month_ends(frame.time), start=month_ends(frame.start).dt.year, line=frame.index)
    some = load(tape, frequency=None).select({"kind": ["a", "b"], "x": (-0.5, None)}, first="1999-09")
    fit = mc.fit_hazard(some, mc.HazardSpec([*LAGS, Term("kind", 1)]))
    for engine in ENGINES:
        assert_same(engine(mc.scoring_sql(fit, some), tape)["pd"][some.frame.line], fit.predict(some))
    assert_made_up_rows_agree(fit, some)
