"""What is settled when a simulated loan is granted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.simulate.economy import FIRST_MONTH, LAST_MONTH, Economy, month_number
from mortcore.simulate.streams import Streams

PRODUCTS = ("other", "purchase", "repair")
_MORATORIUM_START = month_number("2010-01")
_SHARE_GRANTED_EARLIER = 0.60
_OLDEST = 119  # months before the book opens: even the shortest term is then still running


@dataclass(frozen=True, eq=False)
class Loans:
    """One entry a loan. Dates are month numbers."""

    originated: Integers
    maturity: Integers  # the month of the last instalment
    amount: Floats
    interest_rate: Floats  # percent a year, fixed
    collateral: Floats  # its value for each point of the house price index
    borrower_age: Integers
    product: Integers  # position in PRODUCTS
    urban: Flags
    guaranteed: Flags
    redefault: Flags
    protected_from: Floats  # when the moratorium starts to cover the loan; infinite if never
    lateness: Floats  # the monthly chance of falling into arrears, in good times

    def __len__(self) -> int:
        return len(self.originated)

    def duration(self, month: int) -> Integers:
        """month − originated + 1, held at 1 until the loan is granted."""
        return np.maximum(month - self.originated + 1, 1)

    def balance(self, month: int) -> Floats:
        """What an annuity still owes at the start of a month."""
        growth = np.log1p(self.interest_rate / 1200)
        left, term = self.maturity - month + 1, self.maturity - self.originated + 1
        return self.amount * np.expm1(-growth * np.clip(left, 0, term)) / np.expm1(-growth * term)

    @cached_property
    def instalment_percent(self) -> Floats:
        """One instalment, as a percentage of the amount lent."""
        rate = self.interest_rate / 1200
        return 100 * rate / (1 - (1 + rate) ** (self.originated - self.maturity - 1))


def _origination(count: int, streams: Streams) -> Integers:
    """Lending grows through the boom and dwindles in the recession."""
    earlier, later = np.arange(FIRST_MONTH - _OLDEST, FIRST_MONTH), np.arange(FIRST_MONTH, LAST_MONTH + 1)
    boom, bust = np.exp((earlier - FIRST_MONTH) / 42), np.exp((FIRST_MONTH - later) / 42)
    shares = np.r_[
        _SHARE_GRANTED_EARLIER * boom / boom.sum(), (1 - _SHARE_GRANTED_EARLIER) * bust / bust.sum()
    ]
    return streams("origination").choice(np.r_[earlier, later], count, p=shares)


def draw_loans(count: int, economy: Economy, streams: Streams) -> Loans:
    originated = _origination(count, streams)
    product = streams("product").choice(len(PRODUCTS), count, p=[0.12, 0.66, 0.22]).astype(np.int8)
    purchase = product == PRODUCTS.index("purchase")
    years = streams("term").choice([10, 15, 20, 25, 30], count, p=[0.08, 0.17, 0.25, 0.27, 0.23])
    years += 5 * purchase
    prices = economy.level("house_prices", originated)
    amount = (np.where(purchase, 950, 450) * prices * streams("amount").lognormal(0, 0.5, count)).round(-2)
    # A restructured loan is a new account, so most of them date from the recession.
    redefault = streams("redefault").random(count) < np.interp(
        originated, [FIRST_MONTH, FIRST_MONTH + 48], [0.03, 0.30]
    )
    first_ltv = 0.25 + 0.85 * streams("ltv").beta(3.6, 1.9, count) + 0.10 * redefault
    spread = streams("spread").uniform(-0.5, 1.0, count) + 0.4 * ~purchase
    covered = streams("moratorium").random(count) < 0.20
    wait = np.floor(streams("moratorium date").exponential(12, count))
    return Loans(
        originated=originated,
        maturity=originated + 12 * years - 1,
        amount=amount,
        interest_rate=(economy.level("mortgage_rate", originated) + spread).round(2),
        collateral=amount / first_ltv / prices,
        borrower_age=(20 + 52 * streams("borrower age").beta(2.2, 3.4, count)).astype(np.int8),
        product=product,
        urban=streams("urban").random(count) < 0.42,
        guaranteed=streams("guarantee").random(count) < 0.3,
        redefault=redefault,
        protected_from=np.where(covered, np.maximum(originated, _MORATORIUM_START) + wait, np.inf),
        lateness=streams("lateness").beta(0.5, 14, count) * np.where(redefault, 1.5, 1.0),
    )
