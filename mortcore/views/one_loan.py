"""One loan's PD, stage and allowance. Its sentences name the loan, so this is not for a pack."""

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import MortcoreError
from mortcore.files.columns import flags, is_flag
from mortcore.stress.contributions import unscorable_columns
from mortcore.stress.one_loan import Loan
from mortcore.stress.provisions import Provisions
from mortcore.study import one_loan as study
from mortcore.study.provisions import ProvisionSettings, provisions
from mortcore.study.stress import stress_checks
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views import loan_drivers
from mortcore.views.loan_stage import first_expected, percent, stage_tests
from mortcore.views.provisions import default_loss, end_of_default
from mortcore.views.view import UNAVAILABLE, View

STAGE, LOSS = "Its stage, rule by rule", "Its loss under each scenario"


def _fate(book: Portfolio, loan: Loan) -> str:
    """What its rows alone show."""
    when = book.calendar.phrase
    if loan.cut_short:
        return f"leaves the sidebar's filter after {when(loan.selected[-1])}"
    events = [] if loan.defaulted is None else [f"defaulted in {when(loan.defaulted)}"]
    if loan.repaid is not None:
        events.append(f"was repaid in {when(loan.repaid)}")
    if events:
        return " and ".join(events)
    if loan.last_period == book.last_period:
        return f"is in the book at its end, {when(loan.last_period)}, and has not defaulted"
    if loan.maturity <= loan.last_period + 1:
        return f"reached maturity, and has no row after {when(loan.last_period)}"
    return f"left the file after {when(loan.last_period)}, with no default or repayment marked"


def _is_marked_cured(found: Provisions, loan: Loan) -> bool:
    if found.endings.roles.cured is None:
        return False
    marks = loan.rows[found.endings.roles.cured].dropna()[-1:]
    return bool(len(marks) and is_flag(marks) and flags(marks, "")[0])


def _gone(found: Provisions, loan: Loan) -> str:
    line, said = found.gone.loc[loan.id], f"Loan {loan.id} {_fate(found.book, loan)}"
    if loan.cut_short:
        return (
            f"{said}, so it is not among the loans selected at the end. Clear the filter to see its figures."
        )
    if loan.defaulted is not None and loan.repaid is None:
        if line.expired:
            said += ", and counts as written off because it is past the longest workout"
        elif line.stale:
            return (
                f"{said}. It has been open for implausibly long, so it is left out of the allowance. If it is still "
                f"owed, it would add {_amount(found, found.stale.allowance[loan.id])}."
            )
        elif _is_marked_cured(found, loan):
            said += f" and cured, as '{found.endings.roles.cured}' says, but the file no longer follows it"
        elif line.written_off:
            said += ", and counts as written off because its workout is over"
        else:
            said += f", cured, and left the book in {found.book.calendar.phrase(loan.last_period)}"
    return f"{said}. It is no longer held, so it has no PD, stage or allowance."


def _amount(found: Provisions, money: float) -> str:
    return words.money(money) if found.book.roles.balance else percent(money)


def _held(found: Provisions, loan: Loan) -> str:
    line, book = found.loans.loc[loan.id], found.book
    owing = f"on an exposure of {words.money(line.exposure)}" if book.roles.balance else "of the loan"
    carries = f"an allowance of {_amount(found, line.allowance)} {owing}"
    if line.defaulted:
        return f"Loan {loan.id} is in default, and so in stage 3, with {carries}."
    reasons = [test.reason for test in stage_tests(found, loan) if test.met]
    because = f" because {words.listing(reasons)}" if reasons else ""
    cured = "has cured since a default, and " * bool(line.ever)
    risk = "cannot be scored, so it takes its stage's average:" if line.fallback else "has"
    return (
        f"Loan {loan.id} {cured}is in stage {line.stage}{because}. It {risk} a 12-month PD of "
        f"{percent(line.pd_year)}, and {carries}."
    )


def _span(found: Provisions, stage: int) -> str:
    if stage == 3:
        return default_loss(found)
    if found.basis.rule.basis == "cecl":
        return "Under CECL it carries its lifetime loss, whatever its stage."
    return f"In stage {stage} it carries its {'12-month' if stage == 1 else 'lifetime'} loss, discounted."


def without_allowance(out: View, workspace: Workspace, error: MortcoreError) -> None:
    loan = study.loan(workspace)
    said = f"Loan {loan.id} {_fate(workspace.book, loan)}"
    if loan.defaulted is not None and loan.repaid is None and loan.last_period > loan.defaulted:
        said += f", and its rows go on to {workspace.book.calendar.phrase(loan.last_period)}"
    out.finding(f"{said}.")
    out.note(f"{UNAVAILABLE} Its PD, stage and loss need the book's allowance. {error}")


def opening(out: View, workspace: Workspace) -> None:
    found, loan = provisions(workspace), study.loan(workspace)
    if loan.id not in found.loans.index:
        out.finding(_gone(found, loan))
        column = found.book.roles.loss or ""
        if loan.defaulted is not None and column in loan.rows and (loss := loan.latest(column)) is not None:
            out.remarks(f"The file gives its loss, '{column}', as {loss:,.6g}.")
        return
    line = found.loans.loc[loan.id]
    out.finding(_held(found, loan))
    lgd = "The 12-month loss over PD × exposure, so for a performing loan it includes discounting."
    out.figures(
        ("Stage", str(line.stage)),
        ("12-month PD", percent(line.pd_year), "Weighted over the scenarios."),
        ("LGD", percent(line.lgd), lgd),
        *[("Exposure", words.money(line.exposure))] * bool(found.book.roles.balance),
        ("Allowance", _amount(found, line.allowance), _span(found, line.stage)),
    )
    if failed := [check for check in stress_checks(workspace) if check.grade == "fail"]:
        out.note(f"The book's allowance fails {words.count(len(failed), 'check')}. {' '.join(failed)}")


def _why_unscored(found: Provisions, loan: Loan) -> str:
    if found.loans.defaulted[loan.id]:
        return "Its balance or a driver of its LGD is unknown, so it takes the average LGD of the defaults."
    reasons = [
        f"'{column}' is blank"
        if column not in loan.rows or (value := loan.latest(column)) is None
        else f"the models cannot take its '{column}', which is {value}"
        for column in unscorable_columns(found, loan)
    ]
    if (balance := found.book.roles.balance) and loan.latest(balance) is None:
        reasons.append(f"'{balance}' is blank")
    because = words.listing(dict.fromkeys(reasons)) or "it is in no segment of the loss model"
    return f"It cannot be scored because {because}. Its PD and loss rate are averages, with no drivers of their own."


def _stage(out: View, found: Provisions, loan: Loan) -> None:
    line = found.loans.loc[loan.id]
    if line.defaulted:
        first = found.book.calendar.phrase(int(loan.defaulted or 0))
        out.paragraph(
            f"It first defaulted in {first}, and its present default has lasted "
            f"{words.count(line.months_since, 'month')}. So its PD is 100%, whatever its drivers, and it is in "
            f"stage 3 until {end_of_default(found)}."
        )
        return
    verdicts = {True: "Met", False: "Not met", None: "Cannot tell"}
    lines = [(t.rule, t.figures, t.threshold, verdicts[t.met]) for t in stage_tests(found, loan)]
    frame = pd.DataFrame(lines, columns=["Rule for stage 2", "This loan", "Threshold", "Verdict"])
    out.loans(STAGE, lambda: Table(frame, STAGE, verdicts=True), "shown")
    out.remarks(f"Any one rule puts a loan in stage 2. {first_expected(found.basis.rule)}")


def _loss(out: View, workspace: Workspace, loan: Loan) -> None:
    found = provisions(workspace)
    line, balance = found.loans.loc[loan.id], found.book.roles.balance
    amount = "money" if balance else "small rate"
    ahead: Columns = {
        "pd_year": ("12-month PD", "rate"),
        "pd_life": ("Lifetime PD", "rate"),
        "ecl_year": ("12-month ECL", amount),
        "ecl_life": ("Lifetime ECL", amount),
    }
    columns: Columns = {
        "scenario": "Scenario",
        "weight": ("Weight", "rate"),
        **({} if line.defaulted else ahead),
        "allowance": ("Allowance", amount),
        **({"coverage": ("Of exposure", "rate")} if balance else {}),
    }
    out.loans(LOSS, lambda: Table(found.of_loan(loan.id), LOSS, columns), "shown")
    out.remarks(
        _span(found, line.stage),
        None if balance else "The book has no balances, so a loss is a share of the loan.",
        "Its balance is never known, so its exposure is the average loan's."
        if balance and loan.latest(balance) is None
        else None,
        "The book's overlays belong to no single loan."
        * bool(workspace.setting(ProvisionSettings, "overlays")),
    )


def details(out: View, workspace: Workspace) -> None:
    found, loan = provisions(workspace), study.loan(workspace)
    if loan.id not in found.loans.index:
        return
    line = found.loans.loc[loan.id]
    if not line.defaulted:
        with out.part("What makes its PD"):
            if line.fallback:
                out.paragraph(_why_unscored(found, loan))
            else:
                loan_drivers.drivers(out, workspace, loan)
    out.heading(f"Why it is in stage {line.stage}")
    _stage(out, found, loan)
    out.heading(LOSS)
    if line.defaulted and line.fallback:
        out.paragraph(_why_unscored(found, loan))
    _loss(out, workspace, loan)
