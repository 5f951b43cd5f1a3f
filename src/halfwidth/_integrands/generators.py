"""Noticing that a function draws random numbers of its own."""

import ctypes
import functools
import itertools
import pickle
import random
import threading
import time
import types
from typing import Any

import numpy as np

_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
_PLAIN = (np.ndarray, np.generic, np.ufunc, type, float, int, str)
_MOST_OBJECTS = 200  # to look into, so that the search stays cheap beside a small run
_TWISTER_BYTES = 4 * 625  # its 624 words, and its place among them


def _referents(value: Any) -> list[Any]:
    """What code can reach from `value` in one step."""
    if isinstance(value, types.FunctionType):
        codes = [value.__code__]
        for code in codes:
            codes += [inner for inner in code.co_consts if type(inner) is types.CodeType]
        named = [value.__globals__.get(name) for code in codes for name in code.co_names]
        return [*named, *(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__]
    if isinstance(value, types.ModuleType):
        return [random.random] if value is random else []
    if isinstance(value, types.CellType):
        try:
            return [value.cell_contents]
        except ValueError:  # it is still empty
            return []
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [value.__self__, getattr(value, "__func__", None)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, tuple | list | dict):
        return list(itertools.islice(value.values() if isinstance(value, dict) else value, 50))
    return [getattr(value, "__dict__", None), type(value).__call__ if callable(value) else None]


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
        self._generators: list[Any] = [np.random.mtrand._rand]
        queue = [function]
        seen: set[int] = set()
        for value in queue:
            if isinstance(value, _GENERATORS):
                self._generators.append(value)
            elif id(value) not in seen and len(seen) < _MOST_OBJECTS:
                seen.add(id(value))
                queue += [x for x in _referents(value) if not (x is None or isinstance(x, _PLAIN))]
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
