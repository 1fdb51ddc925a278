"""Where the series lie among a file's cells, and the same figures with a header and a row a period."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from mortcore import words
from mortcore.errors import DataError
from mortcore.files.columns import MISSING
from mortcore.files.headings import matches
from mortcore.files.series.cells import Cells, Row
from mortcore.files.series.times import NAMES, is_figure, months_in, part_of_year

VALUE = "Value"
GROUP = "Group"  # holds the labels that stood over runs of periods
_BLANKS = {*MISSING, ":", "..", "...", "…", "–", "—"}
_HEAD = 60  # rows, among which the table begins
_STAMP = (r"^(last update|release date)",)
_TITLE = (r"^(series |indicator )?(title|name|description)$",)


@dataclass(frozen=True, eq=False)
class Laid:
    header: Row
    rows: list[Row]
    titles: tuple[str, ...] = ()  # what stood above the table, the likeliest name first
    notes: tuple[str, ...] = ()
    turned: bool = False  # the periods ran along the header, and every figure is now under VALUE
    headless: bool = False


def laid_out(cells: Cells) -> Laid | None:
    """None for a table that `read_table` should read as it stands, or refuse."""
    width = max(map(len, cells.rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in cells.rows]
    for top in range(min(_HEAD, len(rows) - 1)):
        if columns := time_headings(rows[top], rows[top + 1 : top + _HEAD]):
            _refuse_uneven(cells, top, columns[-1] + 1)
            return _turned(rows, top, columns)
    return _upright(cells, rows)


def time_headings(header: Row, below: list[Row]) -> list[int]:
    """The places of a header's dates, months or quarters, if it is one that has the periods along it."""
    dates = [place for place, cell in enumerate(header) if months_in(cell)]
    parts = [place for place, cell in enumerate(header) if part_of_year(cell)]
    figures = [place for place, cell in enumerate(header) if is_figure(cell) and place not in dates]
    if [header[place] for place in figures] == [str(month) for month in range(1, 13)]:
        parts, figures = figures, []
    columns = max(dates, parts, key=len)
    rows = [row for row in below if any(is_figure(row[place]) for place in columns)]
    if figures or len(columns) < 2 or not rows:
        return []
    # Months need their year beside them, and dates must not have one: that would be an ordinary table.
    if columns is parts:
        has_years = any(months_in(cell) == 12 for cell in rows[0][: columns[0]])
        is_year = len({part_of_year(header[place]) for place in columns}) >= 4
        return columns if has_years and is_year else []
    beside = any(all(months_in(row[place]) for row in rows) for place in range(max(columns[0], 1)))
    beneath = all(months_in(row[columns[0]]) for row in rows)
    years = [int(header[place]) for place in columns if len(header[place]) == 4 and header[place].isdecimal()]
    scattered = bool(years) and min((abs(b - a) for a, b in pairwise(years)), default=1) not in (0, 1, 5, 10)
    return [] if beside or (beneath and len(rows) > 1) or scattered else columns


def _refuse_uneven(cells: Cells, top: int, width: int) -> None:
    last = cells.rows[-1]
    if not cells.whole and len(last) < width and any(map(is_figure, last)):
        raise DataError(f"Its last line ('{_shown(last)}') is cut off. Save the file again.")
    for row in cells.rows[top + 1 :]:
        if any(map(is_figure, row[len(cells.rows[top]) :])):
            raise DataError(f"The line '{_shown(row)}' has more fields than the header. Mend that line.")


def _turned(rows: list[Row], top: int, columns: list[int]) -> Laid:
    header = rows[top]
    body = [row for row in rows[top + 1 :] if any(is_figure(row[place]) for place in columns)]
    others = [
        place for place in range(len(header)) if place not in columns and any(row[place] for row in body)
    ]
    extra = [place for place in others if place > columns[0] and any(is_figure(row[place]) for row in body)]
    beside = [place for place in others if place not in extra]
    labels = _filled_down([[row[place] for place in beside] for row in body])
    names = [header[place] or f"Column {place + 1}" for place in beside]
    dated = bool(months_in(header[columns[0]]))
    whens = [[header[place] if dated else _as_part(header[place])] for place in columns]
    added = ["Period" if dated else "Part of the year"]
    if groups := _groups(rows[:top], header, columns):
        whens = [[group, *when] for group, when in zip(groups, whens, strict=True)]
        added.insert(0, GROUP)
    long = [
        [*own, *when, row[place]]
        for own, row in zip(labels, body, strict=True)
        for when, place in zip(whens, columns, strict=True)
        if row[place] not in _BLANKS
    ]
    notes = [f"Its periods run along the header, from {header[columns[0]]} to {header[columns[-1]]}."]
    if left_out := [f"'{header[place]}'" for place in extra if header[place]]:
        notes.append(f"Left out {words.listing(left_out)}, which is no period.")
    names = [f"{name} of the row" if name in (*added, VALUE) else name for name in names]
    return Laid([*names, *added, VALUE], long, _titles(rows[:top]), tuple(notes), turned=True)


def _as_part(heading: str) -> str:
    return f"M{heading}" if heading.isdecimal() else heading


def _filled_down(rows: list[Row]) -> list[Row]:
    """A label that is merged over several rows stands on the first alone."""
    for above, row in pairwise(rows):
        for place, cell in enumerate(row):
            if cell:
                break
            row[place] = above[place]
    return rows


def _groups(above: list[Row], header: Row, columns: list[int]) -> Row:
    """Where the periods repeat, a row above says what each run of them is."""
    if len({header[place] for place in columns}) == len(columns):
        return []
    for row in reversed(above):
        labels = list(row)
        for place in range(1, len(row)):
            labels[place] = row[place] or labels[place - 1]
        if len({labels[place] for place in columns}) > 1:
            return [labels[place] for place in columns]
    return []


def _upright(cells: Cells, rows: list[Row]) -> Laid | None:
    """A table with a row a period, but with lines about it that are no header, or with none."""
    if (place := _time_column(rows)) is None:
        return None

    def has_figures(row: Row) -> bool:
        return any(is_figure(cell) and not months_in(cell) for at, cell in enumerate(row) if at != place)

    first = next(at for at, row in enumerate(rows) if months_in(row[place]) and not _is_label(row, place))
    while first and has_figures(rows[first - 1]):  # a mistyped date must not pass for a title
        first -= 1
    end = len(rows)
    while end > first + 1 and not (months_in(rows[end - 1][place]) or has_figures(rows[end - 1])):
        end -= 1
    used = [at for at in range(len(rows[0])) if any(row[at] for row in rows[first:end])]
    top = _header_place(rows[:first], used, place)
    width = used[-1] + 1
    if top is not None:
        width = max(at + 1 for at, cell in enumerate(rows[top]) if cell or at in used)
        _refuse_uneven(cells, top, width)
    short = sum(len(row) < width for row in cells.rows[first:end])
    # A date of publication would raise a question about day and month that no figure depends on.
    stamps = [at for at in used if top is not None and at != place and matches(rows[top][at], _STAMP)]
    if top == 0 and first == 1 and end == len(rows) and not (short or stamps):
        return None
    about = [row for at, row in enumerate(rows[:first]) if at != top]
    notes = []
    if about:
        notes.append(f"Skipped {words.count(len(about), 'title row')}: '{_shown(about[0])}'.")
    if short:
        notes.append(
            f"The header is longer than {words.count(short, 'row')}, whose last cells are read as blank."
        )
    notes += [f"Left out the line '{_shown(row)}' below the table." for row in rows[end : end + 3]]
    kept = [at for at in range(width) if at not in stamps]
    body = [["" if row[at] in _BLANKS else row[at] for at in kept] for row in rows[first:end]]
    laid = Laid([f"Column {at + 1}" for at in kept], body, _titles(about), tuple(notes))
    if top is None:
        return replace(laid, headless=True)
    header = rows[top][:width]
    if not header[place] or matches(header[place], _TITLE):
        header[place] = "Period"
    return replace(laid, header=[header[at] for at in kept])


def _time_column(rows: list[Row]) -> int | None:
    """The column in which most rows of figures have a date."""
    head = [row for row in rows[: 2 * _HEAD] if any(map(is_figure, row))]
    dates = Counter(place for row in head for place, cell in enumerate(row) if months_in(cell))
    found = sorted(place for place, count in dates.items() if 2 * count > len(head))
    moving = [place for place in found if len({row[place] for row in head if months_in(row[place])}) > 1]
    return next(iter(moving or found), None)


def _is_label(row: Row, place: int) -> bool:
    """Such as 'Base year, 2015'."""
    return place > 0 and not any(row[place + 1 :]) and not any(map(is_figure, row[:place]))


def _header_place(above: list[Row], used: list[int], place: int) -> int | None:
    """The row that names the periods, or else the first that names every other column."""
    naming = [at for at, row in enumerate(above) if matches(row[place], NAMES) and sum(map(bool, row)) > 1]
    full = [at for at, row in enumerate(above) if all(row[column] for column in used if column != place)]
    titled = [at for at in full if matches(above[at][place], _TITLE)]
    # 'Source:' and the like label a fact about the table, and no column of it.
    plain = [at for at in full if not above[at][0].endswith(":")]
    partial = [at for at, row in enumerate(above) if 2 * sum(map(bool, row)) > max(len(used), 2)]
    partial = [at for at in partial if not above[at][0].endswith(":")]
    return next(iter([*naming[::-1], *titled, *plain, *partial[::-1]]), None)


def _titles(rows: list[Row]) -> tuple[str, ...]:
    lines = [[cell for cell in row if cell] for row in rows]
    labelled = [line[1] for line in lines if len(line) > 1 and matches(line[0], _TITLE)]
    return (*labelled, *(line[0] for line in lines if len(line) == 1 and not line[0].endswith(":")))


def _shown(row: Row) -> str:
    text = ", ".join(filter(None, row))
    return text if len(text) <= 60 else text[:59] + "…"
