"""What a server does once nothing has been asked of it for a moment."""

from collections.abc import Iterable
from importlib import import_module

from mortcore.dashboard import example, state
from mortcore.dashboard.desks import Desk
from mortcore.memo import put_all_away


def make_room(desks: Iterable[Desk]) -> None:
    """Let go of what is large, quick to make again, and seldom wanted twice."""
    put_all_away()
    workspaces = [own for desk in desks if (own := desk.entries.get(state.KEY))]
    if workspaces and all(own.source for own in workspaces):
        example.let_go()


def import_ahead() -> None:
    """The first page does without it, and several others would wait."""
    import_module("scipy.stats")
