"""What a loan book's columns are usually called. Patterns are as in `files.headings`."""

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
STATUS = (r"^((loan|account) )?(status|state|outcome)( time)?$", r"\bstatus\b")
DAYS_LATE = (r"\bdpd\b|\bdays (past due|late|overdue|delinquent|in arrears)\b|\barrears days\b",)
MONTHS_LATE = (r"\bmonths (past due|late|overdue|delinquent|in arrears)\b|\barrears months\b",)
AGE = (
    r"^loan ?age\b|^(mob|seasoning)$|^(months|quarters|periods|years|time) on books?$",
    r"^age( (in )?\w+s)?$",
)
PREPAID = (r"\b(prepaid|prepay|prepayment|payoff|paid off|redeemed|repaid)\b(?!.*\b(penalty|fee))",)
BALANCE = (rf"^(?!.*({ORIGIN}|\bzero\b)).*\b(balance|upb|outstanding|exposure|ead|bal)\b",)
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
HOUSE_PRICES = (r"hpi\b|\b(house|home|property) prices?\b",)
REDEFAULT = (r"\bre ?default(ed)?\b",)
MORATORIUM = (r"\bmoratorium\b",)
ANY_ID = (r"\b(id|identifier|number|no|nr|num|key|ref|reference)\b",)
AT_ORIGINATION = (ORIGIN,)
OUTCOME = (
    r"\b(lgd|loss|losses|recovery|recoveries|cured?|write ?offs?|charge ?offs?|workout|liquidation)\b",
    r"^(default|prepayment|payoff|exit|resolution) (date|period|month|reason)$",
)
