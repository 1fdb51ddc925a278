from dataclasses import asdict

import numpy as np
import pytest

import mortcore as mc
from mortcore.book.role_scores import doubts
from mortcore.cluster.load import load_partitions
from mortcore.errors import DataError
from mortcore.partitions import Partitions
from mortcore.study.hazard import hazard_fit
from mortcore.study.lifetime import book_loss
from mortcore.study.projection import StressSettings, setup
from mortcore.study.workspace import Workspace
from tests.tapes import number, tape

TAPE = tape(600)
LOAN = number(TAPE)
FEW, MANY = LOAN % 75 == 0, LOAN % 4 == 0


@pytest.mark.parametrize(
    ("name", "values", "where", "code"),
    [
        ("score", TAPE.score, FEW, 9999),
        ("score", TAPE.score, FEW, 999),
        ("score", TAPE.score, FEW, 0),
        ("score", TAPE.score, FEW, -1),
        ("income", 20_000 + 137 * LOAN, LOAN == 3, -999),
        ("income", 20_000 + 1370 * LOAN, FEW, 9999),
        ("borrowers", LOAN % 3 + 1, FEW, 99),
        ("dti", (LOAN % 50 + 10.5).astype(np.float32), FEW, 999.9),
        ("rate", TAPE.rate, MANY, 0),
        ("original_interest_rate", TAPE.rate, MANY, 0),
        ("ltv", TAPE.ltv / 100, MANY, 999),
    ],
)
def test_a_code_is_found_counted_and_blank(name, values, where, code):
    book = mc.load_portfolio(TAPE.assign(**{name: values.mask(where, code).astype(values.dtype)}))
    assert book.roles.special_codes == ((name, code),)
    assert (book.codes[0].rows, book.codes[0].loans) == (where.sum(), LOAN[where].nunique())
    assert book.frame[name].isna().sum() == where.sum()
    assert book.roles.ltv_unit == ("fraction" if name == "ltv" else "percent")


def test_true_heaps_are_no_codes():
    rng = np.random.default_rng(0)
    honest = {
        "arrears": np.where(rng.random(len(TAPE)) < 0.9, 0, 900 + LOAN),
        "insurance_rate": np.where(LOAN % 3, 0, 25.5 + LOAN % 10),
        "interest_rate_change": np.where(LOAN % 2, 0, 0.25 * (1 + LOAN % 3)),
        "flag": LOAN % 2,
        "original_ltv": np.where(LOAN % 3, 80, 50 + LOAN % 50),
        "utilisation": np.minimum(40 + LOAN % 90, 100),
        "days_since_payment": np.minimum(2 * LOAN, 999),
        "direction": LOAN % 3 - 1,
        "borrower_age": 20 + LOAN % 80,
        "fee": np.array([0, 499, 999])[LOAN % 3],
        "policy interest rate": np.maximum(TAPE.hpi - 105, 0).round() * 1.25,
        "ltv": TAPE.ltv.mask(TAPE.default == 1, 0),
    }
    assert mc.load_portfolio(TAPE.assign(**honest), rate="rate").codes == ()


CODED = TAPE.assign(score=TAPE.score.mask(LOAN % 20 == 0, 9999), ltv=TAPE.ltv.mask(MANY, 999))


def test_a_code_leaves_the_slope_as_it_is_without_those_loans():
    books = [mc.load_portfolio(frame) for frame in (CODED, CODED[LOAN % 20 > 0])]
    slopes = [mc.fit_hazard(book, mc.HazardSpec(["score"])).coefficients.estimate["score"] for book in books]
    assert slopes[0] == pytest.approx(slopes[1])
    assert slopes[0] == pytest.approx(-0.012, abs=0.004)


@pytest.mark.parametrize("model", ["forecast", "hazard"])
def test_no_loan_leaves_the_allowance_for_a_code(model):
    workspace = Workspace(mc.load_portfolio(CODED))
    workspace.choose(StressSettings, model=model)
    live = TAPE[(TAPE.month == "2018-12") & (TAPE.default == 0)]
    assert setup(workspace).projector.exposure == pytest.approx(live.balance.sum())


def test_no_loan_leaves_the_hazard_or_the_lifetime_loss_for_a_code():
    workspace = Workspace(mc.load_portfolio(CODED))
    assert {"score: missing", "ltv: missing (lag 3)"} <= set(hazard_fit(workspace).names)
    assert len(book_loss(workspace).by_loan) == len(workspace.book.live_rows)


def test_saved_codes_are_applied_as_given_and_others_only_questioned():
    roles = asdict(mc.load_portfolio(CODED).roles)
    later = mc.load_portfolio(CODED.assign(ltv=TAPE.ltv, rate=TAPE.rate.mask(FEW, 999)), **roles)
    assert (later.frame.score.max(), later.frame.rate.max()) == (TAPE.score[LOAN % 20 > 0].max(), 999)
    assert [check[:13] for check in doubts((), later.codes)] == ["999 in 'rate'"]
    assert mc.load_portfolio(CODED, special_codes=()).frame.score.max() == 9999


@pytest.mark.parametrize(
    ("codes", "message"),
    [([("scor", 1)], "Did you mean 'score'"), (["score"], "pairs of"), ({"default": 0}, "cannot be a code")],
)
def test_codes_that_cannot_be_applied_are_refused(codes, message):
    with pytest.raises(DataError, match=message):
        mc.load_portfolio(TAPE, special_codes=codes)


def test_a_code_that_the_first_partition_lacks_is_unknown_in_all():
    frame = TAPE.assign(score=TAPE.score.mask(FEW & (LOAN >= 200), 9999), outstanding=TAPE.balance * 2)
    book = load_partitions(Partitions([part for _, part in frame.groupby(LOAN // 200)]), {})
    whole = mc.load_portfolio(frame)
    assert (book.codes, book.roles.special_codes) == (whole.codes, (("score", 9999),))
    assert book.quality.set_index("check")["count"]["Code 9999 in 'score'"] == 5
    assert [guess.rival for guess in book.guesses if guess.check] == ["outstanding"]


def test_dcr_has_a_heap_of_zero_rates(dcr):
    assert [(str(code), code.loans) for code in dcr.codes] == [("0 in 'Interest_Rate_orig_time'", 1095)]
