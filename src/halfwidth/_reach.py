"""The objects that a user's function can reach through its names, closures and attributes."""

import functools
import itertools
import random
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PLAIN = (np.ndarray, np.generic, np.ufunc, type, float, int, str)
_MOST_OBJECTS = 200  # to look into, so that the search stays cheap beside a small run


def names_in(code: types.CodeType) -> list[str]:
    """The global names and attributes that some code reads, with those of its inner functions."""
    codes = [code]
    for each in codes:
        codes += [inner for inner in each.co_consts if type(inner) is types.CodeType]
    return [name for each in codes for name in each.co_names]


def _referents(value: Any) -> list[Any]:
    """What code can reach from `value` in one step."""
    if isinstance(value, types.FunctionType):
        named = [value.__globals__.get(name) for name in names_in(value.__code__)]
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


def reachable(function: Any, ends: tuple[type, ...] = ()) -> Iterator[Any]:
    """The function, and what it can reach. It does not look inside objects of the types `ends`."""
    queue = [function]
    seen: set[int] = set()
    for value in queue:
        yield value
        if not isinstance(value, ends) and id(value) not in seen and len(seen) < _MOST_OBJECTS:
            seen.add(id(value))
            queue += [x for x in _referents(value) if not (x is None or isinstance(x, _PLAIN))]
