"""What a file holds that was given as a loan book and is none, and the page that takes it."""

from dataclasses import asdict, dataclass

import pandas as pd

from mortcore.book import column_names
from mortcore.book.loan_roles import LoanRoles
from mortcore.book.role_guesses import guess_keys
from mortcore.book.workouts import WorkoutRoles
from mortcore.errors import MortcoreError
from mortcore.files.columns import is_flag, is_number
from mortcore.stress.files import read_scenario_file
from mortcore.study import lgd, loans, macro, scenarios, validation
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace
from mortcore.validation.uploaded import PredictionColumns

_PREDICTED = (r"\b(pd|pred\w*|prob(ability)?|fitted|forecast|champion|challenger)\b",)
_SCENARIO = (r"\b(scenarios?|baseline|adverse)\b",)
_MOST_SCENARIO_BYTES = 5_000_000


@dataclass(frozen=True)
class Home:
    holds: str
    page: str  # its script
    slot: str
    takes_several: bool = False


DEFAULTS = Home("defaulted loans with their losses", "lgd", lgd.SLOT)
LOANS = Home("one row a loan, with no history", "drivers", loans.SLOT)
PREDICTIONS = Home("predictions beside their outcomes", "validation", validation.SLOT)
SERIES = Home("series over time, with no loans", "macro", macro.SLOT, takes_several=True)
SCENARIOS = Home("scenarios", "scenarios", scenarios.SLOT, takes_several=True)


def home_of(file: Attachment) -> Home | None:
    """None for what may be a book whose roles were not found."""
    try:
        table = file.table
    except MortcoreError:
        return SCENARIOS if _has_scenarios(file, ()) else SERIES if _has_series(file) else None
    roles = LoanRoles.guess(table)
    if _has_predictions(table):
        return PREDICTIONS
    if _has_losses(table):
        return DEFAULTS
    if roles.defaulted and (roles.loan is None or table[roles.loan].is_unique):
        period = None if roles.loan else guess_keys(table, {})["period"]
        return None if period and _has_histories(table, period) else LOANS
    if roles.loan or roles.defaulted:
        return None
    if _has_scenarios(file, tuple(table)):
        return SCENARIOS
    has_events = any(is_flag(table[name]) and table[name].nunique() > 1 for name in table)
    return SERIES if not has_events and _has_series(file) else None


def _has_series(file: Attachment) -> bool:
    try:
        return bool(file.series)
    except MortcoreError:
        return False


def _has_histories(table: pd.DataFrame, period: str) -> bool:
    """Whether some column that was not known for an id has one row for each of its values and periods."""
    repeated = (name for name in table if name != period and table[name].duplicated().mean() > 0.5)
    return any(table.duplicated([name, period]).mean() < 0.02 for name in repeated)


def _has_predictions(table: pd.DataFrame) -> bool:
    """A credit score among other drivers is no prediction, and nor is a PD in a book with balances and ages."""
    found = PredictionColumns.guess(table)
    if not (found.outcome and found.prediction):
        return False
    if column_names.ranked(table, column_names.ORIGINATION + column_names.AGE[:1]):
        return False
    numbers = [name for name in table if is_number(table[name]) and not is_flag(table[name])]
    others = [name for name in numbers if not column_names.matches(name, column_names.ANY_ID)]
    return bool(column_names.ranked(numbers, _PREDICTED)) or others == [found.prediction]


def _has_losses(table: pd.DataFrame) -> bool:
    """On nearly every row, where a book or a table of loans has them on the few that defaulted."""
    loss = WorkoutRoles.guess(table).loss
    if loss is None or table[loss].notna().mean() < 0.5 or (table[loss] > 0).mean() < 0.1:
        return False
    flags = [name for name in column_names.ranked(table, column_names.DEFAULT[:2]) if is_flag(table[name])]
    return all(table[name].nunique() < 2 for name in flags)


def _has_scenarios(file: Attachment, headings: tuple[str, ...]) -> bool:
    """Any table of series reads as one scenario, so the file must have several, or say what it is."""
    if len(file.content) > _MOST_SCENARIO_BYTES:
        return False
    try:
        found = read_scenario_file(file.open(), **file.reading.keywords())
    except MortcoreError:
        return False
    named = column_names.ranked((file.name, *headings, *found.scenarios), _SCENARIO)
    return bool(found.scenarios) and (bool(named) or found.history is not None)


def move(workspace: Workspace, file: Attachment, home: Home) -> None:
    """Leave the workspace as that page's own uploader would."""
    kept = workspace.files(home.slot) if home.takes_several else ()
    others = [other for other in kept if other.name != file.name]
    workspace.attachments[home.slot] = (*others, file)
    if home == SCENARIOS:
        workspace.choose(scenarios.ScenarioSettings, source="files")
    elif home == PREDICTIONS:
        workspace.choose(validation.UploadedSettings, **asdict(PredictionColumns.guess(file.table)))
        workspace.choose(validation.ValidationSettings, source="upload")
