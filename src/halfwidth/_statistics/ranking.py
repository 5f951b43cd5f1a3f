"""Differences between means on shared draws, and which means may be the greatest."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._types import Array

_ROUNDING = 1e-13  # of a variance or a mean, which is all that is left where two are the same


def difference_errors(covariance: Array, first: Array, second: Array) -> Array:
    """The standard errors of the differences, for places that broadcast."""
    both = covariance[first, first] + covariance[second, second]
    variance = both - 2 * covariance[first, second]
    return np.sqrt(np.where(variance > _ROUNDING * both, variance, 0))


def may_be_greatest(
    means: Array, errors: Callable[[int], Array], df: float, confidence: float
) -> list[int]:
    """The places that no other mean is shown to exceed, the greatest first (Hsu, 1984).

    errors(i) has those of the differences from mean i. With this confidence the list holds every
    place whose true mean is the greatest. The level is shared among the comparisons of the places
    that are still in, and grows as they drop out (Holm, 1979).
    """
    deficits = np.zeros(len(means))  # the most by which another is ahead, in standard errors
    for place, mean in enumerate(means.tolist()):
        noise = errors(place) + _ROUNDING * abs(mean) + 1e-300
        with np.errstate(over="ignore"):
            deficits[place] = ((means - mean) / noise).max()
    kept = np.argsort(-means, kind="stable")
    while len(kept) > 1:
        level = (1 - confidence) / (len(kept) * (len(means) - 1))
        is_in = deficits[kept] <= -special.stdtrit(min(df, 1e9), level)
        if is_in.all():
            break
        kept = kept[is_in]
    return list(kept.tolist())
