"""A check: something found about a result, how much it matters, and what to do about it."""

from collections.abc import Iterable
from typing import Literal, Self

Grade = Literal["fail", "caution", "pass"]
GRADES: tuple[Grade, ...] = ("fail", "caution", "pass")  # the worst first


class Check(str):
    """Raise one where the fact is known. It reads as its finding and then its action, so it is also a fit's note.

    fail: a figure is wrong, or cannot be relied on. caution: it may be. pass: it was tested, and held.
    """

    grade: Grade
    finding: str  # a sentence with the figure
    action: str

    def __new__(cls, grade: Grade, finding: str, action: str = "") -> Self:
        check = super().__new__(cls, f"{finding} {action}".strip())
        check.grade, check.finding, check.action = grade, finding, action
        return check

    def __getnewargs__(self) -> tuple[Grade, str, str]:  # type: ignore[override]
        return self.grade, self.finding, self.action

    def about(self, subject: str) -> "Check":
        """The same, saying which of several models it is about."""
        return Check(self.grade, f"{subject}: {self.finding}", self.action)


def fail(finding: str, action: str = "") -> Check:
    return Check("fail", finding, action)


def caution(finding: str, action: str = "") -> Check:
    return Check("caution", finding, action)


def passed(finding: str) -> Check:
    return Check("pass", finding)


def worst_first(checks: Iterable[Check]) -> list[Check]:
    return sorted(checks, key=lambda check: GRADES.index(check.grade))
