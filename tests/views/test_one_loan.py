"""One loan's sentence, rows, stage and loss."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortcore.book.arrears import find_buckets
from mortcore.book.past import only_loans
from mortcore.book.selection import Rule, Selection
from mortcore.cluster.book import ClusterPortfolio
from mortcore.errors import DataError
from mortcore.partitions import Partitions
from mortcore.stress.contributions import contributions
from mortcore.stress.one_loan import find_loan, largest_balance, near_ids
from mortcore.stress.provisions import Provisions
from mortcore.study import one_loan as study
from mortcore.study.one_loan import OneLoanSettings
from mortcore.study.workspace import Workspace
from mortcore.views import loan_drivers, loan_history, one_loan
from mortcore.views.view import Figures, Loans, Tabular
from tests.books import load, panel
from tests.described import described, said
from tests.stress.test_provisions import FIVE, fit, five_loans, life, worked  # noqa: F401

MORE = {
    6: ([0, 0, 45], [0, 0, 0]),  # late
    7: ([0, 90, 0], [0, 0, 0]),  # cured
    8: ([0, 0, 0], [np.nan] * 3),  # cannot be scored
    9: ([0, 0, None], [0, 0, 0]),  # drops out
    10: ([90, 120, 120], [0, 0, 0]),  # long in default
}


@pytest.fixture
def look_up(fit, monkeypatch):  # noqa: F811
    """The hand-worked loans. The macro series is 1 with a weight of 3 in 4, and else 0; the LGD is a half."""

    def look_up(loan, **rule):
        book = five_loans(3, FIVE | MORE)
        basis = worked(book, fit, 0.5, 1.0, **rule).basis
        paths = {"Bad": basis.paths["a"], "Good": worked(book, fit, 0.5, 0.0).basis.paths["a"]}
        found = Provisions.of(book, replace(basis, paths=paths, weights={"Bad": 0.75, "Good": 0.25}))
        for module in (study, one_loan, loan_drivers):
            monkeypatch.setattr(module, "provisions", lambda workspace: found)
        monkeypatch.setattr(one_loan, "stress_checks", lambda workspace: [])
        workspace = Workspace(book)
        workspace.choose(OneLoanSettings, loan=str(loan))

        def describe(out):
            for view in (loan_history.history, one_loan.opening, one_loan.details):
                view(out, workspace)

        return described(describe)

    return look_up


def table(view, name):
    return next(b.table() for b in view.blocks if isinstance(b, Loans) and b.name == name).shown()


def figures(view):
    return {item[0]: item[1] for b in view.blocks if isinstance(b, Figures) for item in b.items}


@pytest.mark.parametrize(
    ("loan", "rule", "bad", "good"),
    [
        (5, {}, 2500 * 2 / 51, 2500 * 0.02),
        (5, {"basis": "cecl"}, 2500 * life(2 / 51, 3), 2500 * life(0.02, 3)),
        (1, {}, 500 * life(10 / 59, 3), 500 * life(5 / 54, 3)),
        (2, {}, 1000, 1000),
    ],
)
def test_the_loss_in_each_scenario_worked_by_hand(look_up, loan, rule, bad, good):
    view, weighted = look_up(loan, **rule), 0.75 * bad + 0.25 * good
    np.testing.assert_allclose(table(view, one_loan.LOSS).Allowance, [bad, good, weighted])
    assert figures(view)["Allowance"] == f"{weighted:,.0f}"
    assert f"an allowance of {weighted:,.0f} on an exposure of {1000 * loan:,}." in view.findings[0]
    assert not any(isinstance(block, Tabular) for block in view.blocks)


def test_the_pds_and_what_adds_up_to_them(look_up):
    view, pd_year = look_up(1), 0.75 * 10 / 59 + 0.25 * 5 / 54
    np.testing.assert_allclose(table(view, one_loan.LOSS)["12-month PD"], [10 / 59, 5 / 54, pd_year])
    steps = table(view, loan_drivers.NAME).set_index("Driver")["12-month PD"]
    typical = 0.75 * 2 / 51 + 0.25 * 0.02
    expected = {"Typical loan": typical, "x": pd_year - typical, "This loan": pd_year}
    assert steps.to_dict() == pytest.approx(expected)
    assert figures(view)["12-month PD"] == f"{pd_year:.2%}"


@pytest.mark.parametrize(
    ("loan", "rule", "met", "reason"),
    [
        (5, {}, [], "is in stage 1."),
        (1, {}, ["Risk has risen since first seen"], "times that first expected"),
        (1, {"multiple": 50, "high_risk": 0.1}, ["Risk is high"], "because its PD is over 10%"),
        (1, {"multiple": 50, "backstop": "x", "backstop_from": 1}, ["Past another backstop"], "'x' is 1"),
        (6, {}, ["Late"], "stage 2 because it is 45 days late"),
        (6, {"late_backstop": False}, [], "is in stage 1."),
        (
            7,
            {},
            ["Cured, and on probation"],
            "has cured since a default, and is in stage 2 because it was in",
        ),
    ],
)
def test_the_rule_that_sets_the_stage_is_named(look_up, loan, rule, met, reason):
    view = look_up(loan, **rule)
    rules = table(view, one_loan.STAGE)
    assert list(rules["Rule for stage 2"][rules.Verdict == "Met"]) == met
    assert reason in view.findings[0]


def test_the_rise_in_risk_is_the_ratio_of_hazards_that_the_rule_compares(look_up):
    now = 0.75 * life(10 / 59, 3) + 0.25 * life(5 / 54, 3)
    first = life(1 / (1 + 49 / 2 ** (1 / 3)), 3)  # with the macro series at its mean
    ratio = np.log1p(-now) / np.log1p(-first)
    line = table(look_up(1), one_loan.STAGE).iloc[0]
    assert line["This loan"].startswith(
        f"{ratio:.2f} times the hazard: lifetime PD {now:.2%} against {first:.2%}"
    )
    assert line.Threshold == "3 times or more, with a 12-month PD over 1%"
    verdicts = [table(look_up(1, multiple=ratio * by), one_loan.STAGE).Verdict[0] for by in (0.999, 1.001)]
    assert verdicts == ["Met", "Not met"]


@pytest.mark.parametrize(
    ("loan", "rule", "fate"),
    [
        (3, {}, "defaulted in period 1, and counts as written off because its workout is over"),
        (4, {}, "was repaid in period 3"),
        (9, {}, "left the file after period 2"),
        (10, {"workout_months": 24}, "past the longest workout"),
    ],
)
def test_a_loan_that_is_gone_has_a_history_and_no_figures(look_up, loan, rule, fate):
    view = look_up(loan, **rule)
    assert fate in view.findings[0]
    assert not figures(view)
    assert said(view, "heading") == [f"History of loan {loan}"]


def test_a_default_shows_its_later_rows_and_no_drivers(look_up):
    view = look_up(10)
    rows = table(view, loan_history.ROWS)
    assert rows[["Period", "Event", "dpd"]].to_numpy().tolist() == [
        ["3", "After default", "120"],
        ["2", "After default", "120"],
        ["1", "Default", "90"],
    ]
    assert "has lasted 24 months" in said(view, "paragraph")[0]
    assert "What makes its PD" not in said(view, "heading")


def test_a_loan_that_cannot_be_scored_says_which_driver_it_lacks(look_up):
    view = look_up(8)
    assert "cannot be scored" in view.findings[0]
    assert "because 'x' is blank" in said(view, "paragraph")[0]
    assert list(table(view, one_loan.STAGE).Verdict[:2]) == ["Cannot tell"] * 2
    assert table(view, one_loan.LOSS).Allowance[0] == pytest.approx(8000 * 0.5 * 2 / 51)


def test_ids_as_text_and_as_numbers_and_near_ones():
    rows = panel()
    numbers, text = load(rows), load(rows.assign(loan=rows.loan.map("{:06d}".format)))
    assert find_loan(numbers, "0123", None).id == 123
    assert find_loan(text, "000123", None).id == "000123"
    assert find_loan(text, "123", None) is None
    assert near_ids(text, "123") == ["000123"]
    assert near_ids(text, "0001x23")[0] == "000123"
    assert near_ids(text, "no such loan") == near_ids(numbers, "²") == []


def test_under_a_filter():
    workspace = Workspace(five_loans(3, FIVE | MORE))
    workspace.select(Selection((Rule("dpd", high=0),)))
    workspace.choose(OneLoanSettings, loan="10")
    with pytest.raises(DataError, match="may lie outside the sidebar's filter"):
        study.loan(workspace)
    workspace.choose(OneLoanSettings, loan="6")
    assert list(study.loan(workspace).rows.dpd) == [0, 0, 45]
    view = described(one_loan.without_allowance, workspace, DataError("No model."))
    assert view.findings == ["Loan 6 leaves the sidebar's filter after period 2."]


def test_a_book_whose_rows_are_reached_only_through_its_pieces(fit):  # noqa: F811
    book = five_loans(3, FIVE | MORE)
    here = worked(book, fit, 0.5, 1.0)
    pieces = Partitions([only_loans(book, lambda ids, side=side: ids % 2 == side) for side in (0, 1)])
    known = ("name", "roles", "calendar", "macro", "schema", "first_period", "last_period")
    afar = ClusterPortfolio(pieces=pieces, **{name: getattr(book, name) for name in known})
    loan, local = (find_loan(own, "1", find_buckets(book)) for own in (afar, book))
    pd.testing.assert_frame_equal(loan.rows, local.rows)
    assert contributions(replace(here, book=afar), loan).adds == contributions(here, local).adds
    assert largest_balance(afar) == "8"
    assert near_ids(afar, "010") == ["10"]
