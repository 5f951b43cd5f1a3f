"""Gaussian vectors and paths: linear functions of independent normals."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext import _samplers
from mc_ext._samplers import Sampler

from ... import _validation as check
from ..._caching import cached_property
from ..._labels import Aligner, axes_of
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw
from .normal_vectors import factorize, is_single, normal_cdf, normal_log_density, normals, product


class MultivariateNormal(Distribution):
    """A Gaussian vector. `cov` may be singular.

    The first uniforms drive the principal components, which suits stratified and Sobol points.

    >>> xy = hw.MultivariateNormal([0, 1], [[1, 0.8], [0.8, 1]])
    >>> round(float(np.corrcoef(xy.sample(100_000, rng=1).T)[0, 1]), 2)
    0.8
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self._centre = check.finite_array("mean", mean)
        align = Aligner(axes_of(mean) or axes_of(cov)[1:])
        cov = align("cov", cov, (0, 0))
        self._axes = align.axes
        self._draw = Draw(width=len(self._centre), shape=self._centre.shape)
        self._cov, self._factor = factorize("cov", cov, self._draw.width)
        self._seal(mean=self._centre, cov=np.array(cov) if is_single(cov) else self._cov)

    @cached_property
    def _linear(self) -> Sampler:
        return product(self._factor, self._centre)

    def _sampler(self, draws: int) -> Sampler:
        return self._linear

    def _cdf(self, x: Array) -> Array:
        return normal_cdf(x, self._centre, self._factor @ self._factor.T)

    def _log_density(self, x: Array) -> Array:
        return normal_log_density(self, self._factor, x - self._centre)

    def _moments(self) -> tuple[Any, Any]:
        return self._centre, np.maximum(np.diag(self._cov), 0)


class BrownianMotion(Distribution):
    """Standard Brownian motion from W(0) = 0, at increasing `times`: shape (rows, len(times)).

    The path is built by Brownian bridge, the end first and then midpoints, so the leading
    uniforms carry most of the variance.

    >>> w = hw.BrownianMotion([0.25, 0.5, 1.0])
    >>> w.variance
    array([0.25, 0.5 , 1.  ])
    """

    def __init__(self, times: ArrayLike) -> None:
        self._times = times = check.finite_array("times", times)
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise ValueError("times must be strictly increasing, and not negative")
        self._draw = Draw(width=check.width("times", len(times)), shape=times.shape)
        self._seal(times=times)

    @cached_property
    def _bridge(self) -> Sampler:
        size = self._draw.width
        times = self._times
        # In the terms, columns below `size` are the normals, and the rest are the path.
        terms, factors = [(2 * size - 1, 0)], [math.sqrt(times[-1])]
        gaps = deque([(0 if times[0] == 0 else -1, size - 1)])
        used = 1
        while gaps:
            left, right = gaps.popleft()
            if right - left < 2:
                continue
            start = times[left] if left >= 0 else 0.0
            stop = times[right]
            middle = left + 1 + int(np.abs(times[left + 1 : right] - (start + stop) / 2).argmin())
            share, rest = (times[middle] - start) / (stop - start), stop - times[middle]
            sources = [(used, math.sqrt(share * rest)), (size + right, share)]
            sources += [(size + left, rest / (stop - start))] if left >= 0 else []
            terms += [(size + middle, source) for source, _ in sources]
            factors += [factor for _, factor in sources]
            gaps += [(left, middle), (middle, right)]
            used += 1
        return _samplers.linear(normals(size), np.zeros(size), np.array(terms), np.array(factors))

    def _sampler(self, draws: int) -> Sampler:
        return self._bridge

    def _cdf(self, x: Array) -> Array:
        return normal_cdf(x, np.zeros(self._draw.width), np.minimum.outer(self._times, self._times))

    def _log_density(self, x: Array) -> Array:
        steps = np.diff(self._times, prepend=0)
        moves, steps = np.diff(x, prepend=0)[:, steps > 0], steps[steps > 0]
        return np.asarray(-0.5 * (moves * moves / steps + np.log(2 * np.pi * steps)).sum(axis=1))

    def _moments(self) -> tuple[Any, Any]:
        return np.zeros(self._draw.width), self._times
