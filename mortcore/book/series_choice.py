"""Which of a table's series and regions are wanted, and what they are called."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.book import places
from mortcore.book.derived import of_region
from mortcore.book.meanings import topic
from mortcore.book.places import Places
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.columns import commonest_spellings, spaced
from mortcore.files.headings import matches
from mortcore.files.series.table import REGION, SeriesTable, by_frequency

ALL = "all"  # the answer that keeps every series
VARIABLE = (
    r"^(variable|series|indicator|measure|metric|item|factor|driver|concept)( (name|id|code|title))?$",
)
_SERIES, _REGION = (
    " series",
    " region",
)  # the labels that `chosen` leaves, under names that no trimmed heading has
_UNNAMED = (r"^((obs )?values?|index( n?sa)?|level|data|observations?|(column|unnamed) \d+)$",)
_MOST_TOGETHER, _MOST_OFFERED = 30, 500
_KEYED = re.compile(r"(.*?) ?\(((?:\w+\.){3,}\w+)\)")  # an ECB heading: a title, and the series' key


@contextmanager
def about(name: str) -> Iterator[None]:
    """Puts the file's name in a question or a refusal."""
    try:
        yield
    except AmbiguousData as error:
        raise AmbiguousData(f"In '{name}': {error.question}", error.argument, error.options, name) from None
    except DataError as error:
        raise DataError(f"In '{name}': {error}") from None


def chosen(
    table: SeriesTable,
    answers: Mapping[str, Any],
    book: Places,
    scenario: str | None = None,
    every_series: bool = False,
) -> SeriesTable:
    """The rows that are wanted, for `tidy_tables`. The label `scenario` is passed on as it is.

    `answers` may name a `series` and an `area`. Without an area, all regions are kept if the `book` holds them.
    """
    kept = [scenario] if scenario else []
    table = _respelled(table)
    keys = _keys(table, kept)
    if not keys and answers.get("as_written") and table.as_written is not None:
        values = table.as_written.drop(columns=kept, errors="ignore")
        return replace(table, values=values, labels=table.labels[kept])
    _refuse_repeats(table, [*kept, *keys] if keys else [])
    every = table.labels
    title = _title(table)
    if region := _region_key(table, keys, book):
        table = _regions(table, [region, *keys.pop(region)], answers.get("area"), book)
    names = [_clearest(table.labels, [key, *aliases]) for key, aliases in keys.items()]
    if names:
        # Rows of a table on its side are what columns usually are, so nobody need be asked.
        listed = every_series or (table.turned and len(names) == 1)
        table = _series(table, names, answers.get("series"), listed)
    table = _named(_adjusted(table), title, says_what=any(names_series(every[name]) for name in names))
    return replace(table, labels=table.labels.filter([*kept, _SERIES, _REGION]))


def tidy_tables(table: SeriesTable) -> tuple[list[pd.DataFrame], list[str]]:
    """What was `chosen` as a period column and a column a series: a table for each frequency, and notes."""
    if not (keys := [name for name in (_SERIES, _REGION) if name in table.labels]):
        return by_frequency(pd.concat([table.periods, table.values], axis=1))
    long = pd.concat([table.labels[keys], table.periods, table.values], axis=1).drop_duplicates()
    period, columns = table.periods.name, {}
    for found, rows in long.groupby(keys, sort=False):
        own = dict(zip(keys, found, strict=True))
        values = rows.set_index(period)[table.values.columns].dropna(how="all").dropna(axis=1, how="all")
        for name in values:
            series = ": ".join(filter(None, [name, own.get(_SERIES)]))
            columns[of_region(series, own[_REGION]) if own.get(_REGION) else series] = values[name]
    if not columns:
        raise DataError("It has periods but no values. Download it again.")
    return by_frequency(pd.concat(columns, axis=1).rename_axis(period).reset_index())


def regions_from_headings(table: SeriesTable, book: Places) -> SeriesTable:
    """A table with a column a region, as one with a row a region: the ECB's, or one headed by the book's own."""
    headings = list(table.values.columns)
    keyed = [found for heading in headings if (found := _KEYED.fullmatch(heading))]
    if len(keyed) == len(headings) > 1:
        parts = pd.DataFrame([found[2].split(".") for found in keyed])
        differing = parts.loc[:, parts.nunique() > 1]
        if differing.shape[1] != 1 or not differing.iloc[:, 0].str.fullmatch(r"[A-Z]\w").all():
            return table
        regions = list(differing.iloc[:, 0])
        table = replace(table, titles=(pd.Series([found[1] for found in keyed]).mode()[0],))
    elif 2 * len(places.held(book, headings)) > len(headings) or sum(map(places.is_state, headings)) > 10:
        regions = headings
    else:
        return table
    return stacked(table, "Region", regions)


def stacked(table: SeriesTable, label: str, names: list[str]) -> SeriesTable:
    """Columns that are one series in several regions or scenarios, as rows with that label."""
    return replace(
        table,
        periods=pd.concat([table.periods] * len(names), ignore_index=True),
        labels=pd.concat([table.labels.assign(**{label: name}) for name in names], ignore_index=True),
        values=pd.DataFrame({"Value": table.values.to_numpy().ravel(order="F")}),
        as_written=None,
    )


def is_unnamed(table: SeriesTable) -> bool:
    """Whether it has one column of figures, under a heading that does not say what they are."""
    return table.values.shape[1] == 1 and matches(table.values.columns[0], _UNNAMED)


def names_series(labels: pd.Series) -> bool:
    """Whether a column says what is measured, by its heading or by what it holds."""
    measured = set(map(topic, labels.unique()[:_MOST_OFFERED])) - {None}
    return matches(str(labels.name), VARIABLE) or len(measured) > 1


def _respelled(table: SeriesTable) -> SeriesTable:
    """Labels that differ only in letter case are one, as a book's categories are."""
    for name, column in table.labels.items():
        spellings = commonest_spellings(column.value_counts(sort=False))
        if odd := [f"'{own}' is read as '{usual}'" for own, usual in spellings.items() if own != usual]:
            table = replace(table, labels=table.labels.assign(**{name: column.map(spellings)}))
            table = table.noting(f"In '{name}', {words.listing(odd, 3)}.")
    return table


def _keys(table: SeriesTable, kept: list[str]) -> dict[str, list[str]]:
    """The labels that tell series apart, each with those that say the same in other words.

    The others, such as a flag for provisional figures, only describe a row.
    """
    labels = table.labels.assign(**{_SERIES: table.periods})
    keys = [name for name in table.labels if name not in kept and labels[name].nunique() > 1]

    def kinds(*names: str) -> int:
        return len(labels[list(dict.fromkeys(names))].drop_duplicates()) if names else 1

    telling = [name for name in keys if matches(name, REGION) or names_series(labels[name])]
    for name in reversed([*telling, *(name for name in keys if name not in telling)]):
        others = [key for key in keys if key != name]
        # Two variables are two series, even where they share no period.
        beside = others if name in telling else [*others, *kept, _SERIES]
        if kinds(*beside) == kinds(*beside, name):
            keys = others

    def is_alias(name: str, key: str) -> bool:
        pairs = labels.loc[labels[name] != "", [name, key]].drop_duplicates()
        return len(pairs) > 1 and pairs[name].is_unique and pairs[key].is_unique

    rest = [name for name in table.labels if name not in (*keys, *kept)]
    return {key: [name for name in rest if is_alias(name, key)] for key in keys}


def _refuse_repeats(table: SeriesTable, keys: list[str]) -> None:
    """Before any question, since no answer would help a table that is not one of series."""
    if not keys:
        return
    rows = pd.concat([table.labels[keys], table.periods, table.values], axis=1)
    rows = rows[table.values.notna().any(axis=1)].drop_duplicates().iloc[:, : len(keys) + 1]
    if (repeated := rows.duplicated()).any():
        *own, period = rows[repeated].iloc[0]
        raise DataError(
            f"It has differing rows for {period} and {words.listing(map(repr, own))}. A table of series has one "
            "row for each period of each series."
        )


def _region_key(table: SeriesTable, keys: Mapping[str, list[str]], book: Places) -> str | None:
    """By the book's own regions, then by a column's name, and then by states' names or countries' codes."""

    def evidence(name: str) -> int:
        values = [value for value in table.labels[name].unique() if value]
        if matches(name, VARIABLE):
            return 0
        if places.held(book, values):
            return 3
        if matches(name, REGION):
            return 2
        coded = [value for value in values if places.is_state(value) or re.fullmatch("[A-Z]{2}", value)]
        return int(len(coded) > 0.6 * len(values))

    scores = {key: max(map(evidence, [key, *aliases])) for key, aliases in keys.items()}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else None


def _regions(table: SeriesTable, columns: list[str], area: str | None, book: Places) -> SeriesTable:
    """`columns` each name the regions in their own way, such as by name and by code."""
    labels = table.labels
    if area is None:
        found = {name: places.held(book, labels[name].unique()) for name in columns}
        column = max(found, key=lambda name: len(found[name]))
        if not all(places.is_only(book, own) for own in found[column].values()):
            spelled = {own: "" if places.is_nation(own) else own for own in labels[column].unique()}
            regions = labels[column].map(spelled | found[column])
            table = replace(table, labels=labels.assign(**{_REGION: regions}))
            wanted = [own for own in spelled if own in found[column] or places.is_nation(own)]
            return table.rows(labels[column].isin(wanted))
        area = next(iter(found[column]), None)
    for column in columns if area is not None else ():
        wanted = [own for own in labels[column].unique() if places.key(own) == places.key(str(area))]
        if wanted:
            return table.rows(labels[column].isin(wanted)).noting(f"The rows of {wanted[0]} are used.")
    rows = labels[labels[columns[0]] != ""].drop_duplicates(columns[0])
    options = {row[0]: ", ".join(filter(None, row[1:])) for row in rows[columns].to_numpy()}
    lacking = "" if area is None else f"It has no region '{area}'. "
    raise AmbiguousData(f"{lacking}Which of its {len(options)} regions is the one to use?", "area", options)


def _clearest(labels: pd.DataFrame, columns: list[str]) -> str:
    """Of a series' code and its title, the one that says more."""
    return max(
        columns, key=lambda name: sum(bool(topic(own)) + len(own) / 1e3 for own in labels[name].unique())
    )


def _series(table: SeriesTable, columns: list[str], answer: Any, listed: bool) -> SeriesTable:
    names = table.labels[columns[0]]
    for column in columns[1:]:
        names = names + ", " + table.labels[column]
    table = replace(table, labels=table.labels.assign(**{_SERIES: names}))
    offered = list(names.unique())
    given = [answer] if isinstance(answer, str) else list(answer or ())
    if wanted := [name for name in offered if spaced(name) in map(spaced, given)]:
        return table.rows(names.isin(wanted))
    few = len(offered) <= _MOST_TOGETHER
    if len(offered) == 1 or (few and (ALL in given or (listed and not given))):
        return table
    told = words.listing(map(repr, columns))
    if len(offered) > _MOST_OFFERED:
        raise DataError(f"It has {len(offered):,} series, told apart by {told}. Keep those that you need.")
    first = table.values.iloc[:, 0].groupby(names, sort=False)
    options = {
        str(name): f"{words.count(own.count(), 'value')} from {own.min():.4g} to {own.max():.4g}"
        for name, own in first
        if own.count()
    }
    options |= {ALL: "every one of them"} if few else {}
    lacking = f"It has no series '{given[0]}'. " if given else ""
    question = f"{lacking}Which of its {len(offered)} series, told apart by {told}, is the one to use?"
    raise AmbiguousData(question, "series", options)


def _adjusted(table: SeriesTable) -> SeriesTable:
    """One series with and without seasonal adjustment would be the same driver twice."""
    names = {spaced(name): name for name in table.values}
    for raw in [name for name in names if name.endswith(" nsa") and f"{name[:-3]}sa" in names]:
        pair = [names[f"{raw[:-3]}sa"], names[raw]]
        used = max(pair, key=lambda name: table.values[name].count())
        pair.remove(used)
        table = replace(table, values=table.values.drop(columns=pair))
        table = table.noting(f"'{used}' is used, and not '{pair[0]}'.")
    return table


def _title(table: SeriesTable) -> str:
    """What the table as a whole is about: the first of its titles and names that says what is measured."""
    constant = {name: own.iloc[0] for name, own in table.labels.items() if own.nunique() == 1 and own.iloc[0]}
    stated = [value for name, value in constant.items() if matches(name, VARIABLE)]
    sheet = "" if re.fullmatch(r"(sheet|data|table) ?\d*", table.sheet, re.IGNORECASE) else table.sheet
    plain = list(filter(None, [*stated, *table.titles[:1], table.stem, sheet]))
    every = [*stated, *table.titles[:1], sheet, *table.titles[1:], table.stem, *constant.values()]
    telling = [title for title in every if topic(title)]
    # A name in words stands, since a file of wages may well be called 'gdp and more'. A code does not.
    worded = [name for name in stated if topic(name) or not re.search(r"\d{3}", name)]
    found = next(iter([*worded, *telling, *plain]), "")
    return found.strip().translate(str.maketrans("[]", "()"))[:80]


def _named(table: SeriesTable, title: str, says_what: bool) -> SeriesTable:
    """Headings such as 'Value' give way to the series' label or the title, from which its meaning can be told."""
    if is_unnamed(table) and _SERIES in table.labels:
        labels = table.labels[_SERIES].unique()
        heading = "" if says_what or any(map(topic, labels)) else title
        return replace(table, values=table.values.set_axis([heading], axis=1))
    if not title:
        return table
    if is_unnamed(table):
        named = replace(table, values=table.values.set_axis([title], axis=1))
        is_stated = any(matches(name, VARIABLE) for name in table.labels)
        return (
            named
            if is_stated
            else named.noting(f"Its series is called '{title}', after the file or its title.")
        )
    names = {name: f"{title}: {name}" for name in table.values if matches(name, (r"^column \d+$",))}
    return replace(table, values=table.values.rename(columns=names))
