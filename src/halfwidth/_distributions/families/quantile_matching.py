"""`from_quantiles`: the member of a family that has given percentiles."""

import itertools
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _validation as check
from ..._types import Array
from ..core.distribution import Distribution

_ROUNDED = 1e-6  # of the range of the values, by which a third point may miss


def checked_points(quantiles: Any, most: int | None = None) -> tuple[Array, Array]:
    """The probabilities in order, and their values, which must rise with them."""
    if not hasattr(quantiles, "items"):
        raise TypeError(
            "quantiles must map probabilities to values, as in {0.1: 20, 0.9: 50}; got "
            f"{reprlib.repr(quantiles)}"
        )
    points = sorted(
        (check.level(p, "a probability in quantiles"), check.real(f"quantiles[{p}]", x))
        for p, x in quantiles.items()
    )
    if not 2 <= len(points) <= (most or len(points)):
        wanted = "at least 2" if most is None else f"2 to {most}"
        raise ValueError(f"quantiles must have {wanted} points, got {len(points)}")
    for (p, x), (q, y) in itertools.pairwise(points):
        if not (p < q and x < y):
            raise ValueError(
                f"quantiles must rise with the probability, but {p:g} has {x:g} and {q:g} has {y:g}"
            )
    levels, values = np.array(points).T
    return levels, values


def through(
    name: str, make: Callable[[Array, Array], Distribution], quantiles: Any, positive: bool = False
) -> Distribution:
    """make(p, x) gives the law through the two outer points, which must then meet any others."""
    levels, values = checked_points(quantiles)
    if positive and values[0] <= 0:
        raise ValueError(
            f"quantiles has the value {values[0]:g}, but a {name} distribution is positive. "
            "hw.Normal and hw.Metalog take any values"
        )
    try:
        with np.errstate(all="ignore"):
            law = make(levels[[0, -1]], values[[0, -1]])
            found = law.ppf(levels)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"quantiles: no {name} distribution has them, as {error}") from None
    misses = np.abs(found - values) - 8 * np.spacing(np.abs(values))
    if not misses.max() <= _ROUNDED * (values[-1] - values[0]):
        j = misses.argmax()
        raise ValueError(
            f"quantiles: no {name} distribution has them all. The one through the outer two has "
            f"{found[j]:.6g} at {levels[j]:g}, and not {values[j]:.6g}. Give two, or use hw.Metalog"
        )
    return law


def line(standard: Array, values: Array) -> tuple[float, float]:
    """The location and the scale that take two quantiles of the standard law to the values."""
    scale = float((values[1] - values[0]) / (standard[1] - standard[0]))
    return float(values[0] - scale * standard[0]), scale
