"""Whether a fit has events enough for its coefficients."""

from mortcore import words
from mortcore.checks import Check, caution, fail

FEW_EVENTS = 10  # for each coefficient: the usual rule of thumb
_TOO_FEW = 5


def has_few(events: float, parameters: int) -> bool:
    return events < FEW_EVENTS * parameters


def cannot_tell(events: float, parameters: int) -> bool:
    """Whether they are so few that no conclusion should be drawn from the fit."""
    return events < _TOO_FEW * parameters


def few_events(events: float, parameters: int, event: str = "default") -> list[Check]:
    if not has_few(events, parameters):
        return []
    found = f"Only {words.count(events, event)} for {words.count(parameters, 'coefficient')}"
    action = f"Use fewer drivers: a coefficient needs about {FEW_EVENTS} {event}s."
    if cannot_tell(events, parameters):
        return [fail(f"{found}, so the estimates cannot be relied on.", action)]
    return [caution(f"{found}, so the estimates may be overfitted.", action)]
