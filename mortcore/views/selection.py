"""The filter and the carried models in words, and what the filter does to the figures."""

from collections.abc import Iterator

import numpy as np

from mortcore import words
from mortcore.arrays import Integers
from mortcore.book.portfolio import Portfolio
from mortcore.book.selection import Selection
from mortcore.checks import Check, caution
from mortcore.study.models_in_use import Standing, standings
from mortcore.study.workspace import Workspace

WHOLE_BOOKS = "This describes the whole book's model, which is applied to the filtered loans."


def whose_models(selection: Selection) -> str:
    return "with the models refitted on it" if selection.refit else "with the whole book's models"


def sentence(workspace: Workspace) -> str | None:
    """What every page and the pack must say first."""
    models = standings(workspace)
    said = [_filter(workspace, any(own.origin for own in models))] if workspace.selection else []
    return " ".join([*said, *_carried(models)]) or None


def _filter(workspace: Workspace, has_carried: bool) -> str:
    selection = workspace.selection
    loans = f"{workspace.book.n_loans:,} of {words.count(workspace.whole.n_loans, 'loan')}"
    whose = "" if has_carried and selection.refit else f", {whose_models(selection)}"
    return f"Filter: {selection}. {loans}{whose}."


def _carried(models: list[Standing]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for own in sorted(models, key=lambda own: (not own.origin, not own.why_refitted)):
        if own.origin:
            how = f"Carried over from {own.origin}, with no refit"
        elif own.why_refitted:
            how = f"Refitted on this file, as {own.why_refitted}"
        else:
            how = "Fitted on this file, as none came over"
        groups.setdefault(how, []).append(own.title)
    most = max(groups, key=lambda how: len(groups[how]), default=None)
    for how in sorted(groups, key=lambda how: how == most):
        rest = "every model" if len(groups) == 1 else "every other model"
        yield f"{how}: {rest if how == most else words.listing(groups[how], 12)}."
    if any(own.origin for own in models):
        yield "Tests and comparisons make their own fits on this file."


def _cut_short(piece: Portfolio) -> Integers:
    """The loans that leave the filter while they go on, and those of them that then default."""
    if (whole := piece.around) is None:
        return np.zeros(2, int)
    ids = piece.loan_ids[piece.cut_short]
    return np.array([len(ids), ids.isin(whole.loan_ids[whole.loan[whole.default]]).sum()])


def _earlier_defaults(piece: Portfolio, first: int) -> int:
    return int(np.count_nonzero(piece.default & (piece.period < first)))


def checks(workspace: Workspace) -> list[Check]:
    selection, book, found = workspace.selection, workspace.book, []
    if not selection:
        return []
    leaving, defaults = book.pieces.total(_cut_short)
    if leaving > 0.02 * book.n_loans or defaults > 0.02 * book.n_defaults:
        found.append(
            caution(
                f"The filter is on a column that changes, so it picks rows: {words.count(leaving, 'loan')} leave it "
                f"before they end, and {defaults:,} of them default outside it. Past forecasts are judged on the "
                "defaults inside it alone.",
                "To follow whole loans, filter on a column that is fixed at origination.",
            )
        )
    if outcomes := [rule.column for rule in selection.rules if rule.column in _outcomes(book)]:
        found.append(
            caution(
                f"The filter uses '{outcomes[0]}', which tells how a loan ended, so its default rates are distorted.",
                "Filter on what is known beforehand.",
            )
        )
    if selection.first and workspace.whole.pieces.total(_earlier_defaults, book.first_period):
        found.append(
            caution(
                f"Loans that defaulted before {book.calendar.phrase(book.first_period)} are left out by the filter, "
                "so the allowance lacks any of them that are still held.",
                "Take the allowance from the whole span of periods.",
            )
        )
    return found


def _outcomes(book: Portfolio) -> tuple[str | None, ...]:
    roles = book.roles
    return (*roles.outcomes, roles.default, roles.prepaid, roles.loss)
