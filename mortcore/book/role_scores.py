"""How a role is given to a column: each candidate is scored by its name, less what its values hold against it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mortcore.arrays import Array
from mortcore.book import column_names
from mortcore.book.roles import COLUMN_ROLES, ROLE_WORDS, Code
from mortcore.checks import Check, caution

Chosen = dict[str, Any]  # fields of Roles; one that is absent is still to be guessed
# What an objection costs. A less usual name costs a SLIGHT for each step.
SLIGHT = 0.5
UNUSUAL = 1.0
DOUBTFUL = 2.0  # if the column is taken all the same, a check says so
RULED_OUT = 10.0
_CLOSE = 0.75
_ALIKE = 0.99  # the share of values on which two columns agree, for the choice between them not to matter


class Objection(NamedTuple):
    holds: bool
    weight: float
    reason: str  # follows the column's name


@dataclass(frozen=True, eq=False)
class Evidence:
    values: Array | None = None  # what the column would give the role, in one unit for all its candidates
    objections: Sequence[Objection] = ()
    slack: float = 0.0  # within which two values are the same
    figure: str = ""  # by which a reader can tell the candidates apart

    def agrees_with(self, other: "Evidence") -> bool:
        if self.values is None or other.values is None:
            return False
        either = ~(np.isnan(self.values) & np.isnan(other.values))
        same = np.isclose(self.values[either], other.values[either], rtol=1e-6, atol=self.slack)
        return bool(same.sum() >= _ALIKE * len(same))


class Named(NamedTuple):
    """The columns with one of these names, the likeliest first, that could fill the role at all."""

    patterns: column_names.Patterns
    fits: Callable[[str], bool] = lambda name: True
    cost: float = 0.0
    usual: bool = True  # False where only the values make a column a candidate


@dataclass(frozen=True)
class Candidate:
    column: str
    score: float
    weight: float = 0.0  # of the gravest objection
    objection: str = ""
    figure: str = ""

    def __str__(self) -> str:
        return f"'{self.column}' ({self.figure})" if self.figure else f"'{self.column}'"


@dataclass(frozen=True)
class RoleGuess:
    role: str
    column: str | None  # None where every candidate was ruled out
    rival: str | None  # one that comes close and would give other figures
    first_by_name: str | None  # what the usual names alone would give, in the order of the file's columns
    candidates: tuple[Candidate, ...]  # the best first

    def _candidate(self, column: str | None) -> Candidate | None:
        return next((one for one in self.candidates if one.column == column), None)

    @property
    def check(self) -> Check | None:
        """Where the guess may be wrong."""
        taken, rival, role = self._candidate(self.column), self._candidate(self.rival), ROLE_WORDS[self.role]
        action = "Confirm it, or choose another column."
        if taken is None:
            why = f"'{self.rival}' {self.candidates[0].objection}"
            return caution(f"No column was taken as the {role}: {why}.", "Choose one if the file has it.")
        doubt = f", though it {taken.objection}" if taken.weight >= DOUBTFUL else ""
        if rival:
            return caution(f"{taken} was taken as the {role}{doubt}. It could also be {rival}.", action)
        return caution(f"{taken} was taken as the {role}{doubt}.", action) if doubt else None

    @property
    def remark(self) -> str | None:
        """Why the column that a reader might expect was passed over."""
        first = self._candidate(self.first_by_name)
        if first is None or first.column in (self.column, self.rival) or first.weight < UNUSUAL:
            return None
        return f"The {ROLE_WORDS[self.role]} is '{self.column}', as '{first.column}' {first.objection}."


def doubts(guesses: Iterable[RoleGuess], codes: Iterable[Code]) -> tuple[Check, ...]:
    """Where a table may have been misread."""
    return tuple(filter(None, (*(code.check for code in codes), *(guess.check for guess in guesses))))


def explanations(guesses: Iterable[RoleGuess], codes: Iterable[Code]) -> tuple[str, ...]:
    """Where it was not read as its names and numbers stand."""
    return tuple(filter(None, (*(guess.remark for guess in guesses), *(code.remark for code in codes))))


Judge = Callable[[str], Evidence]


@dataclass(eq=False)
class Casting:
    """The roles so far. One that was given is never guessed; one that found no column may be tried again."""

    chosen: Chosen
    guesses: dict[str, RoleGuess] = field(default_factory=dict)
    _unfilled: set[str] = field(default_factory=set)

    def is_open(self, role: str) -> bool:
        return role not in self.chosen or role in self._unfilled

    def candidates(
        self, columns: Iterable[str], *names: Named, shared: str | None = None
    ) -> dict[str, float]:
        """Each free column's score by name. `shared` may have another role already."""
        taken = {self.chosen.get(role) for role in COLUMN_ROLES} - {shared}
        free = [column for column in dict.fromkeys(columns) if column not in taken]
        scores: dict[str, float] = {}
        for patterns, fits, cost, _ in names:
            for column in column_names.ranked(free, patterns):
                if column not in scores and fits(column):
                    scores[column] = -cost - SLIGHT * column_names.steps_from_usual(column, patterns)
        return scores

    def likeliest(self, role: str, columns: Iterable[str], patterns: column_names.Patterns) -> str | None:
        """The column that has the role, or else the one that would by its name alone."""
        scores = self.candidates(sorted(columns), Named(patterns))
        return self.chosen.get(role, max(scores, key=scores.__getitem__, default=None))

    def pick(
        self,
        role: str,
        columns: Iterable[str],
        *names: Named,
        judge: Judge = lambda name: Evidence(),
        needed: bool = False,
        shared: str | None = None,
    ) -> None:
        """A role that is `needed` takes its best candidate, however poor."""
        if not self.is_open(role):
            return
        scores = self.candidates(columns, *names, shared=shared)
        earlier = self.guesses.get(role)
        self.chosen[role] = None
        self._unfilled.add(role)
        if not scores:
            return
        usual = tuple(pattern for named in names if named.usual for pattern in named.patterns)
        first = next((column for column in scores if column_names.matches(column, usual)), None)
        first = earlier.first_by_name if earlier else first
        ranking, evidence = _ranking(scores, judge)
        best = ranking[0]
        rival: str | None
        if best.weight >= RULED_OUT and not needed:
            taken, rival = None, best.column
        else:
            taken, rival = best.column, _rival(ranking, evidence)
            self.chosen[role] = taken
            self._unfilled.remove(role)
        losers = earlier.candidates if earlier else ()
        self.guesses[role] = RoleGuess(role, taken, rival, first, (*ranking, *losers))


def _ranking(scores: dict[str, float], judge: Judge) -> tuple[list[Candidate], dict[str, Evidence]]:
    """The best first, whatever the columns' order. One that cannot come close by its name is not looked at."""
    found: list[Candidate] = []
    evidence = {}
    for column in sorted(scores, key=lambda column: -scores[column]):
        if found and scores[column] < max(one.score for one in found) - _CLOSE:
            break
        evidence[column] = own = judge(column)
        against = [(weight, reason) for holds, weight, reason in own.objections if holds]
        weight, reason = max(against, key=lambda objection: objection[0], default=(0.0, ""))
        score = scores[column] - sum(cost for cost, _ in against)
        found.append(Candidate(column, score, weight, reason, own.figure))
    return sorted(found, key=lambda one: (-one.score, len(one.column), one.column)), evidence


def _rival(ranking: list[Candidate], evidence: dict[str, Evidence]) -> str | None:
    best, *others = ranking
    close = (other.column for other in others if other.score >= best.score - _CLOSE)
    return next((column for column in close if not evidence[best.column].agrees_with(evidence[column])), None)
