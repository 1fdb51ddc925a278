"""Two worker processes on loopback, against the same book on this machine."""

import json
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book import overview
from mortcore.book.loan_table import reduce_book
from mortcore.book.selection import Rule, Selection
from mortcore.book.workouts import book_defaults
from mortcore.cli import main
from mortcore.cluster.connect import connected
from mortcore.cluster.partitions import ClusterPartitions
from mortcore.estimation import newton
from mortcore.estimation.terms import as_terms
from mortcore.models.arrears.rolls import by_segment, curve
from mortcore.models.backtest import Schedule, backtest
from mortcore.models.forecast.fading import fadings
from mortcore.models.hazard.design import build_design
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.simulate import simulate_book
from mortcore.stress import uncertainty
from mortcore.stress.one_loan import near_ids
from mortcore.study.arrears import buckets, rolls
from mortcore.study.forecast import ForecastSettings, forecast
from mortcore.study.hazard import HazardSettings
from mortcore.study.movement import explained
from mortcore.study.one_loan import contributions_to_pd, loan
from mortcore.study.projection import StressSettings
from mortcore.study.provisions import capital, provisions
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.source import data_folders, digest
from mortcore.study.stress import banded, replay_check, stress
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, minimal_book, rerun, visit

DRIVERS = ("product", "ltv", "urban", "unemployment")
SPEC = mc.HazardSpec(
    [
        "product",
        "urban",
        mc.Term("ltv", lag=3),
        mc.Term("income", bands=4),
        mc.Term("unemployment", 3, "difference", 3),
    ],
    break_at="2012-01",
)


@pytest.fixture(scope="module")
def tape():
    """With what only some pieces will see: a rare level, another spelling, blanks, duplicates and a gap."""
    frame = simulate_book(2500, reviews=True).astype({"product": str, "loan_id": str, "urban": float})
    rare = frame.loan_id == frame.loan_id[frame.default == 1].iloc[0]
    frame.loc[rare, "product"] = "bridging"
    frame.loc[frame.loan_id == "SIM-000007", "product"] = "REPAIR"
    frame.loc[frame.loan_id == "SIM-000009", "urban"] = np.nan
    return pd.concat([frame.drop(index=500), frame[100:110]])


@pytest.fixture(scope="module")
def client():
    with connected(None, 2) as client:
        yield client


def by_year(tape, tmp_path_factory):
    (folder := tmp_path_factory.mktemp("data") / "by_year").mkdir()
    for year, rows in tape.groupby(tape.month.dt.year):
        rows.astype({"product": "category"}).to_parquet(folder / f"{year}.parquet", index=False)
    return folder


@pytest.fixture(scope="module")
def folder(tape, tmp_path_factory):
    return by_year(tape, tmp_path_factory)


@pytest.fixture(scope="module")
def books(tape, client, folder):
    return mc.load_portfolio(tape, name="b"), mc.load_portfolio(
        folder, name="b", client=client, partition_rows=50_000
    )


def same(function, books, **tolerance):
    here, there = map(function, books)
    pd.testing.assert_frame_equal(
        pd.DataFrame(here), pd.DataFrame(there), check_dtype=False, **{"rtol": 1e-8} | tolerance
    )


def test_the_book_and_its_overview(books):
    local, spread = books
    assert len(spread.pieces.parts) == 3
    assert (spread.roles, spread.n_rows, spread.n_loans) == (local.roles, local.n_rows, local.n_loans)
    same(lambda book: book.quality.set_index("check").sort_index(), books)
    same(overview.history, books)
    same(lambda book: overview.vintages(book).curves, books)
    same(lambda book: overview.correlations(book, 3), books)
    same(lambda book: overview.driver_history(book, "product").table, books)
    same(lambda book: overview.driver_history(book, "ltv").table, books, rtol=0.02)
    same(lambda book: book_defaults(book).groupby("loan_id").loss.sum(), books)
    same(lambda book: reduce_book(book).frame.set_index("(loan)").sort_index().select_dtypes("number"), books)
    with pytest.raises(mc.MortcoreError, match="stay on the cluster"):
        _ = spread.frame


@pytest.mark.parametrize(
    ("link", "errors"), [("logit", "model"), ("cloglog", "robust"), ("logit", "loan"), ("cloglog", "period")]
)
def test_a_fit_is_the_local_one(books, link, errors):
    here, there = (mc.fit_hazard(book, replace(SPEC, link=link), errors) for book in books)
    assert there.loglik == pytest.approx(here.loglik, rel=1e-10)
    assert there.notes == here.notes
    pd.testing.assert_frame_equal(here.coefficients, there.coefficients, rtol=1e-5)


def test_a_design_is_built_on_the_last_one_or_on_blocks_that_were_spilled(books):
    mc.fit_hazard(books[1], SPEC)
    wider = replace(SPEC, terms=[*SPEC.terms, "ltv", "credit_score"])
    here, there = (mc.fit_hazard(book, wider) for book in books)
    assert there.loglik == pytest.approx(here.loglik, rel=1e-10)

    design = build_design(books[0], as_terms(wider.terms), WHOLE_BOOK)
    spilled = pickle.loads(pickle.dumps(design.blocks))
    assert spilled.parts[-1].parts is None
    now, lagged = (own.values for own in spilled.parts[-1].moving[:2])
    assert now is lagged
    terms = as_terms(SPEC.terms)
    rebuilt = build_design(books[0], terms, WHOLE_BOOK, earlier=replace(design, blocks=spilled))
    np.testing.assert_array_equal(
        rebuilt.moments.products, build_design(books[0], terms, WHOLE_BOOK).moments.products
    )


def test_partitions_share_a_task_until_they_would_crowd_a_worker(client):
    numbers = ClusterPartitions.of(client.map(abs, range(8), pure=False), client)
    for size, tasks in ((1, 2), (10**15, 8)):
        singles = numbers.bundled(size).map(lambda number: [number])
        assert len({place.futures[0].key for place in singles.parts}) == tasks
        assert singles.total(list) == list(range(8))
        odd = [0, 1] * 4
        pairs = singles.only(odd).zip(singles.only(odd).map(sum))
        assert pairs.collect(tuple) == [([number], number) for number in (1, 3, 5, 7)]


def test_search_backtest_and_validation(books):
    here, there = (mc.scan_breaks(book, SPEC, step=6) for book in books)
    assert (there.best, there.sup_lr) == (here.best, pytest.approx(here.sup_lr))
    schedule = Schedule(books[0].last_period - 6, step=6, window=24)
    same(
        lambda book: backtest(book, mc.HazardSpec(["ltv"]), schedule).forecasts.probability, books, rtol=1e-6
    )
    binned, exact = (
        mc.validate_hazard(books[1], there.fit),
        mc.roc(books[0].default, here.fit.predict(books[0])),
    )
    assert abs(binned.roc.auc - exact.auc) <= binned.auc_bound < 1e-3
    same(lambda book: mc.validate_hazard(book, here.fit).deciles, books)


def workspace_on(book):
    workspace = Workspace(book)
    workspace.choose(HazardSettings, drivers=DRIVERS, added=(), break_mode="none", year_dummies=False)
    return workspace


def test_the_stress_projection_and_provisions(books):
    workspaces = [workspace_on(book) for book in books]
    for workspace in workspaces:
        workspace.choose(StressSettings, fading=("moratorium",))
    same(lambda workspace: pd.concat(stress(workspace).tables()), workspaces, rtol=1e-6)
    same(lambda workspace: provisions(workspace).by_stage, workspaces, rtol=1e-6)
    same(lambda workspace: provisions(workspace).by_segment("product").sort_index(), workspaces, rtol=1e-6)
    same(lambda workspace: replay_check(workspace)[2], workspaces, rtol=1e-6)


@pytest.fixture(scope="module")
def with_arrears(client, tmp_path_factory):
    """Large enough for the forecast model and the bands to draw their samples."""
    tape = simulate_book(3000, reviews=True, arrears=True).astype({"loan_id": str})
    folder = by_year(tape, tmp_path_factory)
    books = (
        mc.load_portfolio(tape, name="b"),
        mc.load_portfolio(folder, name="b", client=client, partition_rows=70_000),
    )
    workspaces = [workspace_on(book) for book in books]
    for workspace in workspaces:
        workspace.choose(ForecastSettings, states=True)
        workspace.choose(ScenarioSettings, horizon=12)
    return workspaces


def test_roll_rates(with_arrears):
    for table in ("counts", "balances", "by_period", "stock"):
        same(lambda workspace, table=table: getattr(rolls(workspace), table), with_arrears)
    same(
        lambda own: by_segment(own.book, buckets(own), "current", "30", "product").sort_index(), with_arrears
    )
    same(lambda workspace: curve(workspace.book, buckets(workspace), redefault=True), with_arrears)


def test_the_forecast_model_with_its_states(with_arrears):
    here, there = map(forecast, with_arrears)
    assert with_arrears[0].book.n_rows > 150_000
    assert there.notes == here.notes
    same(lambda found: found.default.fit.coefficients, (here, there), rtol=1e-6)
    same(lambda found: found.prepayment.fit.coefficients, (here, there), rtol=1e-6)
    same(lambda found: found.ranking, (here, there), rtol=1e-6)
    same(
        lambda found: [(own.origin, own.target, own.count, own.odds) for own in found.chain.moves],
        (here, there),
    )
    same(
        lambda found: np.hstack([own.fit.estimate for own in found.chain.modelled]), (here, there), rtol=1e-6
    )


def test_fading_is_measured_on_the_same_sample_of_loans(books, monkeypatch):
    fit = mc.fit_hazard(books[0], mc.HazardSpec([mc.Term("delinquent_to_contract", lag=1)]))

    def fading(book):
        (found,) = fadings(book, fit)
        return found.by_step(48)

    of_every_loan = fading(books[0])
    monkeypatch.setattr("mortcore.models.forecast.fading._ROWS", 100_000)
    assert not np.allclose(fading(books[0]), of_every_loan)
    same(fading, books)


def test_the_projection_by_states_with_its_bands(with_arrears):
    here, there = (stress(workspace).projector for workspace in with_arrears)
    assert here.n_loans == there.n_loans > uncertainty.LOANS
    assert there.high_ltv == pytest.approx(here.high_ltv)
    same(lambda workspace: pd.concat(banded(workspace)), with_arrears, rtol=1e-6)


def test_provisions_with_their_movement_and_capital(with_arrears):
    same(lambda workspace: provisions(workspace).by_loan.rename(str).sort_index(), with_arrears, rtol=1e-6)
    same(lambda workspace: provisions(workspace).reconciliation, with_arrears, atol=1e-3)
    same(lambda workspace: capital(workspace).by_scenario, with_arrears, rtol=1e-6)
    same(lambda workspace: explained(workspace).movement.table, with_arrears, rtol=1e-6, atol=1e-3)


def test_one_loan(with_arrears):
    for workspace in with_arrears:
        provisions(workspace)
    here, there = map(loan, with_arrears)
    assert (there.id, there.state, there.age, there.maturity) == (
        here.id,
        here.state,
        here.age,
        here.maturity,
    )
    same(lambda found: found.rows.select_dtypes("number"), (here, there))
    adds = [contributions_to_pd(workspace, loan(workspace)).adds for workspace in with_arrears]
    assert adds[1] == pytest.approx(adds[0], rel=1e-5)
    assert near_ids(with_arrears[1].book, "SIM-00012") == near_ids(with_arrears[0].book, "SIM-00012") != []


def outside_the_first_piece(book):
    return tuple(id_ for own in book.pieces.collect(getattr, "loan_ids")[1:] for id_ in own)


@pytest.mark.parametrize("case", ["values", "range", "window", "an empty piece"])
def test_a_selection_is_the_local_one(books, case):
    wanted = {
        "values": {"where": {"product": ["purchase", "repair"], "urban": [1]}},
        "range": {"where": {"ltv": (50, None), "unemployment": (None, 15)}},
        "window": {"first": "2010-06", "last": "2013-06"},
        "an empty piece": {"where": {"loan_id": outside_the_first_piece(books[1])}},
    }[case]
    here, there = selections = [book.select(**wanted) for book in books]
    assert here.n_rows < books[0].n_rows
    assert len(there.pieces.parts) == 3 - (case == "an empty piece")
    for name in ("roles", "n_rows", "n_loans", "n_defaults", "first_period", "last_period", "last_maturity"):
        assert getattr(there, name) == getattr(here, name)
    same(overview.history, selections)
    local, spread = (mc.fit_hazard(book, mc.HazardSpec(SPEC.terms[2:])) for book in selections)
    assert (spread.n_rows, spread.loglik) == (local.n_rows, pytest.approx(local.loglik, rel=1e-10))


@pytest.mark.parametrize("refit", [True, False])
def test_a_filtered_workspace(with_arrears, refit):
    rules = Rule("loan_id", outside_the_first_piece(with_arrears[1].book)), Rule("ltv", low=40)
    filtered = [replace(workspace) for workspace in with_arrears]
    for workspace in filtered:
        workspace.select(Selection(rules, first="2009-06", refit=refit))
    assert (forecast(filtered[1]) is forecast(with_arrears[1])) != refit
    same(lambda workspace: rolls(workspace).counts, filtered)
    same(lambda workspace: pd.concat(stress(workspace).tables()), filtered, rtol=1e-6)
    same(lambda workspace: provisions(workspace).by_stage, filtered, rtol=1e-6)


@pytest.mark.parametrize(
    "page", ["portfolio", "hazard", "validation", "scenarios", "lgd", "drivers", "lifetime"]
)
def test_pages_open_on_a_cluster(books, page):
    app = visit(page, workspace_on(books[1]))
    assert not app.error
    assert app.metric


def test_a_folder_is_picked_on_the_page_but_not_one_that_leads_outside(books, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("mortcore.study.source._folder", folder.parent)
    (folder.parent / "linked").mkdir()
    (tmp_path / "outside.parquet").write_bytes((folder / "2012.parquet").read_bytes())
    (folder.parent / "linked" / "a.parquet").symlink_to(tmp_path / "outside.parquet")
    assert data_folders() == ["by_year/"]
    app = visit("portfolio", minimal_book())
    labelled(app.multiselect, "Files of the loan book").select("by_year/")
    rerun(app).button(key="folder.load").click()
    workspace = rerun(app, "portfolio", "Column roles").session_state["workspace"]
    assert not [error.value for error in app.error]
    assert (workspace.book.local, workspace.book.n_rows) == (False, books[0].n_rows)
    assert workspace.source.files[0].sha256 == digest(folder) != digest(tmp_path)


def test_a_study_runs_on_a_scheduler_with_the_local_figures(client, tape, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("mortcore.report.word.render", lambda pack: b"")  # slow, and it sees no book
    tape.to_parquet(tmp_path / "one.parquet", index=False)

    def run(path, *flags):
        (tmp_path / "s.toml").write_text(
            f"format = 1\n[book]\nfiles = [{{path = '{path}'}}]\n"
            f"[hazard]\ndrivers = {list(DRIVERS)}\nadded = []\nyear_dummies = false\nbreak_mode = 'none'\n"
            "[report]\nsections = ['data', 'hazard', 'validation', 'stress']\n"
        )
        assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path), *flags]) == 0
        return json.loads((tmp_path / "s.json").read_text())

    here, there = run("one.parquet"), run(folder, "--scheduler", client.scheduler.address)
    assert there["hazard"]["loglik"] == pytest.approx(here["hazard"]["loglik"], rel=1e-10)
    assert there["summary"]["findings"]["stress"] == here["summary"]["findings"]["stress"] != []
    for figure in ("rows", "observed", "predicted", "auc"):
        assert there["validation"][figure] == pytest.approx(here["validation"][figure], rel=1e-3)


def test_a_worker_killed_during_a_fit_changes_nothing(books, client, monkeypatch):
    expected, inverse, victims = mc.fit_hazard(books[1], SPEC), newton.inverse, []

    def kill_once(information):
        if not victims:
            holder = max(client.has_what().items(), key=lambda pair: len(pair[1]))[0]
            victims.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(victims[0], getattr(signal, "SIGKILL", signal.SIGTERM))
        return inverse(information)

    monkeypatch.setattr(newton, "inverse", kill_once)
    after = mc.fit_hazard(books[1], SPEC)
    assert victims[0] not in client.run(os.getpid).values()
    pd.testing.assert_frame_equal(after.coefficients, expected.coefficients, check_exact=True)


def test_bad_folders_are_explained(client, tape, tmp_path):
    with pytest.raises(mc.MortcoreError, match="there is none"):
        mc.load_portfolio(tmp_path / "absent", client=client)
    with pytest.raises(mc.MortcoreError, match="Parquet"):
        mc.load_portfolio(tmp_path, client=client)
    pd.concat([tape[:3000], tape[:1].assign(ltv=1.0)]).to_parquet(tmp_path / "a.parquet", index=False)
    with pytest.raises(mc.MortcoreError, match="SIM-000001 has two rows"):
        mc.load_portfolio(tmp_path, client=client)


def test_without_a_cluster_nothing_imports_dask_and_the_flags_say_what_to_install():
    script = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "import mortcore as mc, mortcore.dashboard.shell\n"
        "from mortcore.cli import main\n"
        "[getattr(mc, name) for name in mc.__all__]\n"
        "sys.exit(main(['app', '--workers', '2']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, "requirements-cluster.txt" in done.stderr) == (2, True)
