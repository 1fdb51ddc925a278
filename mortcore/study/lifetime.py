"""The Lifetime loss page's choices, and the model and the loss that follow from them."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

from mortcore.book.loan_table import BALANCE, VINTAGE
from mortcore.estimation.terms import Term
from mortcore.files import columns
from mortcore.models.lifetime.comparison import DISTRIBUTIONS, LifetimeModel, compare_distributions
from mortcore.models.lifetime.exposures import LossAssumptions
from mortcore.models.lifetime.loss import BookLoss, live_loss
from mortcore.ranges import PERCENT, OneOf, Range, Share
from mortcore.study.attachments import Attachment
from mortcore.study.lifetime_basis import Lgd, own_lgd
from mortcore.study.loans import SLOT, loans
from mortcore.study.workspace import Workspace, remembered

# One driver of each kind, since a book often holds the same thing at origination and as observed.
_USUAL = (
    "ltv",
    "fico|score",
    "interest|^rate$",
    "to income|dti",
    "delinq",
    "redefault",
    "investor",
    "product",
)
_Rate = Annotated[float, Range(-10, 100, PERCENT, below=True)]


@dataclass(frozen=True)
class LifetimeSettings:
    slot: ClassVar[str] = SLOT
    file: str | None = None  # the digest of the uploaded table that they are for
    drivers: tuple[str, ...] = ()
    distribution: Annotated[str, OneOf(DISTRIBUTIONS)] | None = None  # None for the one that fits best
    repayment: Literal["equal", "annuity"] = "equal"
    lgd: Share | None = None  # None for the book's own
    prepayment: bool = True  # at the book's own rate
    discount: _Rate | None = None  # percent a year; None for each loan's own rate
    rate: _Rate = 5.0  # percent a year, for a loan that has none
    years_left: Annotated[int, Range(1, 100)] = 20  # for a loan that has no maturity
    segment: str | None = None
    loan: str = ""  # an id; empty for the largest contributor

    @classmethod
    def for_file(cls, workspace: Workspace, file: Attachment | None) -> Self:
        table = loans(workspace)
        frame = table.frame
        own = [name for name in table.drivers if name not in (*table.external, VINTAGE)]
        classes = [name for name in own if not columns.is_number(frame[name]) and frame[name].nunique() <= 8]
        usable = [
            name
            for name in own
            if (name in classes or columns.is_number(frame[name]))
            and (name in table.coded or frame[name].notna().mean() > 0.95)
            # The latest balance has seen how long the loan lasted.
            and not (BALANCE in frame and (frame[name].astype(object) == frame[BALANCE]).mean() > 0.95)
        ]
        found = ([name for name in usable if re.search(kind, columns.spaced(name))] for kind in _USUAL)
        usual = tuple(dict.fromkeys(names[0] for names in found if names))
        segment = next(iter([VINTAGE] if VINTAGE in table.drivers else classes or table.drivers), None)
        return cls(drivers=usual if len(usual) > 2 else tuple(usable[:8]), segment=segment)


@remembered(fitted=True, model="lifetime")
def lifetime_model(workspace: Workspace) -> LifetimeModel:
    chosen = workspace.some(LifetimeSettings, "drivers", "distribution")
    table = loans(workspace)
    # So that no loan leaves the loss for having a special code.
    chosen["drivers"] = tuple(
        Term(n, missing="category") if n in table.coded else n for n in chosen["drivers"]
    )
    model = compare_distributions(table, **chosen)
    return replace(model, warnings=(*table.checks, *model.warnings))


def loss_given_default(workspace: Workspace) -> Lgd:
    chosen = workspace.setting(LifetimeSettings, "lgd")
    return own_lgd(workspace) if chosen is None else Lgd(chosen, "set")


@remembered(keep=4)
def book_loss(workspace: Workspace) -> BookLoss:
    fitted = lifetime_model(workspace)
    chosen = workspace.some(LifetimeSettings, "repayment", "prepayment", "discount", "rate", "years_left")
    assumed = LossAssumptions(lgd=loss_given_default(workspace).share, **chosen)
    return live_loss(loans(workspace), fitted, assumed)
