"""NumPy's bit generators for the calls of a model that are not meant to draw from them."""

import functools
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from ..._types import Array


@functools.cache
def _words(seed: int, count: int, dtype: Any) -> Array:
    return np.random.SeedSequence(seed).generate_state(count, dtype)


class FixedSeed(ISpawnableSeedSequence):
    """SeedSequence(seed) for a constant seed, whose hash would cost more than a test call."""

    def __init__(self, seed: int) -> None:
        self.entropy = seed
        self.n_children_spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return _words(self.entropy, n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        real = np.random.SeedSequence(self.entropy, n_children_spawned=self.n_children_spawned)
        self.n_children_spawned += n_children
        return real.spawn(n_children)


def fixed_bits(seed: int, kind: Any = np.random.SFC64) -> Any:
    return kind(FixedSeed(seed))


def _counter(bits: np.random.SFC64) -> int:
    return int(bits.state["state"]["state"][3])


_FRESH = _counter(fixed_bits(0))  # the same for every seed


def raw_count(bits: np.random.SFC64) -> int:
    """How often a bit generator has been used, or has spawned. Its last word is a counter."""
    return _counter(bits) - _FRESH + getattr(bits.seed_seq, "n_children_spawned", 0)
