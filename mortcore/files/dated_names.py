"""The period that a file's name gives."""

import re

_NAMES = ("january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
          "november", "december")  # fmt: skip
_SHORT = [name[:3] for name in _NAMES]
_YEAR, _MONTH, _DAY, _GAP = r"(?P<year>(19|20)\d\d)", "(?P<month>0[1-9]|1[0-2])", r"[0-3]\d", "[-_. /]"
_NAME = rf"(?<![a-z])(?P<name>{'|'.join((*_NAMES, 'sept', *_SHORT))})(?![a-z])"
# The first form that fits decides.
_FORMS = [
    re.compile(rf"(?<!\d){pattern}(?!\d)")
    for pattern in (
        rf"{_YEAR}{_GAP}?m?{_MONTH}({_GAP}?{_DAY})?",
        rf"{_YEAR}{_GAP}?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}?{_YEAR}",
        rf"({_DAY}{_GAP}?)?{_NAME}{_GAP}?({_DAY},?{_GAP})?{_YEAR}",
        rf"{_YEAR}{_GAP}?{_NAME}",
        rf"({_DAY}{_GAP}?)?{_NAME}{_GAP}?(?P<short>\d\d)",
        rf"(?P<first>{_DAY}){_GAP}?(?P<second>{_DAY}){_GAP}?{_YEAR}",
        rf"{_MONTH}{_GAP}?{_YEAR}",
        rf"{_YEAR}{_GAP}m?(?P<month>[1-9])",
        _YEAR,
        rf"(?<![a-z])(month|quarter|period){_GAP}?(?P<number>\d{{1,3}})",
    )
]


def period_in_name(name: str) -> str | None:
    """'2012-01', '2012Q1', '2012' or '7'; None if the name has no period, or could mean several."""
    for form in _FORMS:
        if found := {_period(match.groupdict()) for match in form.finditer(name.lower())}:
            return found.pop() if len(found) == 1 else None
    return None


def _period(parts: dict[str, str]) -> str | None:
    if "number" in parts:
        return str(int(parts["number"]))
    year = parts.get("year") or ("19" if parts["short"] >= "69" else "20") + parts["short"]
    if "quarter" in parts:
        return f"{year}Q{parts['quarter']}"
    if "first" in parts:
        months = {part for part in (parts["first"], parts["second"]) if "01" <= part <= "12"}
        return f"{year}-{months.pop()}" if len(months) == 1 else None
    if "name" in parts:
        return f"{year}-{_SHORT.index(parts['name'][:3]) + 1:02}"
    return f"{year}-{int(parts['month']):02}" if "month" in parts else year
