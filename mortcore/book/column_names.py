"""What a loan book's columns are usually called. Patterns are as in `files.headings`."""

import re

from mortcore.files.columns import spaced
from mortcore.files.headings import LOAN as LOAN
from mortcore.files.headings import MATURITY as MATURITY
from mortcore.files.headings import ORIGIN
from mortcore.files.headings import ORIGINATION as ORIGINATION
from mortcore.files.headings import PERIOD as PERIOD
from mortcore.files.headings import Patterns as Patterns
from mortcore.files.headings import matches as matches
from mortcore.files.headings import ranked as ranked

DEFAULT = (
    r"^(is |in )?(default|defaulted|dflt|def)( (flag|time|ind|indicator|event))?$",
    r"^(?!.*\b(re|ever|prior|previous|past)\b).*\bdefault(ed)?\b",
    r"^(bad|event|npl|y)( flag)?$",
)
LOOKS_AHEAD = (
    r"^(?!.*\b(re|ever|last|prior|previous|past)\b)(?=.*\b(default(ed)?|dflt|def|bad)\b)"
    r".*\b(\d+ ?(m|mo|mths?|months?|q|y|yrs?|years?)|next|within|ahead|forward|fwd|future|target)\b",
)
DEFAULTED = (r"^(in )?default(ed)?$|^(foreclos\w+|charged? ?off|writ(e|ten) ?off|reo|non ?performing)$",)
PAID_OFF = (r"^(prepaid|prepay\w*|paid ?off|pay ?off|redeemed|repaid|fully paid)$",)  # these two are statuses
STATUS = (r"^((loan|account) )?(status|state|outcome)( time)?$", r"\bstatus\b")
DAYS_LATE = (r"\bdpd\b|\bdays (past due|late|overdue|delinquent|in arrears)\b|\barrears days\b",)
MONTHS_LATE = (r"\bmonths (past due|late|overdue|delinquent|in arrears)\b|\barrears months\b",)
AGE = (
    r"^loan ?age\b|^(mob|seasoning)$|^(months|quarters|periods|years|time) on books?$",
    r"^age( (in )?\w+s)?$",
)
PREPAID = (r"\b(prepaid|prepay|prepayment|payoff|paid off|redeemed|repaid)\b(?!.*\b(penalty|fee))",)
BALANCE = (rf"^(?!.*({ORIGIN}|\bzero\b)).*\b(balance|upb|outstanding|exposure|ead|bal)\b",)
OWED = (rf"^(?!.*({ORIGIN})).*\b(principal|owed|owing|debt|unpaid|(current|remaining|loan) (amount|amt))\b",)
RATE = (
    rf"^(?!.*({ORIGIN})).*\b(interest|int|note|loan|current|contract) rate\b",
    r"^(rate|coupon|interest|apr)$",
    r"\b(interest|note) rate\b",
    r"^mortgage rate$",
)
TERM = (r"^((orig\w*|loan) )*(term|tenor)( (in )?(months|quarters|years|periods))?$",)
REMAINING = (r"\b(remaining|residual) (term|months|periods|maturity)\b|\bto maturity\b",)
LTV = (rf"^(?!.*({ORIGIN})).*\b(ltv|loan to value)\b", r"\b([oce]?ltv|loan to value)\b")
LOSS = (r"\b(lgd|loss given default)\b", r"^loss rate$")
RESOLUTION = (
    r"\b(res (time|date)|resolved|resolution|workout end)\b",
    r"\b(closed|closure|disposal|disposition|liquidation|sale) (on|date|period|month)\b|^(closed|closure|disposal)$",
)
HOUSE_PRICES = (r"hpi\b|\b(house|home|property) prices?\b",)
REDEFAULT = (r"\bre ?default(ed)?\b",)
MORATORIUM = (r"\bmoratorium\b",)
ANY_ID = (r"\b(id|identifier|number|no|nr|num|key|ref|reference)\b",)
AT_ORIGINATION = (ORIGIN,)
OUTCOME = (
    r"\b(lgd|loss|losses|recovery|recoveries|cured?|write ?offs?|charge ?offs?|workout|liquidation)\b",
    r"^(default|prepayment|payoff|exit|resolution) (date|period|month|reason)$",
    r"^date (of )?(default|prepayment|payoff|redemption|exit|resolution)$",
)
# Ids and labels, and amounts for which 999 is a usual value.
UNCODED = (r"\b(id|code|zip\d?|postcode|msa|unnamed|fees?|charge|lease)\b",)
_POSITIVE = (r"\bfico\b|^((credit|bureau|vantage) ?)?score$|^borrower age$|^(property|house|home) value$",)
_CURRENT = {"current", "curr", "cur", "actual", "realised", "realized"}
# The words of the roles' usual names. Any other word may make a column something else, as "arrears" does a balance.
_PLAIN = _CURRENT | {
    word
    for line in (
        "loan account acct contract mortgage facility id identifier sequence number no nr num key ref reference",
        "period month quarter year time date dt t yyyymm report reporting observation obs snapshot as of cut off",
        "is in default defaulted dflt def flag ind indicator event bad npl y status state outcome",
        "dpd days months past due late overdue delinquent prepaid prepay prepayment payoff paid redeemed repaid",
        "balance bal upb outstanding principal unpaid exposure ead amount amt eur usd gbp",
        "interest int note rate coupon apr pct percent ltv cltv eltv oltv to value lgd loss given",
        "maturity matures mat term tenor remaining residual years hpi house home property price prices index",
        "res resolved resolution workout end",
    )
    for word in line.split()
}


def _odd_words(name: str) -> int:
    return sum(word not in _PLAIN for word in spaced(name).split())


def steps_from_usual(name: str, patterns: Patterns) -> float:
    """One for each likelier pattern, and for up to two odd words. "Current" takes half a step off."""
    place = next(place for place, pattern in enumerate(patterns) if matches(name, (pattern,)))
    return place + min(_odd_words(name), 2) - 0.5 * bool(_CURRENT & set(spaced(name).split()))


def is_never_zero(name: str) -> bool:
    """A loan's own rate or LTV, a score and the like, now or at origination. Not a margin, a change or a cover."""
    bare = re.sub(rf"{ORIGIN}|\b(at|time)\b", " ", spaced(name))
    return (matches(bare, RATE + LTV) and not _odd_words(bare)) or (
        matches(bare, _POSITIVE) and not re.search(r"\b(change|diff\w*|delta|drift)\b", bare)
    )
