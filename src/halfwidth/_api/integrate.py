"""Integrals over boxes, as expectations."""

import inspect
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext import _samplers
from mc_ext._samplers import Sampler

from .. import _format
from .. import _validation as check
from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Uniform
from .._results.estimate import Estimate, warn
from .._running.run import Run
from .._types import Array
from .estimate import estimate


class _UnboundedBox(Distribution):
    """Uniforms stretched over a box, weighted by the Jacobian.

    A half-line takes x = end + t / (1 - t), and a whole line x = tan(pi (t - 1/2)). Both have
    tails like 1 / x**2, so the variance is finite for any f that falls faster than |x|**-1.5.
    """

    _stored_name = _format.UNBOUNDED_BOX
    _weighted = True

    def __init__(self, lower: Array, upper: Array) -> None:
        self._shape, self._width = lower.shape, lower.size
        self._lower, self._upper = lower.ravel(), upper.ravel()
        self._finite = np.isfinite(self._lower) & np.isfinite(self._upper)
        self._whole = np.isinf(self._lower) & np.isinf(self._upper)
        self._end = np.where(
            self._whole, 0, np.where(np.isinf(self._lower), self._upper, self._lower)
        )
        self._stretch = np.where(np.isinf(self._lower), -1.0, 1.0)
        self._stretch[self._finite] = self._upper[self._finite] - self._lower[self._finite]
        self._seal(lower=lower, upper=upper)

    def _sampler(self, draws: int) -> Sampler:
        def stretched(u: Array) -> Array:
            t = np.where(self._finite, u, u / (1 - u))
            t[:, self._whole] = np.tan(np.pi * (0.5 - u[:, self._whole]))
            return np.asarray(self._end + self._stretch * t)

        return _samplers.python(stretched, self._width, self._width, False)

    def _log_weight(self, x: Array) -> Array:
        t = np.abs(x.reshape(len(x), -1) - self._end)
        slope = np.where(self._whole, np.pi * (1 + t * t), (1 + t) ** 2)
        return np.asarray(np.log(np.where(self._finite, self._stretch, slope)).sum(axis=1))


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
        box = _UnboundedBox(low, high)
    result = Run(f, box, volume, **options).finish()
    warn(result.warnings)
    return result
