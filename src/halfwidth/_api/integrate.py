"""Integrals over boxes, as expectations."""

import inspect
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._distributions.composed.unbounded_box import UnboundedBox
from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Uniform
from .._results.estimate import Estimate
from .._results.warnings import warn
from .._running.options import Options
from .._strategies.single import run_single
from .estimate import estimate


def integrate(f: Any, lower: ArrayLike, upper: ArrayLike, **options: Any) -> Estimate:
    """Estimate the integral of `f` over a box, whose bounds may be infinite.

    With scalar bounds, `f` gets shape (rows,); with d bounds, (rows, d). The options are those of
    `estimate`. The mean of a control is its integral over the box. Infinite ranges are sampled at
    a scale of 1 around 0, or from their finite end, so shift and scale a distant peak to there.

    >>> r = hw.integrate(lambda x: np.exp(-x * x), -np.inf, np.inf, method="sobol", rng=1)
    >>> round(r.value**2, 4)
    3.1416
    """
    if unknown := options.keys() - (
        inspect.signature(estimate).parameters.keys() - {"g", "inputs"}
    ):
        raise TypeError(f"integrate() got an unexpected keyword argument {min(unknown)!r}")
    low, high = check.floats("lower", lower), check.floats("upper", upper)
    if (
        max(low.ndim, high.ndim) > 1
        or (low.ndim == high.ndim and low.size != high.size)
        or not low.size * high.size
    ):
        raise ValueError(
            f"lower and upper must be numbers, or sequences of one length; got shapes {low.shape} "
            f"and {high.shape}"
        )
    low, high = (np.array(bound) for bound in np.broadcast_arrays(low, high))
    if not (low < high).all():
        raise ValueError(f"lower must be below upper, and neither NaN; got {lower!r} and {upper!r}")
    volume = 1.0
    if np.isfinite(low).all() and np.isfinite(high).all():
        box: Distribution = Uniform(low, high)
        volume = math.prod((high - low).ravel().tolist())
        if not 1e-300 < volume < math.inf:
            raise ValueError("the volume between lower and upper is outside the range of float64")
    else:
        box = UnboundedBox(low, high)
    result = run_single(f, box, Options(**options), volume)
    warn(result.warnings)
    return result
