"""`from_moments`: the member of a family that has a given mean and standard deviation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _validation as check
from ..core.distribution import Distribution
from ..core.family import broadcast
from .discrete import Constant


def matched(make: Callable[[float, float], Distribution], mean: Any, sd: Any) -> Distribution:
    """make(mean, sd) gets checked numbers. Arrays give a vector, as parameters do."""
    if np.ndim(mean) or np.ndim(sd):
        return broadcast(lambda mean, sd: matched(make, mean, sd), {"mean": mean, "sd": sd})
    mean, sd = check.real("mean", mean), check.real("sd", sd, 0)
    if sd == 0:
        make(mean, 1e-3 * (min(abs(mean), abs(1 - mean)) or 1))  # the mean must suit the family
        return Constant(mean)
    return make(mean, sd)


def variation(mean: float, sd: float) -> float:
    """sd / mean, for a positive law."""
    return check.real("sd / mean", sd / check.positive("mean", mean), 1e-150, 1e150)
