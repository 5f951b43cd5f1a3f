"""What can be told of a function without calling it."""

import hashlib
import random
import types
from typing import Any

import numpy as np

from .._reach import names_in
from .._tracing.refusal import is_library
from .hold import owner_of
from .variables import is_installed, state_of, variables_of

_DRAWING = {"random", "rvs", "sample"}  # the module, and the methods of SciPy and pandas


def _codes(function: Any) -> list[types.CodeType]:
    """Those of the user's functions that it can reach, with their inner functions."""
    codes = [
        value.__code__
        for _, value, _ in variables_of(function, enters_packages=False)
        if type(value) is types.FunctionType
        and not (is_library(value.__globals__.get("__name__")) or is_installed(value))
    ]
    for code in codes:
        codes += [each for each in code.co_consts if type(each) is types.CodeType]
    return codes


def names_a_generator(function: Any) -> bool:
    """Whether it may draw for itself, as far as the user's own code and variables show."""
    values = [value for _, value, _ in variables_of(function, enters_packages=False)]
    if any(x is random or x is np.random or owner_of(x) is not None for x in values):
        return True
    return any(not _DRAWING.isdisjoint(names_in(code)) for code in _codes(function))


def fingerprint(function: Any) -> dict[str, str]:
    """A digest of each variable that it can reach, by name; and of its code, under no name."""
    code = [
        (each.co_code, each.co_names, [x for x in each.co_consts if type(x) is not types.CodeType])
        for each in _codes(function)
    ]
    parts: dict[str, object] = {**state_of(function, enters_packages=False)} | {
        "": code or repr(function)
    }
    return {name: hashlib.sha256(repr(x).encode()).hexdigest()[:16] for name, x in parts.items()}
