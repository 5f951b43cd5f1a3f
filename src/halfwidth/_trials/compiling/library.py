"""Builtins that numba lacks, or computes otherwise. They are translated as a user's helpers are."""

import math
import statistics
import sys
from typing import Any

import numpy as np


def _sum(items: Any, start: Any = 0) -> Any:
    total = start
    for item in items:
        total += item
    return total


def _compensated_sum(items: Any, start: Any = 0) -> Any:
    """Neumaier's (1974), which Python has from 3.12 on."""
    total = start
    lost = 0
    for item in items:
        following = total + item
        if abs(total) >= abs(item):
            lost += (total - following) + item
        else:
            lost += (item - following) + total
        total = following
    return total + lost


def _any(items: Any) -> bool:
    return len([1 for item in items if item]) > 0


def _all(items: Any) -> bool:
    return len([1 for item in items if not item]) == 0


def _median(data: Any) -> Any:
    items = list(data)
    for end in range(1, len(items)):  # numba takes seconds to compile its own sort
        place = end
        while place > 0 and items[place] < items[place - 1]:
            items[place - 1], items[place] = items[place], items[place - 1]
            place -= 1
    assert 0 < len(items) <= 200
    return (items[(len(items) - 1) // 2] + items[len(items) // 2]) / 2


def _round(x: Any, digits: Any) -> Any:
    scaled = x * 10.0**digits
    assert 0 <= digits <= 15 and abs(scaled - round(scaled)) != 0.5
    return round(scaled) / 10.0**digits


def _log(x: Any, base: Any) -> Any:
    return math.log(x) / math.log(base)


# By the function and the number of its arguments.
WRITTEN_OUT: dict[tuple[Any, int], Any] = {
    **{(sum, k): _compensated_sum if sys.version_info >= (3, 12) else _sum for k in (1, 2)},
    (any, 1): _any,
    (all, 1): _all,
    (statistics.median, 1): _median,
    (round, 2): _round,
    (math.log, 2): _log,
}
# These have the same results in numba, for numbers that have been checked to fit.
AS_THEY_ARE: dict[Any, str] = {
    **{f: f.__name__ for f in (bool, enumerate, len, list, max, min, range, sorted, zip)},
    np.maximum: "max",
    np.minimum: "min",
}
ROUNDING: dict[Any, str] = {int: "int", round: "round", math.floor: "math.floor"}
ROUNDING |= {math.ceil: "math.ceil", math.trunc: "int"}
