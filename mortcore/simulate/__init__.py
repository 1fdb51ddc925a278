"""A seeded, simulated loan book whose true default hazard is known."""

from mortcore.simulate.book import (
    LOANS,
    SEED,
    simulate_batches,
    simulate_book,
    simulated_portfolio,
    template_frame,
)
from mortcore.simulate.economy import macro_history
from mortcore.simulate.truth import TRUTH, Truth

__all__ = [
    "LOANS",
    "SEED",
    "TRUTH",
    "Truth",
    "macro_history",
    "simulate_batches",
    "simulate_book",
    "simulated_portfolio",
    "template_frame",
]
