"""The Portfolio page's choices."""

from dataclasses import dataclass
from typing import Annotated, Self

from mortcore.book.portfolio import Portfolio
from mortcore.ranges import Range


@dataclass(frozen=True)
class PortfolioSettings:
    driver: str | None = None  # the one whose history is drawn
    lag: Annotated[int, Range(1, 50, in_years=True)] = 1  # of the drivers in the correlations, in periods
    missing_as_category: tuple[str, ...] = ()  # drivers whose blank rows the models keep, as a category

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        roles = book.roles
        driver = roles.ltv if roles.ltv in roles.drivers else next(iter(roles.drivers), None)
        return cls(driver=driver, lag=book.calendar.periods_in(3), missing_as_category=book.coded_drivers)
