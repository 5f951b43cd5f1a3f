"""`from_moments`: the member of a family that has a given mean and standard deviation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _validation as check
from ..core.distribution import Distribution
from ..core.family import broadcast


def matched(make: Callable[[float, float], Distribution], mean: Any, sd: Any) -> Distribution:
    """make(mean, sd) gets checked numbers. Arrays give a vector, as parameters do."""
    if np.ndim(mean) or np.ndim(sd):
        return broadcast(lambda mean, sd: matched(make, mean, sd), {"mean": mean, "sd": sd})
    return make(check.real("mean", mean), check.positive("sd", sd))


def variation(mean: float, sd: float) -> float:
    """sd / mean, for a positive law."""
    return check.real("sd / mean", sd / check.positive("mean", mean), 1e-150, 1e150)
