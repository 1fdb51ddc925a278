"""The model of the time to default, behind the lifetime loss."""

from mortcore import words
from mortcore.charts import lifetime as charts
from mortcore.estimation.evidence import has_few
from mortcore.models.lifetime.comparison import DISTRIBUTIONS, FAR_BEHIND, LifetimeModel
from mortcore.models.steps import table_steps
from mortcore.study.lifetime import lifetime_model
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views.coefficients import STEPS, drivers_first, per_step
from mortcore.views.doubts import asides, doubts
from mortcore.views.view import View

MODEL = "Lifetime loss"
_ESTIMATES: Columns = {**usual("estimate"), "std_error": "Standard error", **usual("p_value")}
_RATIOS = {
    "time_ratio": "Time ratio",
    "time_lower": "Time, from",
    "time_upper": "Time, to",
    "odds_ratio": "Survival odds ratio",
    "odds_lower": "Odds, from",
    "odds_upper": "Odds, to",
}
_COMPARED: Columns = {
    "name": "Distribution",
    **usual("loglik", "aic"),
    "gap": ("AIC above the best", "tenths"),
    "scale": ("Scale σ", "fixed"),
    "scale_error": ("Standard error of σ", "fixed"),
    "remark": "Remark",
}


def _finding(found: LifetimeModel) -> str:
    fit = found.fit
    chosen = DISTRIBUTIONS[fit.distribution]
    if not fit.converged:
        return f"The {chosen} fit did not converge, so it has no estimates to show."
    gaps = found.compared.gap
    if gaps.max() <= FAR_BEHIND and has_few(fit.n_events, fit.n_parameters):
        return (
            f"With only {words.count(fit.n_events, 'default')}, the data cannot tell the distributions apart."
        )
    if not gaps[chosen] > 0:
        return f"{chosen}, which is in use, fits best by AIC."
    return f"{gaps.idxmin()} fits best by AIC; {chosen}, which is in use, is {gaps[chosen]:,.1f} behind."


def model(out: View, workspace: Workspace) -> None:
    found = lifetime_model(workspace)
    fit = found.fit
    table = loans(workspace.fitting)
    out.finding(_finding(found))
    out.checks(doubts(MODEL, found.warnings))
    out.equation("log(time to default) = b′x + σ·ε, with ε logistic, extreme-value or normal")
    out.charts({"Survival": charts.survival_curves(found), "Hazard": charts.hazard_curves(found)})
    sample = f"Fitted on {words.count(fit.n_rows, 'loan')} with {words.count(fit.n_events, 'default')}."
    entry = "Every loan is taken as seen from origination."
    if found.late_entries:
        entry = f"For {words.count(found.late_entries, 'loan')} first seen after origination, risk counts from then."
    out.remarks(" ".join(table.remarks), f"{sample} {entry}", *fit.remarks, *asides(found.warnings))
    stopped = ["Did not converge" * blank for blank in found.compared.aic.isna()]
    out.tables(Table(found.compared.assign(remark=stopped), "Lifetime distributions", _COMPARED))

    ratios = {column: heading for column, heading in _RATIOS.items() if column in fit.ratios}
    by_unit = Table(fit.coefficients.join(fit.ratios), "", {**usual("term"), **_ESTIMATES, **ratios})
    out.key_figures["coefficients"] = by_unit.shown()
    if fit.converged:
        steps = table_steps(fit.codings, table.frame)
        estimates = drivers_first(fit.coefficients.join(per_step(fit.log_ratios, steps)), steps)
        out.tables(
            Table(estimates, "Lifetime coefficients", {**usual("term", "step"), **ratios, **_ESTIMATES})
        )
        out.remarks(
            "A ratio is for the step shown, with its 95% interval. Above 1, default comes later, so these run the "
            f"other way to the odds ratios of default on other pages. {STEPS}"
        )
    out.method(
        "The log of the time to default is linear in the drivers. A loan that prepaid or is still live is "
        "censored. Each fitted curve averages the hazards of the loans at risk at that age, so it compares with "
        "Kaplan–Meier, which allows for late entry too. Larger dots rest on more time at risk."
    )
