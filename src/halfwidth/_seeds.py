"""From any `rng` argument (Scientific Python SPEC 7) to the one integer that names a run."""

import hashlib
import numbers
import os
from collections.abc import Sequence

import numpy as np

from ._types import Seed


def _integer(words: bytes) -> int:
    return int.from_bytes(words, "little")


def resolve(rng: Seed) -> int:
    """The seed. A Generator or BitGenerator is advanced; a SeedSequence is left alone."""
    if type(rng) is int and rng >= 0:
        return rng
    if rng is None:
        return _integer(os.urandom(16))
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool):
        if rng < 0:
            raise ValueError(f"rng must not be negative, got {rng}")
        return int(rng)
    if isinstance(rng, np.random.BitGenerator):
        rng = np.random.Generator(rng)
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return _integer(rng.bytes(16))
    if isinstance(rng, Sequence | np.ndarray) and not isinstance(rng, str | bytes):
        try:
            rng = np.random.SeedSequence(rng if isinstance(rng, np.ndarray) else list(rng))
        except (TypeError, ValueError) as error:
            raise type(error)(f"rng must hold non-negative integers: {error}") from None
    if not isinstance(rng, np.random.SeedSequence):
        raise TypeError(
            f"rng must be None, an int, a SeedSequence, a BitGenerator or a Generator, got {rng!r}"
        )
    if isinstance(rng.entropy, numbers.Integral) and not rng.spawn_key and rng.pool_size == 4:
        return int(rng.entropy)
    return _integer(rng.generate_state(4).astype("<u4").tobytes())


def derive(seed: int, label: str) -> int:
    """A seed for one part of a run, independent of `seed` itself and of other labels."""
    return _integer(hashlib.sha256(f"{seed:x}/{label}".encode()).digest()[:16])
