"""Each browser's work, held in the server's memory until a set time after its last tab has closed."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from mortcore.dashboard.environment import positive_number

VARIABLE = "MORTCORE_KEEP_MINUTES"
_MINUTES = 60
_TO_RECONNECT = 120  # seconds; a tab that takes longer gets a new session at the same desk
_TO_RELOAD = 10  # seconds for the tabs of a forgotten desk to hear of it


def keep_minutes() -> float:
    return positive_number(VARIABLE, "minutes", "--keep-minutes") or _MINUTES


@dataclass(eq=False)
class Desk:
    token: str | None = field(default=None, repr=False)  # None where the browser keeps no cookie
    entries: dict[str, Any] = field(default_factory=dict)  # copies from a tab's session state
    revision: int = 0  # counts the changes that other tabs must follow
    tabs: dict[str, float | None] = field(default_factory=dict)  # by session: since when it is disconnected
    left: float | None = None  # since when nobody has used it
    is_forgotten: bool = False
    owner: object = field(default_factory=object)  # stands for it in the memory budget, and holds nothing
    lock: Lock = field(default_factory=Lock)  # for `entries`, `revision` and `is_forgotten`

    def forget(self) -> None:
        with self.lock:
            self.entries = {}
            self.is_forgotten = True


class Desks:
    """All the desks of one server."""

    def __init__(self, minutes: float = _MINUTES, clock: Callable[[], float] = time.time) -> None:
        self.minutes = minutes
        self.pages_drawn = 0
        self._clock = clock
        self._desks: list[Desk] = []
        self._lock = Lock()

    def __iter__(self) -> Iterator[Desk]:
        with self._lock:
            return iter(list(self._desks))

    def join(self, token: str | None, tab: str) -> Desk:
        """The desk of the browser with this token. A tab with none has a desk to itself."""
        with self._lock:
            own = (desk for desk in self._desks if token and desk.token == token and not desk.is_forgotten)
            if (desk := next(own, None)) is None:
                desk = Desk(token)
                self._desks.append(desk)
            desk.tabs[tab] = None
            return desk

    def sweep(self, is_connected: Callable[[str], bool], close: Callable[[str], None]) -> bool:
        """Let go of the tabs and desks whose time is up. Whether there were any."""
        now, closing = self._clock(), []
        with self._lock:
            for desk in self._desks:
                _note_absence(desk, is_connected, now)
                if self._has_expired(desk, now):
                    desk.forget()
                for tab in _overdue(desk, now):
                    del desk.tabs[tab]
                    closing.append(tab)
            before = len(self._desks)
            self._desks = [desk for desk in self._desks if desk.tabs or not desk.is_forgotten]
            dropped = before - len(self._desks)
        for tab in closing:
            close(tab)
        return bool(closing or dropped)

    def _has_expired(self, desk: Desk, now: float) -> bool:
        if desk.token is None and not desk.tabs:  # nobody can come back to it
            return True
        return desk.left is not None and now - desk.left >= 60 * self.minutes


def _note_absence(desk: Desk, is_connected: Callable[[str], bool], now: float) -> None:
    """An absence runs from when it is first seen, so a computer that slept with a tab open loses nothing."""
    for tab, since in desk.tabs.items():
        if is_connected(tab):
            desk.tabs[tab] = None
        elif since is None:
            desk.tabs[tab] = now
    if None in desk.tabs.values() and not desk.is_forgotten:
        desk.left = None
    elif desk.left is None:
        desk.left = now


def _overdue(desk: Desk, now: float) -> list[str]:
    if desk.is_forgotten and desk.left is not None and now - desk.left >= _TO_RELOAD:
        return list(desk.tabs)
    patience = 0 if desk.is_forgotten else _TO_RECONNECT
    return [tab for tab, since in desk.tabs.items() if since is not None and now - since >= patience]
