"""A recipe as a formula for people, a line for each term."""

import re
from collections import Counter
from collections.abc import Iterator

from mortcore.scoring import expression as tree
from mortcore.scoring.recipe import Recipe
from mortcore.scoring.writing import Writer

_LINKS = {"logit": "1 / (1 + exp(−η))", "cloglog": "1 − exp(−exp(η))"}


def as_formula(recipe: Recipe) -> list[str]:
    fit, writer = recipe.fit, _Formula(recipe)
    effects = [writer.write(effect.value) for effect in recipe.effects]
    lines = [
        f"P({fit.spec.event} in a {fit.calendar.unit} | none so far) = {_LINKS[fit.spec.link]}",
        f"η = {writer.write(tree.Number(fit.estimate[0]))}",
        *(f"− {effect[1:]}" if effect.startswith("−") else f"+ {effect}" for effect in effects),
        *(f"{symbol} = {writer.write(step.value)}" for step, symbol in writer.symbols.items()),
    ]
    return [*lines, " ".join(_legend(recipe, " ".join(lines)))]


def _legend(recipe: Recipe, formula: str) -> Iterator[str]:
    calendar = recipe.fit.calendar
    yield f"t is the {calendar.unit}, and d the loan's age in {calendar.unit}s, from 1. Logarithms are natural."
    if recipe.fit.baseline.year_names and not calendar.dated:
        yield "Year 1 starts at period 1."
    if "{" in formula:
        yield "In braces, the first case that holds applies. Where none does, there is no score."
    if "clip(" in formula:
        yield "clip(x, a, b) is x held between a and b."
    for column, meaning in recipe.drivers.meanings.items():
        yield f"'{column}' is {meaning}."


def _figure(value: float) -> str:
    """An estimate to six digits; a round figure, such as a knot, as it is."""
    text = f"{value:.12g}"
    return (text if float(f"{value:.9g}") == value else f"{value:.6g}").replace("-", "−")


class _Formula(Writer):
    language = "formula"

    def __init__(self, recipe: Recipe) -> None:
        parts = (part for effect in recipe.effects for part in tree.within(effect.value))
        uses = Counter(part for part in parts if isinstance(part, tree.Step) and not part.said)
        repeated = [step for step, times in uses.items() if times > 1]
        self.symbols = {step: f"x{place}" for place, step in enumerate(repeated, 1)}

    def _in_place(self, value: tree.Expression) -> tree.Expression:
        """A step that is used once needs no name."""
        unnamed = isinstance(value, tree.Step) and not value.said and value not in self.symbols
        return value.parts[0] if unnamed else value

    def binding(self, value: tree.Expression) -> int:
        return super().binding(self._in_place(value))

    def write(self, value: tree.Expression) -> str:
        text = super().write(self._in_place(value))
        return re.sub(r"^\(d\)²$", "d²", text)

    def other(self, value: tree.Expression) -> str:
        match value:
            case tree.Number():
                return value.said or _figure(value.value)
            case tree.Step():
                return value.said or self.symbols[value]
            case tree.Among():
                column = next(part for part in tree.within(value.text) if isinstance(part, tree.Step))
                return f"{self.write(column)} is {value.said}"
        assert isinstance(value, tree.Cases)
        cases = [f"{self.write(own)} if {self.write(condition)}" for condition, own in value.cases]
        if value.otherwise is not tree.BLANK:
            cases.append(f"{self.write(value.otherwise)} otherwise")
        return "{" + "; ".join(cases) + "}"
