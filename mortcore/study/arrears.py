"""The Arrears page's choices, and the states and roll rates that follow."""

from dataclasses import dataclass, replace
from typing import Annotated

from mortcore.book.arrears import Buckets, find_buckets
from mortcore.errors import ModelError
from mortcore.models.arrears.rolls import NO_STATES, RollRates, rolls_of
from mortcore.ranges import Range
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class ArrearsSettings:
    column: str | None = None  # None for the likeliest
    starts: tuple[Annotated[float, Range(0, 3600, above=True)], ...] | None = (
        None  # days late; None for every 30 up to default
    )
    by_balance: bool = False
    origin: str = "current"  # of the moves that are drawn over time and by segment
    target: str | None = None
    segment: str | None = None


def buckets(workspace: Workspace) -> Buckets | None:
    """None for a book without states."""
    found = find_buckets(workspace.fitting.book, workspace.setting(ArrearsSettings, "column"))
    starts = workspace.setting(ArrearsSettings, "starts")
    return replace(found, starts=starts) if found and starts else found


def rolls(workspace: Workspace) -> RollRates:
    if (chosen := buckets(workspace)) is None:
        raise ModelError(f"{workspace.book.name} {NO_STATES}, so it has no roll rates.")
    return workspace.compute(rolls_of, chosen, keep=4)
