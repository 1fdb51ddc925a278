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
from mortcore.stress.track import ACTUAL, LAST_YEAR, YEARS, TrackRecord
from mortcore.study.forecast import forecast
from mortcore.study.projection import MODELS
from mortcore.study.track import track
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views import effects
from mortcore.views.view import Place, View

PARTS = {"default": "Default", "prepayment": "Prepayment", "loss": "Loss"}
_MEASURES = {"defaults": "Defaults", "prepayments": "Prepayments", "loss": "Losses"}
_SPANS = {1: "one year", 2: "two years"}
_NEXT = {1: "the next year", 2: "the next two years"}
_RIVALS = {MODELS["hazard"]: "the Hazard model page's fit", LAST_YEAR: "last year's rate"}
_POOR = 0.25  # a miss that no one should provide on without a margin


def part_of(found: Forecast, part: str) -> ForecastHazard | ForecastLoss:
    if chosen := getattr(found, part):
        return chosen
    raise ModelError(
        f"There is no loss model, so LGD is the figure stated on the Scenarios page. {found.no_loss_model}"
        if part == "loss"
        else "Too few loans prepay to learn from, so in a projection none does."
    )


def _makeup(book: Portfolio, found: Forecast) -> str:
    columns = list(dict.fromkeys(coding.term.column for coding in found.default.fit.codings))
    own = ["age", *(verdict.column for verdict in found.default.drivers if verdict.used)]
    series = [column for column in columns if column in book.macro.columns]
    economy = f", and from {words.listing(series)}" if series else ""
    return (
        f"Defaults are forecast from each loan's {words.listing(own, 5)}{economy}, starting at today's level."
    )


def model(out: View, workspace: Workspace) -> None:
    """What can be said without the track record."""
    found = forecast(workspace)
    out.paragraph(_makeup(workspace.book, found))
    out.checks(found.warnings)


def _longest(record: TrackRecord, measure: str = "defaults") -> int:
    """The longest horizon that has outcomes from several dates."""
    dates = record.misses().dates.get(measure, pd.Series())
    if dates.empty:
        raise ModelError(
            f"No {_MEASURES[measure].lower()} followed the past dates, so they cannot be judged."
        )
    return int(max(dates.index[dates >= 3], default=dates.index[0]))


def miss(record: TrackRecord, method: str) -> str:
    """One sentence, to stand beside a projection."""
    years = _longest(record)
    misses = record.misses()
    line = misses.loc["defaults", years]
    if pd.isna(line[method]):
        return f"The {method.lower()} could not be fitted at any past date, so it has no track record."
    on_loss = misses[method].get(("loss", years))
    losses = f" and the losses by {words.percent(on_loss, 0)}" if pd.notna(on_loss) else ""
    return (
        f"Track record: from {words.count(line.dates, 'past date')}, the {method.lower()} missed the defaults of "
        f"{_SPANS[years]} by {words.percent(line[method], 0)}"
        f"{losses}, given the economy that followed."
    )


def _by_origin(record: TrackRecord, measure: str, years: int) -> pd.DataFrame:
    return record.within(measure, years).groupby("origin").sum(min_count=years)


def _doubts(record: TrackRecord) -> list[Check]:
    ours, said = MODELS["forecast"], []
    for measure in record.misses().index.unique("measure"):
        years = _longest(record, measure)
        line = record.misses().loc[measure, years]
        table = _by_origin(record, measure, years)
        rival = line[record.methods[1:]].dropna().sort_values()[:1]
        beaten = [
            f"; {_RIVALS[name]} did better, at {words.percent(own, 0)}"
            for name, own in rival.items()
            if own < 0.8 * line[ours] - 0.02
        ]
        if line[ours] > _POOR or beaten:
            low = int((table[ours] < table[ACTUAL]).sum())
            said.append(
                caution(
                    f"{_MEASURES[measure]} were missed by {words.percent(line[ours], 0)} over {_SPANS[years]}, and too "
                    f"low from {low} of {words.count(len(table), 'date')}{''.join(beaten)}.",
                    "Allow a margin for that.",
                )
            )
    return said


def track_record(out: View, workspace: Workspace) -> None:
    record, calendar = track(workspace).result(out.progress), workspace.book.calendar
    years = _longest(record)
    misses = record.misses()
    ours = MODELS["forecast"]
    line, (held, of) = misses.loc["defaults", years], record.held(years)
    rivals = line[list(_RIVALS)].rename(_RIVALS)
    against = words.listing(
        f"{words.percent(own, 0)} for {name}" for name, own in rivals.items() if pd.notna(own)
    )
    out.finding(
        f"From {words.count(line.dates, 'past date')}, this model missed the defaults of {_NEXT[years]} "
        f"by {words.percent(line[ours], 0)}, against {against}."
    )
    shown = misses[ours].xs(years, level="years")
    tip = f"Over {_SPANS[years]}: the absolute errors of every date and year, as a share of what happened."
    out.figures(
        *((f"{_MEASURES[measure]} missed by", words.percent(own, 0), tip) for measure, own in shown.items()),
        ("Defaults within the band", f"{held} of {of}", "The band should hold about 95% of outcomes."),
    )
    out.checks(_doubts(record))
    table = _by_origin(record, "defaults", years).join(record.band.xs(years, level="year"))
    out.chart("Track record of defaults", charts.track(calendar, table, f"Defaults in {_NEXT[years]}"))
    out.key_figures["track_record"] = misses.reset_index()


def track_details(out: View, workspace: Workspace) -> None:
    record, calendar = track(workspace).result(out.progress), workspace.book.calendar
    misses = record.misses()
    spans = {
        measure: _longest(record, measure)
        for measure in misses.index.unique("measure")
        if measure != "defaults"
    }
    out.charts(
        {
            f"Track record of {_MEASURES[measure].lower()}": charts.track(
                calendar,
                _by_origin(record, measure, years),
                f"{_MEASURES[measure]} in {_NEXT[years]}",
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
        "At each date the whole procedure is repeated on the rows, macro values and ended workouts known then, and "
        "run along the economy that followed. A miss adds up the absolute errors of each year from each date, so "
        "none cancels another, and divides by what happened.",
        "A year's losses count once half of its defaulted balance is resolved; open workouts are taken to lose as "
        "the resolved ones did."
        if "loss" in spans
        else "The book has too few known losses to judge the loss forecast by.",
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
        effects.draw(out, chosen.effects, calendar, "Loss given default")
    else:
        rate = f"{PARTS[part]} rate a {calendar.unit}"
        effects.draw(out, workspace.compute(hazard_effects, chosen.fit, True), calendar, rate)
    shapes = {coding.term.column: coding.term for coding in chosen.fit.codings}
    lines = [
        (
            verdict.column.strip("()"),
            "In" if verdict.used else "Out",
            verdict.reason,
            verdict.gain,
            (shapes[verdict.column].direction or "free").capitalize() if verdict.used else "",
        )
        for verdict in chosen.drivers
    ]
    columns: Columns = {
        **usual("driver", "used"),
        "reason": "Why",
        "gain": ("Evidence", "tenths"),
        "way": "Direction",
    }
    if lines:
        out.tables(Table(pd.DataFrame(lines, columns=list(columns)), f"{PARTS[part]} drivers", columns))
        out.remarks("Evidence is the log of the odds for the driver, given the others.")
    out.remarks(*(note.partition(": ")[2] for note in found.remarks if note.startswith(f"{PARTS[part]}: ")))


def candidates(out: View, workspace: Workspace, part: str) -> None:
    chosen = part_of(forecast(workspace), part)
    if isinstance(chosen, ForecastLoss):
        raise ModelError(
            "The loss model has no candidates: its macro series are chosen like its other drivers."
        )
    ranking = chosen.ranking
    used = ranking[ranking.weight >= 0.005]
    out.paragraph(
        f"Of {words.count(len(ranking), 'candidate')} for the macro terms, {len(used)} "
        f"{'has' if len(used) == 1 else 'have'} a weight of note, led by '{ranking.weight.idxmax()}'. Beyond the "
        f"model, whole periods run about {words.percent(chosen.shocks.size, 0)} high or low."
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


def coefficients(out: View, workspace: Workspace, part: str, place: Place = "shown") -> None:
    table = part_of(forecast(workspace), part).fit.coefficients
    columns: Columns = {"term": "Term", "estimate": "Estimate", "std_error": "Std. error"}
    out.tables(Table(table, f"{PARTS[part]} forecast coefficients", columns), place=place)
    out.key_figures[part] = table[["estimate", "std_error"]]
    if place == "shown":
        out.remarks("In log-odds, averaged over the candidates, whose spread the errors include.")


def section(out: View, workspace: Workspace) -> None:
    forecast(workspace)
    with out.optional():
        track_record(out, workspace)
        track_details(out, workspace)
    out.heading("The model")
    model(out, workspace)
    for part, name in PARTS.items():
        with out.part(name):
            drivers(out, workspace, part)
            coefficients(out, workspace, part, place="file")
            if part != "loss":
                candidates(out, workspace, part)
