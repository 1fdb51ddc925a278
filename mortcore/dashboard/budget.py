"""The memory that all users' books and files may take together. Room is claimed before it is taken."""

import gc
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary

from mortcore.dashboard import machine
from mortcore.dashboard.environment import positive_number
from mortcore.errors import MortcoreError

VARIABLE = "MORTCORE_MEMORY_GB"
GB = 2**30
_SERVERS_OWN = 1.5 * GB  # the program, and the simulated book at work


class NoRoomError(MortcoreError):
    """The budget has no room for a file."""


class Need(NamedTuple):
    """In bytes."""

    held: float = 0
    at_work: float = 0  # at the peak of a calculation on it
    is_beside: bool = False  # whether it is used beside the book, as a page's own file is


@dataclass(frozen=True, eq=False)
class Claim:
    """It counts for as long as something holds it, so it is kept with whatever takes the memory."""

    budget: "Budget"
    owner: object

    @property
    def need(self) -> Need:
        return self.budget.need_of(self)

    def resize(self, need: Need, what: str) -> None:
        """Or raise, and stay as it was."""
        try:
            self.budget.grant(self, need, what)
        except NoRoomError:
            gc.collect()  # a book that has just been replaced may be held only by itself
            self.budget.grant(self, need, what)

    def shrink_to(self, held: float) -> None:
        self.budget.shrink(self, held)

    def release(self) -> None:
        self.budget.release(self)


class Budget:
    def __init__(self, size: float, is_given: bool = True) -> None:
        """Unless the size is given, a lone user needs room only to load a book, and not for all work on it."""
        self.size = size
        self._is_given = is_given
        self._needs: WeakKeyDictionary[Claim, Need] = WeakKeyDictionary()
        self._lock = Lock()

    def claim(self, owner: object) -> Claim:
        return Claim(self, owner)

    @property
    def claimed(self) -> float:
        with self._lock:
            return sum(map(_peak, self._by_owner().values()))

    def need_of(self, claim: Claim) -> Need:
        return self._needs.get(claim, Need())

    def grant(self, claim: Claim, need: Need, what: str) -> None:
        with self._lock:
            by_owner = self._by_owner(but=claim)
            own = by_owner.pop(claim.owner, [])
            others = sum(map(_peak, by_owner.values()))
            total = _peak if self._is_given or others else _held
            before = total([*own, self.need_of(claim)])
            after = total([*own, need])
            if after > max(before, self.size - others):
                raise NoRoomError(self._refusal(what, after, others, total([need])))
            self._needs[claim] = need

    def shrink(self, claim: Claim, held: float) -> None:
        with self._lock:
            if need := self._needs.get(claim):
                self._needs[claim] = need._replace(held=min(need.held, held))

    def release(self, claim: Claim) -> None:
        with self._lock:
            self._needs.pop(claim, None)

    def _by_owner(self, but: Claim | None = None) -> dict[object, list[Need]]:
        found: dict[object, list[Need]] = {}
        for claim, need in self._needs.items():
            if claim is not but:
                found.setdefault(claim.owner, []).append(need)
        return found

    def _refusal(self, what: str, wanted: float, others: float, alone: float) -> str:
        free = max(self.size - others, 0)
        has = f"this server has {_amount(self.size)} for books and files"
        cures = ["Keep fewer loans or columns"]
        if others:
            has += f", of which others' work leaves {_amount(free)}"
        if alone <= free:
            cures.append("first remove your other files or go back to the simulated book")
        elif wanted <= self.size:
            cures.append("try again when others have finished")
        return (
            f"There is not enough memory for {what}. Your work would need {_amount(wanted)} or more, and {has}. "
            f"{', '.join(cures)}, or have the server started with a larger --memory-gb."
        )


def _held(needs: list[Need]) -> float:
    return sum(need.held for need in needs)


def _peak(needs: list[Need]) -> float:
    """One user works on one book at a time, and not while loading the next, which can use the same room."""
    beside = sum(max(need.held, need.at_work) for need in needs if need.is_beside)
    books = [need for need in needs if not need.is_beside]
    return beside + max([_held(books), *(need.at_work for need in books)])


def _amount(size: float) -> str:
    return f"{size / GB:,.2f} GB" if size >= GB else f"{size / 2**20:,.1f} MB"


@cache
def current() -> Budget:
    """This process's."""
    if (gigabytes := positive_number(VARIABLE, "gigabytes", "--memory-gb")) is None:
        memory = machine.memory_bytes()
        return Budget(max(memory - _SERVERS_OWN, memory / 2), is_given=False)
    return Budget(gigabytes * GB)
