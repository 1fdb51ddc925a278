"""What columns are usually called. Patterns match `columns.spaced` names, the likeliest first."""

import re
from collections.abc import Iterable

from mortcore.data.columns import spaced

Patterns = tuple[str, ...]

_ORIGIN = r"\borig\w*|\binitial\b|\bat (start|application)\b"
_NOT_THE_PERIOD = rf"(?!.*({_ORIGIN}|\b(mat\w*|first|last|start|birth|default|term|age|on book|remaining)\b))"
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
DEFAULT = (
    r"^(is |in )?(default|defaulted|dflt|def)( (flag|time|ind|indicator|event))?$",
    r"^(?!.*\b(re|ever|prior|previous|past)\b).*\bdefault(ed)?\b",
    r"^(bad|event|npl|y)( flag)?$",
)
STATUS = (r"^((loan|account) )?(status|state|outcome)( time)?$", r"\bstatus\b")
DAYS_LATE = (r"\bdpd\b|\bdays (past due|late|overdue|delinquent|in arrears)\b|\barrears days\b",)
MONTHS_LATE = (r"\bmonths (past due|late|overdue|delinquent|in arrears)\b|\barrears months\b",)
ORIGINATION = (
    r"^(loan )?(orig|origin|originated|origination)( (date|dt|time|period|month|quarter|year))?$",
    r"^(date|month|period|year) (of )?originat\w+$",
    r"^(vintage|cohort|start|open|opened|opening|issue|issued|disbursement)( (date|period|month|quarter))?$",
)
AGE = (
    r"^loan ?age\b|^(mob|seasoning)$|^(months|quarters|periods|years|time) on books?$",
    r"^age( (in )?\w+s)?$",
)
PREPAID = (r"\b(prepaid|prepay|prepayment|payoff|paid off|redeemed|repaid)\b(?!.*\b(penalty|fee))",)
BALANCE = (rf"^(?!.*({_ORIGIN}|\bzero\b)).*\b(balance|upb|outstanding|exposure|ead|bal)\b",)
RATE = (
    rf"^(?!.*({_ORIGIN})).*\b(interest|int|note|loan|current|contract) rate\b",
    r"^(rate|coupon|interest|apr)$",
    r"\b(interest|note) rate\b",
    r"^mortgage rate$",
)
MATURITY = (r"^(?!.*\b(to|remaining)\b).*\b(maturity|matures|mat)\b",)
TERM = (r"^((orig\w*|loan) )*(term|tenor)( (in )?(months|quarters|years|periods))?$",)
REMAINING = (r"\b(remaining|residual) (term|months|periods|maturity)\b|\bto maturity\b",)
LTV = (rf"^(?!.*({_ORIGIN})).*\b(ltv|loan to value)\b", r"\b([oce]?ltv|loan to value)\b")
LOSS = (r"\b(lgd|loss given default)\b", r"^loss rate$")
HOUSE_PRICES = (r"hpi\b|\b(house|home|property) prices?\b",)
REDEFAULT = (r"\bre ?default(ed)?\b",)
MORATORIUM = (r"\bmoratorium\b",)
ANY_ID = (r"\b(id|identifier|number|no|nr|num|key|ref|reference)\b",)
AT_ORIGINATION = (_ORIGIN,)
OUTCOME = (
    r"\b(lgd|loss|losses|recovery|recoveries|cured?|write ?offs?|charge ?offs?|workout|liquidation)\b",
    r"^(default|prepayment|payoff|exit|resolution) (date|period|month|reason)$",
)


def matches(name: str, patterns: Patterns) -> bool:
    return any(re.search(pattern, spaced(name)) for pattern in patterns)


def ranked(names: Iterable[str], patterns: Patterns) -> list[str]:
    """The names that match, the likeliest first."""
    names = list(names)
    return list(dict.fromkeys(name for pattern in patterns for name in names if matches(name, (pattern,))))
