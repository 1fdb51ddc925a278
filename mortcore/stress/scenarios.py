"""Scenarios from any source: their paths to any length, their weights, and what they assume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.stress import paths
from mortcore.stress import scenario_makers as makers
from mortcore.stress.files import ScenarioFile
from mortcore.stress.regional import gaps_of
from mortcore.stress.scenario_design import SEVERITY, Dial, ScenarioDesign
from mortcore.tables import Table

_MAKERS = {"preset": makers.from_preset, "table": makers.from_table, "replay": makers.from_replay}


@dataclass(frozen=True, eq=False)
class Scenarios:
    paths: dict[str, pd.DataFrame]  # by period number, history and then the future; the baseline is first
    weights: dict[str, float]
    assumptions: tuple[str, ...]
    warnings: tuple[Check, ...]
    end: int  # the last period of the longest scenario

    def table(self, book: Portfolio) -> Table:
        """The national future of every path, in a form that reads back as a scenario file."""
        ahead = {name: path.loc[book.last_period + 1 :] for name, path in self.paths.items()}
        ahead = {name: path.drop(columns=list(gaps_of(path))) for name, path in ahead.items()}
        dated = {
            name: path.set_axis(book.calendar.index(path.index.to_numpy())) for name, path in ahead.items()
        }
        return Table(pd.concat(dated, names=["scenario"]), "Scenario paths")


def make_scenarios(
    book: Portfolio, settings: ScenarioDesign, offered: Sequence[Dial], file: ScenarioFile, steps: int
) -> Scenarios:
    """Every macro series for `steps` periods past the book's end."""
    if file.scenarios:
        drafts = makers.from_files(book, settings, file, [dial.series for dial in offered])
    else:
        drafts = _MAKERS.get(settings.source, makers.from_sliders)(book, settings, offered)
    warnings = list(drafts.warnings)
    if settings.source == "files" and not file.scenarios:
        warnings.append(
            caution(
                "No scenario is loaded yet, so the sliders' scenarios stand in.",
                "Add files on the Paths tab of Scenarios.",
            )
        )
    made = _extended(book, settings, drafts.paths, steps)
    _check(book, made)
    weights, on_weights = _weights(settings, list(made))
    end = max(int(path.index[-1]) for path in drafts.paths.values())
    assumptions = (*drafts.assumptions, _on_reversion(book, settings, drafts), on_weights)
    return Scenarios(made, weights, assumptions, tuple(warnings), end)


def _extended(
    book: Portfolio, settings: ScenarioDesign, drafts: dict[str, pd.DataFrame], steps: int
) -> dict[str, pd.DataFrame]:
    made: dict[str, pd.DataFrame] = {}
    for name, draft in drafts.items():
        path = draft.reindex(range(draft.index[0], book.last_period + steps + 1)).ffill()
        if made and settings.reversion != "hold":
            path = paths.reverted(path, next(iter(made.values())), draft.index[-1], settings.half_life)
        elif settings.reversion == "mean":
            target, means = path.copy(), paths.macro_history(book).drop(columns=makers.trending(book)).mean()
            for series, mean in means.items():
                target[series] = mean
            path = paths.reverted(path, target, draft.index[-1], settings.half_life)
        made[name] = path
    return made


def _check(book: Portfolio, made: dict[str, pd.DataFrame]) -> None:
    prices = paths.house_price_series(book)
    for name, path in made.items():
        if prices and not (path.loc[book.last_period :, prices] > 0).all():
            raise ModelError(
                f"House prices must stay above zero, and '{prices}' does not in '{name}'. Correct its values, "
                "or link it by percent changes, on the Paths tab."
            )


def _on_reversion(book: Portfolio, settings: ScenarioDesign, drafts: makers.Drafts) -> str:
    unit, lengths = book.calendar.unit, {path.index[-1] - book.last_period for path in drafts.paths.values()}
    after = f"After {words.count(min(lengths), unit)}" if len(lengths) == 1 else "After each scenario's end"
    halving = f"halves every {words.count(settings.half_life, unit)}"
    if settings.reversion == "hold":
        return f"{after} every series holds its last value."
    if settings.reversion == "baseline":
        return f"{after} the baseline holds its last values, and each other scenario's gap to it {halving}."
    return (
        f"{after} each series' gap to its historical mean {halving}. An index, such as house prices, has no "
        "mean, and reverts to the baseline's last level."
    )


def entered_weights(settings: ScenarioDesign, names: Sequence[str]) -> dict[str, float]:
    """As typed, or else as proposed; they need not sum to one."""
    if list(names) == list(SEVERITY):
        proposed = [0.6, 0.3, 0.1]
    else:
        proposed = [0.8, *[0.2 / (len(names) - 1)] * (len(names) - 1)]
    return {
        name: dict(settings.weights).get(name, share) for name, share in zip(names, proposed, strict=True)
    }


def _weights(settings: ScenarioDesign, names: list[str]) -> tuple[dict[str, float], str]:
    entered = entered_weights(settings, names)
    proposed = entered_weights(replace(settings, weights=()), names)
    total = sum(entered.values())
    if total <= 0 or min(entered.values()) < 0:
        raise ModelError("Weights cannot be negative or all zero. Set them on the Paths tab.")
    weights = {name: weight / total for name, weight in entered.items()}
    said = f"The weights are {words.listing(f'{name} {words.percent(w)}' for name, w in weights.items())}"
    if entered == proposed:
        return weights, f"{said}: starting values, not estimates."
    return weights, f"{said}, scaled from a total of {words.percent(total)}." if abs(
        total - 1
    ) > 1e-9 else f"{said}."
