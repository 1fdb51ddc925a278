"""Which binary model the tests favour, and why, in words."""

from collections.abc import Collection, Sequence

from mortcore import words
from mortcore.estimation.results import HypothesisTest

LEVEL = 0.05


def choose(
    mundlak: HypothesisTest,
    hausman: HypothesisTest,
    ratio: HypothesisTest,
    usable: Collection[str],
    doubts: Sequence[str] = (),
) -> tuple[str, str]:
    """First whether loans have effects, then whether those move with the drivers.

    Hausman's test cannot settle the second: unrelated effects also shrink the pooled slopes.
    """
    named = {"the likelihood-ratio test of ρ = 0": ratio, "the Hausman test": hausman}
    cited = {f"{name} ({words.p_value(t.p_value)})": t.p_value for name, t in named.items() if not t.reason}
    if not cited:
        cause = doubts[0] if doubts else ratio.reason
        return (
            "Pooled",
            f"No test of loan effects could be computed, so the pooled model stands untested. {cause}",
        )
    finding = [name for name, p in cited.items() if p < LEVEL]
    related, spread = mundlak.p_value < LEVEL, ratio.p_value < LEVEL
    wald = f"Mundlak's test ({words.p_value(mundlak.p_value)})"
    why = f"Loan effects are found at the {LEVEL:.0%} level by {words.listing(finding)}"
    if not finding:
        favoured = "Pooled"
        why = f"No loan effects are found at the {LEVEL:.0%} level by {words.listing(cited, last='or')}"
        why += f", although {wald} suggests that loans' mean drivers matter" if related else ""
    elif related:
        favoured = "Fixed effects"
        why += f", and {wald} shows that they move with the drivers, which random effects rule out"
    elif mundlak.reason:
        favoured = "Fixed effects" if hausman.p_value < LEVEL else "Random effects"
        why += ", but whether they move with the drivers could not be tested"
    elif spread:
        favoured = "Random effects"
        why += f", and {wald} finds no sign that they move with the drivers"
    else:
        favoured = "Pooled"
        why += f" alone: neither the likelihood ratio nor {wald} confirms them"
    opening = f"The tests favour {'the pooled model' if favoured == 'Pooled' else favoured.lower()}"
    if favoured != "Pooled" and favoured not in usable:
        favoured, opening = "Pooled", f"{opening}, but that fit failed, so the pooled model is used"
    caution = " The outcome comes only on a loan's last row, which biases these tests." if doubts else ""
    return favoured, f"{opening}. {why}.{caution}"
