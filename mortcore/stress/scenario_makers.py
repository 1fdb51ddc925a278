"""Paths from each source, as they stand before any reversion."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.derived import of_region, series_and_region
from mortcore.book.meanings import is_index, topic
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import by_region, region_codes
from mortcore.checks import Check, caution, fail
from mortcore.stress import joining, paths, regional
from mortcore.stress.files import ScenarioFile, baseline_name
from mortcore.stress.scenario_design import PRESETS, SEVERITY, Dial, ScenarioDesign, shock_sizes

FLAT = "No change"
_WIDE = 10  # columns


@dataclass(frozen=True, eq=False)
class Drafts:
    """Each path is history followed by its scenario's own periods, and no more. The baseline is first."""

    paths: dict[str, pd.DataFrame]
    assumptions: tuple[str, ...]
    warnings: tuple[Check, ...] = ()


def trending(book: Portfolio) -> list[str]:
    """The series that are indices: they move in proportion, and have no mean to revert to."""
    past, prices = paths.macro_history(book), paths.house_price_series(book)
    return [name for name in past if name == prices or is_index(name, past[name])]


def from_sliders(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> Drafts:
    return _shocked(book, settings, shock_sizes(settings, sliders))


def from_preset(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> Drafts:
    preset, year = PRESETS[settings.preset], book.calendar.per_year
    severe = {
        d.series: d.severe * preset.sizes.get("house prices" if d.in_percent else topic(d.series), 0.0)
        for d in sliders
    }
    timed = replace(settings, peak=round(preset.peak * year), recovery=round(preset.recovery * year))
    sizes = {
        name: {series: share * size for series, size in severe.items()} for name, share in SEVERITY.items()
    }
    moves = [
        f"'{d.series}' by {severe[d.series]:+.3g}{'%' * d.in_percent}" for d in sliders if severe[d.series]
    ]
    said = f"{preset.title}: Severe moves {words.listing(moves) or 'no series'}, and Adverse half as far."
    found = _shocked(book, timed, sizes)
    return replace(found, assumptions=(said, *found.assumptions))


def _shocked(book: Portfolio, settings: ScenarioDesign, sizes: Mapping[str, Mapping[str, float]]) -> Drafts:
    steps, unit = max(settings.length, settings.peak + settings.recovery), book.calendar.unit
    base = paths.shocked_path(book, sizes["Baseline"], paths.ramp(steps, settings.peak))
    shape, prices = paths.hump(steps, settings.peak, settings.recovery), paths.house_price_series(book)
    made = {"Baseline": base}
    for name in list(sizes)[1:]:
        made[name] = path = base.copy()
        for series, size in sizes[name].items():
            ahead = path.loc[book.last_period + 1 :, series]
            moved = ahead * (1 + size * shape / 100) if series == prices else ahead + size * shape
            path.loc[book.last_period + 1 :, series] = moved
    then = f"fade over the next {words.count(settings.recovery, unit)}" if settings.recovery else "stay there"
    start = (
        "moves in a straight line and stays"
        if any(sizes["Baseline"].values())
        else "holds every series' last value"
    )
    said = (
        f"The baseline {start}. Shocks on top of it grow in a straight line to their peak in "
        f"{words.count(settings.peak, unit)}, and {then}."
    )
    return Drafts(made, (said,))


def year_table(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> pd.DataFrame:
    """Each series at the end of each year, by scenario: as typed, or else as the sliders have it."""
    year = book.calendar.per_year
    years = pd.RangeIndex(1, math.ceil(settings.length / year) + 1, name="Year")
    drawn = from_sliders(book, replace(settings, length=len(years) * year), sliders).paths
    ends, names = book.last_period + years * year, [dial.series for dial in sliders]
    table = pd.concat(
        {n: path.loc[ends, names].set_axis(years) for n, path in drawn.items()}, names=["Scenario"]
    )
    for scenario, series, number, value in settings.cells:
        if series in table and (scenario, number) in table.index:
            table.loc[(scenario, number), series] = value
    return table


def from_table(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> Drafts:
    table, past = year_table(book, settings, sliders), paths.macro_history(book)
    links, made = [joining.Link(name, name, "levels") for name in table], {}
    for name in SEVERITY:
        rows = table.loc[name]
        rows = rows.set_axis(
            pd.period_range("2000", periods=len(rows), freq="Y")
        )  # only the frequency counts
        made[name] = joining.joined(
            past, book.calendar, rows, links, joining.length(rows, book.calendar)
        ).path
    said = "Each series moves in straight lines from its last value through the table's year-end values."
    return Drafts(made, (said,))


def episodes(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> pd.Series:
    """By starting period, how adverse the periods that followed were, in standard deviations."""
    past = paths.macro_history(book)
    known = past.dropna(subset=[dial.series for dial in sliders])
    steps = min(settings.length, len(known) - 1)
    if steps < 1:
        return pd.Series(dtype=float)
    score = pd.Series(0.0, known.index)
    for dial in sliders:
        values = known[dial.series]
        score += dial.direction * (values.rolling(steps).mean().shift(-steps) - values) / (values.std() or 1)
    return score.iloc[:-steps]


def episode_start(settings: ScenarioDesign, scores: pd.Series) -> int:
    return int(settings.episode if settings.episode in scores.index else scores.idxmax())  # type: ignore[arg-type]


def from_replay(book: Portfolio, settings: ScenarioDesign, sliders: Sequence[Dial]) -> Drafts:
    past, calendar, scores = paths.macro_history(book), book.calendar, episodes(book, settings, sliders)
    if scores.empty:
        return replace(
            from_sliders(book, settings, sliders),
            warnings=(
                caution(
                    "There is no history to replay, so the sliders' scenarios stand in.", "Add a macro file."
                ),
            ),
        )
    start, indices = episode_start(settings, scores), trending(book)
    seen = past.loc[start : start + settings.length, [dial.series for dial in sliders]]
    made = {}
    for name, share in SEVERITY.items():
        made[name] = path = paths.shocked_path(book, {}, np.zeros(len(seen) - 1))
        for series, values in seen.items():
            last, move = past[series].iloc[-1], share * (values.to_numpy()[1:] - values.iloc[0])
            scale = last / values.iloc[0] if series in indices and values.iloc[0] > 0 else 1.0
            path.loc[book.last_period + 1 :, series] = last + scale * move
    said = (
        f"Severe repeats the changes from {calendar.phrase(start)} to {calendar.phrase(seen.index[-1])}, starting at "
        "the last values, with indices in percent. Adverse moves half as far, and the baseline holds the last values."
    )
    return Drafts(made, (said,))


def file_links(book: Portfolio, settings: ScenarioDesign, file: ScenarioFile) -> tuple[joining.Link, ...]:
    past, prices = paths.macro_history(book), paths.house_price_series(book)
    links = {link.series: link for link in joining.guess_links(past, file.columns, past, file.rates)}
    if prices and links[prices].column is None:  # the role says what the name does not
        (link,) = joining.guess_links(["House price index"], file.columns, rates=file.rates)
        links[prices] = replace(link, series=prices)
    chosen = {link.series: link for link in settings.links if link.column in (None, *file.columns)}
    return tuple(chosen.get(series, link) for series, link in links.items())


def file_baseline(settings: ScenarioDesign, file: ScenarioFile) -> str:
    """FLAT where no scenario is the baseline, or no other is there to compare it with."""
    name = (
        settings.baseline if settings.baseline in (FLAT, *file.scenarios) else baseline_name(file.scenarios)
    )
    if name and len(file.scenarios) > 1:
        return name
    return "Last values" if list(file.scenarios) == [FLAT] else FLAT


def file_names(settings: ScenarioDesign, file: ScenarioFile) -> list[str]:
    """The baseline, and then those compared with it: all, if every one was left out."""
    base = file_baseline(settings, file)
    others = [name for name in file.scenarios if name != base]
    return [base, *([name for name in others if name not in settings.left_out] or others)]


def _joined(
    book: Portfolio,
    past: pd.DataFrame,
    scenario: pd.DataFrame,
    links: Sequence[joining.Link],
    before: pd.DataFrame | None,
) -> joining.Joined:
    """The national path, and the gap of each of the book's regions that the scenario names."""
    steps = joining.length(scenario, book.calendar)
    known = {name.casefold(): name for name in region_codes(book)[1]} if book.roles.region else {}
    listed = {link: by_region(scenario, str(link.column)) for link in links}
    listed = {
        link: table.loc[:, [name.casefold() in known for name in table]] for link, table in listed.items()
    }
    whole = [link for link in links if link.column in scenario or not len(listed[link].columns)]
    found = joining.joined(past, book.calendar, scenario, whole, steps, before)
    for link, table in listed.items():
        own, doubts = {}, list(found.warnings)
        for name in table:
            region, column = known[name.casefold()], of_region(str(link.column), name)
            history = regional.own_history(book, past, link.series, region).to_frame(link.series)
            one = joining.joined(
                history, book.calendar, scenario, [replace(link, column=column)], steps, before
            )
            own[region] = one.path[link.series]
            doubts += [check for check in one.warnings if len(doubts) == len(found.warnings)]
        if own:
            path = regional.with_gaps(book, found.path, link.series, own, link in whole)
            rest = "the national path" if link in whole else "their mean"
            said = f"'{link.series}' has its own path in {len(own)} of {len(known)} regions; any other follows {rest}."
            rules = [
                rule for rule in found.rules if link in whole or f"held for '{link.series}'." not in rule
            ]
            found = joining.Joined(path, (*rules, said), tuple(doubts))
    return found


def idle_columns(
    book: Portfolio, settings: ScenarioDesign, file: ScenarioFile, felt: Collection[str | None]
) -> list[Check]:
    """For the columns that differ between scenarios, or over time, and reach none of the series that are `felt`."""
    known = {name.casefold() for name in region_codes(book)[1]} if book.roles.region else set()
    every = pd.concat([file.scenarios[name] for name in file_names(settings, file) if name in file.scenarios])
    moving = [series_and_region(name) for name in every if every[name].nunique() > 1]
    linked = {link.column for link in file_links(book, settings, file) if link.series in felt}
    used = {name for name, region in moving if name in linked and (not region or region.casefold() in known)}
    idle = [name for name in dict(moving) if name not in (*used, *settings.unneeded)]
    if len(file.columns) >= _WIDE:  # a supervisor's file serves many kinds of book
        covered = {topic(name) for name in used}
        idle = [name for name in idle if topic(name) in {"unemployment", "house prices"} - covered]
    finding = (
        f"The scenario files move {words.listing(map(repr, idle), 4)}, but no default or loss responds, "
        "so the stress loss leaves that out."
    )
    action = (
        "Link each to a series, state its sensitivity on the Forecast model page, or mark it as not needed."
    )
    return [fail(finding, action)] if idle else []


def from_files(
    book: Portfolio, settings: ScenarioDesign, file: ScenarioFile, series: Sequence[str]
) -> Drafts:
    past = paths.macro_history(book)
    links = file_links(book, settings, file)
    base = file_baseline(settings, file)
    names = [name for name in file_names(settings, file) if name in file.scenarios]
    made, said = {}, list(file.notes)
    warnings: list[Check] = []
    if base not in file.scenarios:
        longest = max(joining.length(file.scenarios[name], book.calendar) for name in names)
        made[base] = paths.shocked_path(book, {}, np.zeros(longest))
        said.append(f"The baseline, '{base}', holds every series' last value.")
    for name in names:
        found = _joined(book, past, file.scenarios[name], links, file.history)
        made[name] = found.path
        said += found.rules
        warnings += found.warnings
    warnings += joining.undriven(
        [link.series for link in links if link.column is None and link.series in series]
    )
    return Drafts(regional.alike(made), tuple(dict.fromkeys(said)), tuple(dict.fromkeys(warnings)))
