"""Random numbers, one stream for each ingredient of the simulated book."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """Streams are found by name, so adding an ingredient or a month changes no other draw."""

    seed: int
    batch: int = 0

    def __call__(self, ingredient: str, month: int = 0) -> np.random.Generator:
        key = (zlib.crc32(ingredient.encode()), self.batch, month)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
