"""The models on one row a loan or a default: default drivers, lifetimes and loss given default."""

from mortcore.charts import drivers as driver_charts
from mortcore.charts import lifetime as lifetime_charts
from mortcore.charts import validation as validation_charts
from mortcore.charts.household import decision_map
from mortcore.report.document import Section
from mortcore.report.sections.default_risk import Progress
from mortcore.report.sections.validation import key_figures
from mortcore.study.drivers import models as drivers_models
from mortcore.study.drivers.rare import rare_events
from mortcore.study.household import household_view
from mortcore.study.lgd import models as lgd_models
from mortcore.study.lgd import performance
from mortcore.study.lifetime.loss import book_loss, segment_loss
from mortcore.study.lifetime.model import lifetime_model
from mortcore.study.validation import assessment
from mortcore.study.validation.settings import AssessmentSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS


def drivers(out: Section, workspace: Workspace, progress: Progress) -> None:
    found = drivers_models.comparison(workspace)
    out.finding(found.finding)
    out.figures(found.headlines)
    out.warnings(found.warnings)
    out.equation("P(default while watched) = 1 / (1 + exp(−b′x)), with x the drivers as first observed")
    out.charts(driver_charts.forest(found.plotted))
    out.tables(*found.tables)
    out.remarks([STARS, *found.remarks])
    out.key_figures["odds_ratios"] = found.tables[0].shown()
    parts = {
        "Stepwise selection": drivers_models.selection,
        "Class effects": drivers_models.class_effects,
        "Rare events": rare_events,
    }
    for title, compute in parts.items():
        with out.part(title):
            view = compute(workspace)
            out.paragraph(view.finding)
            out.warnings(view.warnings)
            out.tables(*view.tables)
            out.remarks(view.remarks)


def household(out: Section, workspace: Workspace, progress: Progress) -> None:
    view = household_view(workspace)
    out.finding(view.finding)
    out.figures(view.figures)
    out.charts(decision_map(view))
    out.tables(view.equation, view.plans)
    out.remarks([*view.notes, *view.equation_notes])


def lifetime(out: Section, workspace: Workspace, progress: Progress) -> None:
    model = lifetime_model(workspace)
    with out.part():
        loss = book_loss(workspace)
        out.finding(loss.finding)
        out.figures(loss.headlines)
        out.paragraph(loss.caveat)
        out.warnings(loss.warnings)
        out.charts(lifetime_charts.monthly_loss(loss.by_month.frame))
        out.tables(*filter(None, [segment_loss(workspace)]))
        out.tables(loss.by_month, in_page=False)
        out.remarks(loss.remarks)
        out.key_figures["headlines"] = {label: value for label, value, *_ in loss.headlines}
    out.heading("The lifetime model")
    out.paragraph(model.finding)
    out.equation("log(time to default) = b′x + σ·ε, with ε logistic, extreme-value or normal")
    out.warnings(model.warnings)
    out.charts(lifetime_charts.survival_curves(model), lifetime_charts.hazard_curves(model))
    out.tables(model.comparison, model.terms)
    out.remarks(model.remarks)
    out.key_figures["coefficients"] = model.terms.shown()


def lgd(out: Section, workspace: Workspace, progress: Progress) -> None:
    out.finding(performance.finding(workspace))
    out.figures(performance.headlines(workspace))
    out.equation(
        "LGD = (1 − P(cure)) × E[loss | no cure]",
        "Pooled: P(cure) = 1 / (1 + exp(−a′x)). A panel model adds an effect for each loan.",
    )
    found, scorecard = performance.performance(workspace), performance.scorecard(workspace)
    whole = found.parts["lgd"]
    captures = {model: pair[0] for model, pair in assessment.captures(whole).items()}
    deciles = assessment.calibrations(whole, AssessmentSettings())
    out.charts(
        validation_charts.capture_curves(captures), validation_charts.decile_pairs(deciles, whole.measure)
    )
    out.warnings(whole.warnings)
    out.remarks([f"{whole.sample}.", performance.data_note(workspace), *whole.remarks])
    out.tables(scorecard)
    out.key_figures |= key_figures(whole) | {"scorecard": scorecard.frame}
    for compute in (lambda: [lgd_models.cure_models(workspace)], lambda: lgd_models.loss_models(workspace)):
        with out.part():
            for view in compute():
                out.heading(view.finding)
                out.paragraph(view.verdict)
                out.warnings(view.warnings)
                out.tables(*view.tables[:2])
                out.tables(*view.tables[2:], in_page=False)
                out.remarks([STARS, *view.remarks])
    out.tables(lgd_models.screening(workspace), in_page=False)
