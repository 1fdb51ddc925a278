"""Whether a study's settings suit its book: the columns, series, scenarios and periods that they name."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from mortcore import ranges, words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, MortcoreError, StudyError
from mortcore.estimation.terms import Term
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.implied import IMPLIED
from mortcore.models.macro.presets import ROLES
from mortcore.models.macro.terms import Driver
from mortcore.stress import paths
from mortcore.stress.scenario_design import SEVERITY, PriceShock
from mortcore.stress.scenario_makers import FLAT
from mortcore.study import arrears, lgd, macro, scenarios, validation
from mortcore.study.choices import is_date
from mortcore.study.comparison import Champion
from mortcore.study.loans import SLOT as LOANS
from mortcore.study.loans import loans
from mortcore.study.saved.tables import TABLES
from mortcore.study.stress import segment_choices
from mortcore.study.workspace import Workspace

Choices = Mapping[Any, Mapping[str, Any]]  # by class of settings and field


class Names(NamedTuple):
    """`keys` are 'table.key', or 'table.key.part' for one place or field of each item."""

    what: str
    known: Callable[[Workspace], Collection[Any]]
    keys: str


def _columns(workspace: Workspace) -> list[str]:
    book = workspace.whole
    return [*book.roles.drivers, *book.schema.columns, *book.macro.columns]


def _numeric_columns(workspace: Workspace) -> list[str]:
    return [name for name in workspace.whole.schema.columns if not workspace.whole.is_text(name)]


def _series(workspace: Workspace) -> list[str]:
    return [*workspace.whole.roles.macro, *workspace.whole.macro.columns, paths.IMPLIED_PRICES]


def _behaviour(workspace: Workspace) -> list[str]:
    roles = workspace.whole.roles
    return [name for name in roles.behavioural if name not in (roles.ltv, roles.balance)]


def _scenarios(workspace: Workspace) -> list[str]:
    return [*scenarios.scenario_names(workspace), *SEVERITY, *scenarios.uploaded(workspace).scenarios, FLAT]


def _states(workspace: Workspace) -> list[str]:
    found = arrears.buckets(workspace)
    return found.names if found else ["current"]


def _years(workspace: Workspace) -> list[int | str]:
    book = workspace.whole
    first, last = (int(book.calendar.year(period)) for period in (book.first_period, book.last_period))  # type: ignore[arg-type]
    return ["average", *range(first, last + 1)]


def _uploaded_columns(workspace: Workspace, slot: str) -> list[str]:
    file = workspace.file(slot)
    return list(file.table.columns) if file else []


def _groupings(workspace: Workspace) -> list[str]:
    if workspace.setting(validation.ValidationSettings, "source") == "loss":
        return [*lgd.source_table(workspace).columns, *lgd.defaults(workspace).frame.columns]
    uploaded = _uploaded_columns(workspace, validation.SLOT)
    return [*uploaded, *segment_choices(workspace.whole), *workspace.whole.roles.drivers]


# No page leaves a wrong name in these.
OF_THE_BOOK = (
    Names(
        "column of the book",
        _columns,
        "portfolio.driver portfolio.missing_as_category arrears.column hazard.drivers hazard.added "
        "hazard.clipped champion.drivers champion.added champion.clipped reference_loan.values.0 stress.fading",
    ),
    Names(
        "column of the book",
        lambda workspace: [*_columns(workspace), *IMPLIED],
        "forecast.default forecast.prepayment forecast.loss",
    ),
    Names("column of numbers in the book", _numeric_columns, "stress.backstop"),
    Names(
        "macro series of the book",
        _series,
        "scenarios.shocks.1 scenarios.cells.1 scenarios.others stress.against",
    ),
)
# A page may leave one in these, as when the file that had the name is taken away.
OF_THE_PAGES = (
    Names("driver that can fade", _behaviour, "stress.fading"),
    Names(
        "segment",
        lambda workspace: segment_choices(workspace.whole),
        "stress.segment arrears.segment provisions.rent_column",
    ),
    Names("state of arrears", _states, "arrears.origin arrears.target"),
    Names("year of the book", _years, "stress.year reference_loan.year"),
    Names(
        "period's number", lambda workspace: paths.macro_history(workspace.whole).index, "scenarios.episode"
    ),
    Names("macro series of the book", _series, "scenarios.links.series"),
    Names("scenario", _scenarios, "scenarios.weights.0 scenarios.baseline scenarios.left_out stress.focus"),
    Names(
        "column of the scenario files",
        lambda workspace: scenarios.uploaded(workspace).columns,
        "scenarios.links.column scenarios.unneeded macro.links.column",
    ),
    Names("series", macro.available, "macro.target macro.drivers macro.roles.1 macro.links.series"),
    Names("role", lambda _: [role for own in ROLES.values() for role in own], "macro.roles.0"),
    Names(
        "column of the table of loans",
        lambda workspace: _uploaded_columns(workspace, LOANS),
        "loan_table.defaulted loan_table.loan loan_table.duration loan_table.entry loan_table.live "
        "loan_table.balance loan_table.rate loan_table.remaining loan_table.collateral loan_table.external",
    ),
    Names(
        "column of the loans",
        lambda workspace: loans(workspace.fitting).frame.columns,
        "drivers.drivers drivers.group drivers.household drivers.systemic drivers.pairs "
        "lifetime.drivers lifetime.segment",
    ),
    Names(
        "column of the defaults",
        lambda workspace: lgd.source_table(workspace.fitting).columns,
        "lgd.loss lgd.cured lgd.resolved lgd.loan lgd.year lgd.exposure lgd.cure_drivers lgd.loss_drivers "
        "lgd.segment",
    ),
    Names(
        "column of the predictions",
        lambda workspace: _uploaded_columns(workspace, validation.SLOT),
        "predictions.outcome predictions.prediction predictions.rival predictions.exposure predictions.time",
    ),
    Names("column to group by", _groupings, "assessment.column assessment.segment"),
)


def require_suited(workspace: Workspace, choices: Choices) -> None:
    """What can be told from the book alone, before any choice is made."""
    book, tables = workspace.whole, _tables(choices)
    for table, given in tables.items():
        hints = ranges.hints_of(TABLES["hazard" if table == "champion" else table])
        for key, value in given.items():
            if table != "what_ifs":  # they may be of other books
                ranges.require(f"In [{table}], '{key}'", value, hints[key], book.calendar.per_year)
            if is_date(key) and isinstance(value, str) and value:
                _require_period(book, f"In [{table}], '{key}'", value)
    for _, series, size in tables.get("scenarios", {}).get("shocks", ()):
        if series == paths.house_price_series(book):
            ranges.require(f"In [scenarios], the shock to '{series}'", size, PriceShock)
    for problem in _unknown(workspace, tables, OF_THE_BOOK):
        raise StudyError(problem)


def stray_names(workspace: Workspace, choices: Choices) -> list[str]:
    """Of a workspace that has the study's files and choices."""
    return list(_unknown(workspace, _tables(choices), OF_THE_PAGES))


def _tables(choices: Choices) -> dict[str, Mapping[str, Any]]:
    pinned = choices.get(Champion, {}).get("settings")
    tables = {table: choices[kind] for table, kind in TABLES.items() if kind in choices}
    return tables | {"champion": vars(pinned) if pinned else {}}


def _require_period(book: Portfolio, name: str, label: str) -> None:
    calendar = book.calendar
    earliest = min(book.first_period, book.last_period - 1)  # a book of one period proposes the one before
    with suppress(DataError):
        if earliest <= calendar.number(label) <= book.last_period:
            return
    first, last = calendar.label(book.first_period), calendar.label(book.last_period)
    raise StudyError(f"{name} is {label!r}. It must be a period of the book, from '{first}' to '{last}'.")


def _unknown(
    workspace: Workspace, tables: Mapping[str, Mapping[str, Any]], kinds: Iterable[Names]
) -> Iterator[str]:
    for kind in kinds:
        named = [
            (table, key, name)
            for table, key, *part in (own.split(".") for own in kind.keys.split())
            for name in _names(tables.get(table, {}).get(key), *part)
        ]
        try:
            known = list(kind.known(workspace)) if named else []
        except MortcoreError:
            continue  # the section that needs the table says why it cannot be read
        for table, key, name in dict.fromkeys(named):
            if name not in known:
                cure = words.suggestion(name, known) if known else "There is none, so remove it."
                yield f"In [{table}], '{key}' names {name!r}, which is no {kind.what}. {cure}"


def _names(value: Any, part: str = "") -> list[Any]:
    if part:
        value = tuple(item[int(part)] if part.isdigit() else getattr(item, part) for item in value or ())
    if isinstance(value, tuple):
        return [name for item in value for name in _names(item)]
    if isinstance(value, Term):
        return [factor.column for factor in value.factors]
    if isinstance(value, ForecastChoices):
        return value.columns
    if isinstance(value, Driver):
        return list(value.needs)
    return [] if value in (None, "") else [value]
