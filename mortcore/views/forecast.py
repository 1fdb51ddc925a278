"""The forecast model: its track record, what is in it, and what else was tried."""

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.charts import track as charts
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.models.effects import hazard_effects
from mortcore.models.forecast.fit import Forecast
from mortcore.models.forecast.hazard import ForecastHazard
from mortcore.models.forecast.loss import ForecastLoss
from mortcore.models.hazard.implied import ON_STAND_IN, STAND_IN
from mortcore.models.lgd import LgdModel
from mortcore.stress.track import LAST_YEAR, YEARS, TrackRecord
from mortcore.stress.track_checks import NOUNS, SPANS, track_checks, untested
from mortcore.study.forecast import forecast, loss_effects
from mortcore.study.projection import MODELS
from mortcore.study.track import track
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views import effects
from mortcore.views.view import Place, View

PARTS = {"default": "Default", "prepayment": "Prepayment", "loss": "Loss"}
_MEASURES = {measure: noun.capitalize() for measure, noun in NOUNS.items()}
_SPANS = {1: "one year", 2: "two years"}
_RIVALS = {MODELS["hazard"]: "the hazard model", LAST_YEAR: "last year's rate"}
_FEW = 100  # defaults, below which chance picks the drivers


def part_of(found: Forecast, part: str) -> ForecastHazard | ForecastLoss:
    if chosen := getattr(found, part):
        return chosen
    raise ModelError(
        f"There is no loss model, so LGD is the figure stated on the Scenarios page. {found.no_loss_model}"
        if part == "loss"
        else "Too few loans prepay to learn from, so in a projection none does."
    )


def _makeup(book: Portfolio, found: Forecast) -> str:
    hazard, calendar = found.default, book.calendar
    columns = list(dict.fromkeys(coding.term.column for coding in hazard.fit.codings))
    own = ["age", *(column.strip("()") for column in columns if column not in book.macro.columns)]
    series = [column for column in columns if column in book.macro.columns]
    economy = f", and from {words.listing(series)}" if series else ""
    fitted_to = hazard.fit.regimes[-1].last_period
    level = f"the level of {calendar.phrase(fitted_to)}" if fitted_to < book.last_period else "today's level"
    said = [
        f"Defaults are forecast by a {hazard.fit.spec.link} hazard from each loan's {words.listing(own, 5)}{economy}, "
        f"starting at {level if hazard.shocks.today else 'the long-run level'}."
    ]
    if (date := hazard.fit.baseline.break_period) is not None:
        said.append(f"Its level and age curve change at the break of {calendar.phrase(date)}.")
    elif hazard.on_break:
        said.append(f"The Hazard model page's break is left out: {hazard.on_break.reason.lower()}.")
    if STAND_IN in columns:
        said.append(ON_STAND_IN)
    if (defaults := hazard.fit.n_events) < _FEW:
        said.append(f"With only {defaults} defaults to learn from, the choice of drivers is partly chance.")
    return " ".join(said)


def model(out: View, workspace: Workspace) -> None:
    """What can be said without the track record."""
    found = forecast(workspace)
    out.paragraph(_makeup(workspace.fitting.book, found))
    if found.chain:
        out.paragraph(
            f"{found.on_states} The Arrears page has the model of each move; those below have no states."
        )
    else:
        out.paragraph(found.on_states)
    out.checks(found.warnings)


def miss(record: TrackRecord, method: str) -> str:
    """One sentence, to stand beside a projection."""
    years = record.longest()
    misses = record.misses()
    line = misses.loc["defaults", years]
    if pd.isna(line[method]):
        return f"The {method.lower()} could not be fitted at any past date, so it has no track record."
    on_loss = misses[method].get(("loss", years))
    losses = f" and the losses by {words.percent(on_loss, 0)}" if pd.notna(on_loss) else ""
    return (
        f"Track record: from {words.count(line.dates, 'past date')}, the {method.lower()} missed the defaults of "
        f"{SPANS[years]} by {words.percent(line[method], 0)}{losses}, even knowing the economy that followed."
    )


def judged_record(out: View, workspace: Workspace, method: str) -> tuple[TrackRecord | None, list[Check]]:
    """The track record if the book allows one, and the verdicts on a method: the same on every page."""
    try:
        record = track(workspace).result(out.progress)
        record.longest()
    except ModelError as error:
        return None, [untested(str(error))]
    checks = list(track_checks(record, method, workspace.book.calendar))
    if "loss" not in record.misses().index.unique("measure") and forecast(workspace).loss:
        checks.append(
            caution(
                "The LGD behind the stress loss and the allowance is untested: too few past losses are known.",
                "Compare it with a figure from outside the book.",
            )
        )
    return record, checks


def track_record(out: View, workspace: Workspace) -> bool:
    """Whether there is one."""
    ours, calendar = MODELS["forecast"], workspace.book.calendar
    record, checks = judged_record(out, workspace, ours)
    if record is None:
        out.finding("This book is too small to tell how well the model forecasts.")
        out.checks(checks)
        return False
    years = record.longest()
    misses = record.misses()
    line, (held, of) = misses.loc["defaults", years], record.held(years)
    rivals = line[list(_RIVALS)].rename(_RIVALS)
    against = words.listing(
        f"{words.percent(own, 0)} for {name}" for name, own in rivals.items() if pd.notna(own)
    )
    shown = misses[ours].xs(years, level="years")
    losses = f" It missed the losses by {words.percent(shown['loss'], 0)}." if "loss" in shown else ""
    out.finding(
        f"From {words.count(line.dates, 'past date')}, the forecast model missed the defaults of {SPANS[years]} "
        f"by {words.percent(line[ours], 0)}, against {against}.{losses}"
    )
    tip = f"Over {_SPANS[years]}: the absolute errors of every date and year, as a share of what happened."
    out.figures(
        *((f"{_MEASURES[measure]} missed by", words.percent(own, 0), tip) for measure, own in shown.items()),
        ("Defaults within the band", f"{held} of {of}", "The band should hold about 95% of outcomes."),
    )
    out.checks(checks)
    table = record.by_origin("defaults", years).join(record.band.xs(years, level="year"))
    out.chart("Track record of defaults", charts.track(calendar, table, f"Defaults in {SPANS[years]}"))
    out.key_figures["track_record"] = misses.reset_index()
    return True


def track_details(out: View, workspace: Workspace) -> None:
    record, calendar = track(workspace).result(out.progress), workspace.book.calendar
    misses = record.misses()
    spans = {
        measure: record.longest(measure)
        for measure in misses.index.unique("measure")
        if measure != "defaults"
    }
    out.charts(
        {
            f"Track record of {_MEASURES[measure].lower()}": charts.track(
                calendar,
                record.by_origin(measure, years),
                f"{_MEASURES[measure]} in {SPANS[years]}",
                340,
            )
            for measure, years in spans.items()
        }
    )
    named = misses.rename(_MEASURES, level="measure").rename(
        lambda years: _SPANS[years].capitalize(), level="years"
    )
    columns: Columns = {"measure": "Forecast of", "years": "Over", "dates": ("Dates", "count")}
    out.tables(Table(named, "Misses", {**columns, **{name: (name, "share") for name in record.methods}}))
    out.remarks(
        "At each date the models are chosen and fitted again on what was known then, and run along the economy "
        "that followed. A miss is the sum of each year's error, whatever its sign, over the sum of what happened.",
        "A year's losses count once half of its defaulted balance is resolved; an open workout is taken to lose as "
        "those did that outlasted it."
        if "loss" in spans
        else None,
    )
    frame = record.figures.rename(_MEASURES, level="measure").rename(calendar.label, level="origin")
    columns = {"measure": "Forecast of", "origin": "From", "year": (f"Year of {YEARS}", "count")}
    out.tables(
        Table(frame, "Track record by date", {**columns, **{c: (c, "tenths") for c in frame}}), place="file"
    )


def drivers(out: View, workspace: Workspace, part: str) -> None:
    found, calendar = forecast(workspace), workspace.book.calendar
    chosen = part_of(found, part)
    if isinstance(chosen, ForecastLoss):
        effects.draw(
            out,
            loss_effects(workspace, chosen),
            calendar,
            "Loss without cure" if chosen.model.cure else "LGD",
        )
    else:
        rate = f"{PARTS[part]} rate a {calendar.unit}"
        effects.draw(out, workspace.compute(hazard_effects, chosen.fit, True), calendar, rate)
    shapes = {coding.term.name: coding.term for coding in chosen.fit.codings}
    shapes |= {coding.term.column: coding.term for coding in reversed(chosen.fit.codings)}
    on_break = [chosen.on_break] if isinstance(chosen, ForecastHazard) and chosen.on_break else []
    lines = [
        (
            verdict.column.strip("()"),
            "In" if verdict.used else "Out",
            verdict.reason,
            round(verdict.gain, 1) + 0.0,
            (shapes[verdict.column].direction or "free").capitalize() if verdict.column in shapes else "",
        )
        for verdict in (*chosen.drivers, *on_break)
    ]
    columns: Columns = {
        **usual("driver", "used"),
        "reason": "Why",
        "gain": ("Evidence", "tenths"),
        "way": "Direction",
    }
    if lines:
        out.tables(Table(pd.DataFrame(lines, columns=list(columns)), f"{PARTS[part]} drivers", columns))
        out.remarks(
            "Evidence is the log of the odds that a driver belongs, given the others: 1 is slight, 5 strong."
        )
    out.remarks(*(note.partition(": ")[2] for note in found.remarks if note.startswith(f"{PARTS[part]}: ")))


def candidates(out: View, workspace: Workspace, part: str) -> None:
    chosen = part_of(forecast(workspace), part)
    if isinstance(chosen, ForecastLoss):
        raise ModelError(
            "The loss model has no candidates: its macro series are chosen like its other drivers."
        )
    ranking = chosen.ranking
    unexplained = (
        f"Unexplained shocks move a whole {workspace.book.calendar.unit}'s rate up or down by about "
        f"{words.percent(chosen.shocks.size, 0)}."
    )
    if len(ranking) == 1:
        out.paragraph(f"There was no choice of macro terms to make. {unexplained}")
        return
    best = ranking.weight.idxmax()
    out.paragraph(
        f"Of {len(ranking)} candidates for the macro terms, '{best}' has the most weight, "
        f"{words.percent(ranking.weight[best], 0)}. {unexplained}"
    )
    columns: Columns = {
        "candidate": "Macro terms",
        "weight": ("Weight", "rate"),
        "support": ("Support", "rate"),
        "error": ("Miss out of time", "share"),
        "signs": "Signs in the data",
    }
    frame = ranking.assign(signs=ranking.right_signs.map({True: "Right", False: "Wrong"}))
    leading = frame[(frame.support.rank(ascending=False, method="first") <= 12) | (frame.weight == 1)]
    out.tables(Table(leading, f"{PARTS[part]}: leading candidates", columns))
    out.tables(Table(frame, f"{PARTS[part]}: every candidate", columns), place="file")
    out.remarks(
        "Changes and growth are over a year. Support is how probable the book makes each candidate. The miss is "
        "that of one year's count, with the candidate refitted at past dates on today's drivers. A term never "
        "enters with a wrong sign: where the data lean that way, its effect is close to zero."
    )


def _workout_coefficients(out: View, model: LgdModel, columns: Columns, place: Place) -> None:
    if model.timing:
        out.remarks(
            f"The log-odds of the loss also rise by {words.number(model.timing.length_slope, 2)} for each unit of "
            "log(0.25 + years of workout), and its LTV is that at the sale."
        )
        out.key_figures["length_slope"] = model.timing.length_slope
    if model.cure:
        out.tables(Table(model.cure.coefficients, "Cure forecast coefficients", columns), place=place)
        out.key_figures["cure"] = model.cure.coefficients[["estimate", "std_error"]]


def coefficients(out: View, workspace: Workspace, part: str, place: Place = "shown") -> None:
    chosen = part_of(forecast(workspace), part)
    fit = chosen.fit
    table = fit.coefficients
    baseline = len(table) - sum(len(coding.names) for coding in fit.codings)  # the intercept and the age
    drivers_first = pd.concat([table[baseline:], table[:baseline]])
    columns: Columns = {"term": "Term", "estimate": "Estimate", "std_error": "Std. error"}
    out.tables(Table(drivers_first, f"{PARTS[part]} forecast coefficients", columns), place=place)
    out.key_figures[part] = table[["estimate", "std_error"]]
    if isinstance(chosen, ForecastLoss):
        _workout_coefficients(out, chosen.model, columns, place)
    if place == "shown":
        out.remarks("In log-odds for each unit of a term. The charts under Drivers show what they come to.")


def section(out: View, workspace: Workspace) -> None:
    forecast(workspace)
    with out.optional():
        if track_record(out, workspace):
            track_details(out, workspace)
    out.heading("The model")
    model(out, workspace)
    for part, name in PARTS.items():
        with out.part(name):
            drivers(out, workspace, part)
            coefficients(out, workspace, part, place="file")
            if part != "loss":
                candidates(out, workspace, part)
