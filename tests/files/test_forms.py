"""One book, written in random combinations of forms, has one likelihood."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from tests import books

DATES = {
    "ISO": lambda p: f"{p.start_time:%Y-%m-%d}",
    "month end": lambda p: f"{p.end_time:%Y-%m-%d}",
    "day first": lambda p: f"{p.start_time:%d/%m/%Y}",
    "day first, month end": lambda p: f"{p.end_time:%d.%m.%y}",
    "month first": lambda p: f"{p.month}/1/{p.year}",
    "month first, month end": lambda p: f"{p.end_time:%m/%d/%Y}",
    "201201": lambda p: f"{p.start_time:%Y%m}",
    "012012": lambda p: f"{p.start_time:%m%Y}",
    "Jan-12": lambda p: f"{p.start_time:%b-%y}",
    "31JAN2012": lambda p: f"{p.end_time:%d%b%Y}".upper(),
    "2012M01": lambda p: f"{p.start_time:%YM%m}",
    "2012 Q1": lambda p: f"{p.year} Q{p.quarter}",
    "Q1 2012": lambda p: f"Q{p.quarter} {p.year}",
    "serial": lambda p: str((p.end_time - pd.Timestamp("1899-12-30")).days),
    "numbered": lambda p: str(p.ordinal),
}
FLAGS = [("0", "1"), ("N", "Y"), ("no", "yes"), ("false", "true"), ("FALSE", "TRUE")]
# The decimal mark, and a thousands separator that goes with it.
NOTATIONS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


@pytest.fixture(scope="module")
def tape():
    frame, rng = books.panel(loans=120, periods=14, level=-2.8), np.random.default_rng(1)
    first = pd.Period("2009Q4")
    return pd.DataFrame(
        {
            "loan_id": [f"{loan:018}" for loan in frame.loan],
            "period": [first + time for time in frame.time],
            "origination": [first + start for start in frame.start],
            "default": frame.bad,
            "balance": rng.integers(800, 400_000, len(frame)),
            "ltv": rng.uniform(30, 130, len(frame)).round(1),
            "score": frame.x.mask(rng.random(len(frame)) < 0.03),
            "region": frame.kind.map({"a": "Zürich", "b": "Genève, ville", "c": "Bern"}),
        }
    )


def likelihood(source):
    book = mc.load_portfolio(source, frequency="quarterly")
    named = {name.lower(): name for name in book.frame}
    covariates = [named[name] for name in ("balance", "ltv", "score", "region")]
    fit = mc.fit_hazard(book, mc.HazardSpec(terms=[mc.Term(name) for name in covariates]))
    return fit.loglik, book


@pytest.fixture(scope="module")
def clean(tape):
    return likelihood(tape)


def cells(tape, pick):
    date, flag, (point, group) = DATES[pick.choice(list(DATES))], pick.choice(FLAGS), pick.choice(NOTATIONS)
    money, percent = pick.choice(["{}", "${}", "{} €", "£{}"]), pick.choice(["{}", "{}%", "{} %"])
    minus, blank = pick.choice(["-{}", "({})", "{}-"]), pick.choice(["", "NA", "#N/A", "NULL", ".", "n.a."])
    shouting = pick.choice([0, 0.1])

    def number(value, places):
        text = f"{abs(value):,.{places}f}".translate({ord(","): group, ord("."): point})
        return blank if np.isnan(value) else minus.format(text) if value < 0 else text

    dates = {period: date(period) for period in {*tape.period, *tape.origination}}
    return [
        [
            row.loan_id, dates[row.period], dates[row.origination], flag[row.default],
            money.format(number(row.balance, 0)), percent.format(number(row.ltv, 1)), number(row.score, 3),
            row.region.upper() if pick.random() < shouting else row.region,
        ]
        for row in tape.itertuples()
    ]  # fmt: skip


def written(tape, seed):
    pick = random.Random(seed)

    def sometimes():
        return pick.random() < 0.35

    header, body = list(map(pick.choice([str, str.upper, str.title]), tape.columns)), cells(tape, pick)
    if sometimes():
        pick.shuffle(body)
    if sometimes():
        body.insert(pick.randrange(len(body)), pick.choice([[], [""] * len(header)]))
    if sometimes():
        body.append(["Total", "", "", "", "123456789", "", "", ""])
    if sometimes():
        body += [[], ["Source: the loan ledger"]]
    rows = [
        *([["Mortgage book, résumé"], ["As of:", "2013-06-30"], []] if sometimes() else []),
        header,
        *body,
    ]
    if sometimes():
        rows = [[f" {cell} " for cell in row] for row in rows]
    if sometimes():
        rows = [row + [""] * (len(header) + 2 - len(row)) for row in rows]
    if pick.random() < 0.12:
        file = io.BytesIO()
        with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
            pd.DataFrame(["Extracted from the ledger"]).to_excel(
                writer, sheet_name="Front", header=False, index=False
            )
            pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(
                writer, sheet_name="Tape", header=False, index=False
            )
        return file
    separator, end, text = pick.choice(",;\t|"), pick.choice(["\n", "\r\n", "\r"]), io.StringIO()
    text.write(f"sep={separator}{end}" if sometimes() else "")
    quoting = csv.QUOTE_ALL if sometimes() else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(pick.choice(ENCODINGS))
    return io.BytesIO(gzip.compress(content, 1) if sometimes() else content)


def assert_same(source, clean):
    (found, book), (expected, original) = likelihood(source), clean
    assert found == pytest.approx(expected, abs=1e-7)
    assert sorted(book.loan_ids) == sorted(original.loan_ids)
    assert (book.n_rows, book.duration.sum()) == (original.n_rows, original.duration.sum())
    assert not book.calendar.dated or book.period.sum() == original.period.sum()
    # A likelihood does not notice a driver's scale or sign.
    totals = [
        each.frame.rename(columns=str.lower)[["balance", "ltv", "score"]].sum() for each in (book, original)
    ]
    np.testing.assert_allclose(*totals)


@pytest.mark.parametrize("seed", range(30))
def test_any_combination_of_forms_gives_one_likelihood(tape, clean, seed):
    assert_same(written(tape, seed), clean)


@pytest.mark.parametrize("form", DATES)
def test_a_dataframe_takes_the_same_period_forms(tape, clean, form):
    assert_same(
        tape.assign(**{name: tape[name].map(DATES[form]) for name in ("period", "origination")}), clean
    )


@pytest.mark.parametrize("kind", ["parquet", "stata"])
def test_typed_files_give_the_same_likelihood(tape, clean, kind):
    file = io.BytesIO()
    dated = tape.assign(**{name: tape[name].dt.start_time for name in ("period", "origination")})
    if kind == "stata":
        quarters = {"period": "tq", "origination": "tq"}
        dated.rename(columns={"default": "defaulted"}).to_stata(
            file, write_index=False, version=118, convert_dates=quarters
        )
    else:
        dated.to_parquet(file)
    assert_same(file, clean)
