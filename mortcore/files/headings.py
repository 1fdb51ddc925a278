"""Headings that say how cells are to be read: an id stays text, and a number may be a date.

Patterns match `columns.spaced` names, the likeliest first.
"""

import re
from collections.abc import Iterable

from mortcore.files.columns import spaced

Patterns = tuple[str, ...]

ORIGIN = r"\borig\w*|\binitial\b|\bat (start|application)\b"
_NOT_THE_PERIOD = rf"(?!.*({ORIGIN}|\b(mat\w*|first|last|start|birth|default|term|age|on book|remaining)\b))"
LOAN = (
    r"^(loan|account|acct|contract|mortgage|facility)"
    r" ?(id|identifier|(sequence )?number|no|nr|num|key|ref\w*)?$",
    r"^id$",
    r"\b(loan|account|contract) (id|number)\b",
    r"\b(id|identifier)$",
)
PERIOD = (
    r"^(period|month|quarter|time|date|t|yyyymm|year ?month)$",
    r"\b(report\w*|observation|obs|snapshot|as ?of|cut ?off|performance|act)"
    r" ?(period|month|quarter|date|dt)\b",
    r"^year$",
    rf"^{_NOT_THE_PERIOD}.*\b(period|month|quarter|date)\b",
)
ORIGINATION = (
    r"^(loan )?(orig|origin|originated|origination)( (date|dt|time|period|month|quarter|year))?$",
    r"^(date|month|period|year) (of )?originat\w+$",
    r"^(vintage|cohort|start|open|opened|opening|issue|issued|disbursement)( (date|period|month|quarter))?$",
)
MATURITY = (r"^(?!.*\b(to|remaining)\b).*\b(maturity|matures|mat)\b",)


def matches(name: str, patterns: Patterns) -> bool:
    return any(re.search(pattern, spaced(name)) for pattern in patterns)


def ranked(names: Iterable[str], patterns: Patterns) -> list[str]:
    """The names that match, the likeliest first."""
    names = list(names)
    return list(dict.fromkeys(name for pattern in patterns for name in names if matches(name, (pattern,))))
