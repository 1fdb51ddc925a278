"""Run scoring code where it will be used, and set its scores against `predict`."""

import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd

import mortcore as mc
from mortcore.scoring.made_up import made_up_rows
from mortcore.scoring.python import as_python
from mortcore.scoring.recipe import Recipe


def in_sqlite(sql, tape, table="tape"):
    with closing(sqlite3.connect(":memory:")) as database:
        tape.to_sql(table, database, index=False)
        return pd.read_sql(sql, database)


def in_duckdb(sql, tape, table="tape"):
    with duckdb.connect(config={"threads": 1, "enable_external_access": False}) as database:
        database.register(table, tape)
        return database.execute(sql).df()


ENGINES = (in_sqlite, in_duckdb)


def in_python(code, rows):
    names = {}
    exec(code, names)
    return np.array(names["score"](rows), dtype=float)


def assert_same(scores, expected):
    np.testing.assert_allclose(np.asarray(scores, dtype=float), expected, rtol=1e-9, atol=0, equal_nan=True)


def assert_scores(fit, book, tape=None, expected=None, table="tape"):
    """`tape` is in the order of loan and period, and `expected` runs along it. The code gets it shuffled."""
    tape = book.frame if tape is None else tape
    expected = np.asarray(fit.predict(book) if expected is None else expected)
    assert np.isfinite(expected).any()
    order = np.random.default_rng(0).permutation(len(tape))
    shuffled, sql = tape.iloc[order].reset_index(drop=True), mc.scoring_sql(fit, book, table)
    for engine in ENGINES:
        assert_same(engine(sql, shuffled, table)["pd"], expected)
    assert_same(in_python(as_python(Recipe.of(fit, book)), shuffled.to_dict("records")), expected[order])


def assert_made_up_rows_agree(fit, book):
    rows = made_up_rows(Recipe.of(fit, book))
    assert_scores(fit, book, rows.iloc[:, :-1], rows.iloc[:, -1])
    return rows
