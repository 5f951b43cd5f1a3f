"""Noticing that a function draws random numbers of its own."""

import ctypes
import pickle
import random
import threading
import time
from typing import Any

import numpy as np

from .._reach import reachable

_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
_TWISTER_BYTES = 4 * 625  # its 624 words, and its place among them


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return None if isinstance(generator, random.SystemRandom) else generator.getstate()
    if isinstance(generator, np.random.RandomState):
        generator = generator._bit_generator
    bits = getattr(generator, "bit_generator", generator)
    if type(bits) is np.random.MT19937:  # its `state` takes as long as a small run
        return ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES)
    return pickle.dumps(bits.state)


class Watch:
    """A watch over NumPy's global generator, and those that a function holds or names."""

    def __init__(self, function: Any) -> None:
        found = (x for x in reachable(function, _GENERATORS) if isinstance(x, _GENERATORS))
        self._generators: list[Any] = [np.random.mtrand._rand, *found]
        self._states = [_state(generator) for generator in self._generators]

    def _changed(self) -> set[int]:
        before = self._states
        self._states = [_state(generator) for generator in self._generators]
        return {i for i, state in enumerate(self._states) if state != before[i]}

    def moved(self) -> bool:
        """Whether this thread has drawn from any of them since the last time of asking."""
        changed = self._changed()
        if changed and threading.active_count() > 1:
            time.sleep(0.02)  # those that move meanwhile are another thread's
            changed -= self._changed()
        return bool(changed)
