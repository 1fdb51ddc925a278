"""Every setting's range holds at each door: the study, the widget and the API."""

import math
import tomllib
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, get_args, get_origin

import pandas as pd
import pytest
import tomli_w

import mortcore as mc
from mortcore.cli import main
from mortcore.errors import StudyError
from mortcore.ranges import Range, allowed_by, hints_of, require
from mortcore.study.projection import StressSettings
from mortcore.study.saved import names
from mortcore.study.saved.file import from_toml, restore, study_of, to_toml
from mortcore.study.saved.tables import TABLES
from mortcore.study.saved.upgrade import on_opening
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, minimal_book, visit

HEAD = "format = 2\n[book]\nsimulated = true\n"
V2 = Path(__file__).parents[1] / "fixtures" / "study-v2.toml"
# Values of a column in its own unit, which must only be finite, and a period, which the calendar judges.
ANY_SIZE = {"Rule.low", "Rule.high", "Roles.default_threshold", "Roles.special_codes"}
ANY_SIZE |= {"LoanTableSettings.special_codes", "HazardSpec.break_at"}


def bare_numbers(hint, name, seen):
    if hint in (int, float):
        yield name
    elif is_dataclass(hint) and hint not in seen:
        seen.add(hint)
        for own in fields(hint):
            yield from bare_numbers(hints_of(hint)[own.name], f"{hint.__name__}.{own.name}", seen)
    elif get_origin(hint) is not Annotated:
        for inner in get_args(hint):
            yield from bare_numbers(inner, name, seen)


def opened(book, text, head=HEAD):
    workspace = Workspace(book)
    restore(workspace, from_toml((head + text).encode(), "s.toml"), {})
    return workspace


def test_every_numeric_setting_states_its_range():
    kinds = [*TABLES.values(), BookSource, mc.HazardSpec]
    assert {name for kind in kinds for name in bare_numbers(kind, "", set())} == ANY_SIZE


def test_every_field_opens_at_its_ends_and_is_refused_beyond_them():
    swept = 0
    for table, kind in TABLES.items():
        for own in fields(kind):
            allowed = allowed_by(hints_of(kind)[own.name])
            if not (stated := allowed.range):
                continue
            gap, most = 1 if allowed.whole else 1e-6, stated.most(12)
            good = [stated.low + gap * stated.above, most - gap * stated.below]
            bad = [stated.low - gap * (not stated.above), most + max(gap, most / 1e9) * (not stated.below)]
            bad += [math.nan, math.inf, True, "many", [1], *[1.5] * allowed.whole, *[10**9] * (most < 1e9)]
            for value in filter(math.isfinite, good):
                study = from_toml((HEAD + tomli_w.dumps({table: {own.name: value}})).encode(), "s")
                assert study.choices[kind][own.name] == value
            for value in bad:
                with pytest.raises(StudyError, match=rf"In \[{table}\], '{own.name}' is .*It must be"):
                    from_toml((HEAD + tomli_w.dumps({table: {own.name: value}})).encode(), "s")
            swept += 1
    assert swept > 60


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[stress]\ndiscount = 5", r"'discount' is 5\. .* to under 1\. It is a fraction: write 0.25 for 25%"),
        ("[champion.settings]\nmacro_lag = -1", r"\[champion.settings\], 'macro_lag' is -1"),
        ("[hazard]\nadded = [{column = 'ltv', lag = 1000000000}]", "at most 50 years"),
        ("[hazard]\nadded = [{column = 'ltv', bands = [nan]}]", "'bands' is nan"),
        ("[scenarios]\nweights = [['Severe', -1]]", "'weights' is -1"),
        ("[scenarios]\nweights = [['severe', 1]]", "no scenario. Did you mean 'Severe'"),
        ("[scenarios]\nshocks = [['Severe', 'unemployment', inf]]", "'shocks' is inf"),
        ("[scenarios]\nshocks = [['Severe', 'house_prices', -100]]", "write -25 for a fall"),
        ("[scenarios]\nshocks = [['Severe', 'unemploymnet', 1]]", "Did you mean 'unemployment'"),
        ("[scenarios]\ncells = [['Worst', 'unemployment', 1, 9]]", "'Baseline', 'Adverse' or 'Severe'"),
        ("[scenarios]\npreset = 'crash'", "'preset' is 'crash'. It must be 'recession'"),
        ("[scenarios]\nsource = 'file'", "'source' is 'file'"),
        ("[scenarios]\nreversion = 'never'", "'reversion' is 'never'"),
        ("[lifetime]\ndistribution = 'gamma'", "'distribution' is 'gamma'"),
        ("[macro]\nmodel = 'var'", "'model' is 'var'"),
        ("[macro]\ndrivers = [{series = 'unemployment', lags = 1000000000}]", "'lags' is 1000000000"),
        ("[assessment]\ngrades = [1, 5]", "'grades' is 5"),
        ("[provisions]\noverlays = [{reason = 'x', amount = true}]", "'amount' is True"),
        ("[filter]\nrules = [{column = 'ltv', low = nan}]", r"\[filter.rules\], 'low' is nan"),
        ("[stress]\nbackstop = 'days_lat'", "'backstop' names 'days_lat'"),
        ("[stress]\nbackstop = 'product'", "no column of numbers"),
        ("[stress]\nfading = ['ltv']", "no driver that can fade"),
        ("[stress]\nsegment = 'produce'", "Did you mean 'product'"),
        ("[stress]\nyear = 1850", "no year of the book"),
        ("[stress]\nreplay_from = '1999-01'", "It must be a period of the book, from '20"),
        ("[champion.settings]\nbreak_at = 'soon'", r"\[champion\], 'break_at' is 'soon'"),
        ("[forecast.default]\ninclude = ['lvt']", "'default' names 'lvt'"),
        ("[lifetime]\ndrivers = ['lvt']", "no column of the loans"),
    ],
)
def test_a_wrong_setting_is_named_on_opening(small_book, text, message):
    with pytest.raises(mc.MortcoreError, match=message):
        opened(small_book, text)


def test_the_keys_that_name_something_are_settings():
    for kind in (*names.OF_THE_BOOK, *names.OF_THE_PAGES):
        for table, key, *_ in (own.split(".") for own in kind.keys.split()):
            assert key in hints_of(TABLES[table.replace("champion", "hazard")])


def test_a_what_if_and_the_model_are_checked_too():
    document = tomllib.loads(V2.read_text("utf-8"))
    figures = document.pop("kept")["figures"]
    figures["stress"]["stated_lgd"] = 25
    with pytest.raises(StudyError, match=r"\[what_ifs.kept.stress\], 'stated_lgd' is 25"):
        from_toml(tomli_w.dumps(document | {"what_ifs": {"kept": [figures]}}).encode(), "s")
    document["model"]["coefficients"][0]["estimate"] = math.nan
    with pytest.raises(StudyError, match=r"In \[model\], the estimate of '.*' is nan"):
        from_toml(tomli_w.dumps(document).encode(), "s")


def test_a_count_of_periods_is_limited_in_the_books_own_years(small_book):
    quarterly = replace(small_book, calendar=replace(small_book.calendar, frequency="quarterly"))
    with pytest.raises(mc.MortcoreError, match="from 1 to 240, and at most 60 years"):
        opened(quarterly, "[scenarios]\nhorizon = 241")


def test_the_widest_that_the_first_release_could_save_still_opens(small_book):
    text = """
        [scenarios]
        horizon = 720
        length = 360
        peak = 60
        recovery = 120
        half_life = 240
        weights = [["of a file that has gone", 0.0]]
        [stress]
        open_life = 600
        multiple = 20.0
        low_risk = 0.0
        high_risk = 1.0
        backstop_from = -1e9
        workout_months = 0
        focus = "of a file that has gone"
        [hazard]
        trim = 0.0
        macro_lag = 24
        [household]
        savings = 1e12
        income_bad = 0.0
        price_fall = 0.95
    """
    workspace = opened(
        small_book, text, 'format = 1\nsaved_with = "mortcore 0.1.0"\n[book]\nsimulated = true\n'
    )
    assert workspace.setting(ScenarioSettings, "horizon") == 720
    assert sum("which is no scenario" in note for note in on_opening(workspace)) == 2


def test_what_a_bare_book_proposes_opens_again():
    book = minimal_book()
    workspace = Workspace(book)
    restore(workspace, replace(from_toml(to_toml(study_of(Workspace(book))).encode(), "s"), by_hand=True), {})
    assert on_opening(workspace) == []


def test_numbers_may_be_written_as_before():
    study = from_toml((HEAD + "[scenarios]\nhorizon = 36.0\npeak = '12'").encode(), "s")
    assert study.choices[ScenarioSettings] == {"horizon": 36, "peak": 12, "from_today": False}


def test_the_command_stops_with_2_and_writes_nothing(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(HEAD + "[stress]\nstated_lgd = 25")
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path / "pack")]) == 2
    said = "In [stress], 'stated_lgd' is 25. It must be a number from 0 to 1. It is a fraction"
    assert said in capsys.readouterr().err
    assert not (tmp_path / "pack").exists()


def test_the_api_has_the_same_ranges(small_book):
    fit, still = mc.fit_hazard(small_book, mc.HazardSpec(["ltv"])), {"Baseline": pd.DataFrame()}
    calls = {
        "lgd is True": lambda: mc.project(small_book, fit, still, 12, lgd=True),
        "horizon is 1000000000": lambda: mc.project(small_book, fit, still, 10**9),
        "high_risk is 20": lambda: mc.provisions(small_book, fit, still, high_risk=20),
        "relative is 'month'": lambda: mc.provisions(small_book, fit, still, relative="month"),
        "'Baseline' is 'all'": lambda: mc.provisions(small_book, fit, still, {"Baseline": "all"}),
        "backstop 'late' is no column": lambda: mc.provisions(small_book, fit, still, backstop="late"),
        "trim is '15%'": lambda: mc.scan_breaks(small_book, fit.spec, "15%"),
        "lag is 1000000000": lambda: mc.Term("ltv", lag=10**9),
        "'unemployment' is True": lambda: mc.ForecastChoices(sensitivities={"unemployment": True}),
    }
    for message, call in calls.items():
        with pytest.raises(mc.MortcoreError, match=message):
            call()


def test_a_whole_number_too_large_for_a_float_is_refused():
    with pytest.raises(mc.MortcoreError, match="a finite number"):
        require("x", 10**400, Annotated[float, Range()])


def test_a_page_shows_a_studys_value_beyond_its_handy_span(small_book):
    text = """
        [scenarios]
        peak = 100
        weights = [["Baseline", 60], ["Adverse", 30], ["Severe", 10]]
        shocks = [["Severe", "house_prices", -90]]
        [stress]
        model = "hazard"
        discount = 0.0425
        [hazard]
        break_mode = "none"
    """
    workspace = opened(small_book, text)
    app = visit("scenarios", workspace, "Paths")
    assert labelled(app.slider, "Time to peak (months)").value == 100
    assert app.slider(key="shock.Severe.house_prices").value == -90
    assert labelled(app.number_input, "Baseline: weight (%)").value == 6000
    assert "4.25%" in labelled(app.selectbox, "Discount rate").options
    assert workspace.setting(StressSettings, "discount") == 0.0425
