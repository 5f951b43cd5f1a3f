"""The points of an integral over an infinite range."""

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _format
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw


class UnboundedBox(Distribution):
    """Uniforms stretched over a box, weighted by the Jacobian.

    A half-line takes x = end + t / (1 - t), and a whole line x = tan(pi (t - 1/2)). Both have
    tails like 1 / x**2, so the variance is finite for any f that falls faster than |x|**-1.5.
    """

    _stored_name = _format.UNBOUNDED_BOX

    def __init__(self, lower: Array, upper: Array) -> None:
        self._draw = Draw(width=lower.size, shape=lower.shape, weighted=True)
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

        return _samplers.python(stretched, self._draw.width, self._draw.width, False)

    def _log_weight(self, x: Array) -> Array:
        t = np.abs(x.reshape(len(x), -1) - self._end)
        slope = np.where(self._whole, np.pi * (1 + t * t), (1 + t) ** 2)
        return np.asarray(np.log(np.where(self._finite, self._stretch, slope)).sum(axis=1))
