"""Gaussian vectors and paths: linear functions of independent normals."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._caching import cached_property
from ..._labels import Aligner, axes_of
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw
from .normal_vectors import factorize, is_single, normal_cdf, normal_log_density, normals, product


class MultivariateNormal(Distribution):
    """A Gaussian vector. `cov` may be singular.

    The first uniforms drive the principal components, which suits stratified and Sobol points
    (Acworth, Broadie and Glasserman, 1998).

    >>> xy = hw.MultivariateNormal([0, 1], [[1, 0.8], [0.8, 1]])
    >>> round(float(np.corrcoef(xy.sample(100_000, rng=1).T)[0, 1]), 2)
    0.8
    """

    _takes_scores = True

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

    def _from_scores(self, z: Any) -> Any:
        return z @ self._factor.T + self._centre

    def _cdf(self, x: Array) -> Array:
        return normal_cdf(x, self._centre, self._factor @ self._factor.T)

    def _log_density(self, x: Array) -> Array:
        return normal_log_density(self, self._factor, x - self._centre)

    def _moments(self) -> tuple[Any, Any]:
        return self._centre, np.maximum(np.diag(self._cov), 0)


def _bisections(times: Array) -> list[Array]:
    """The positions (left, middle, right) of each step of a bridge, for each level."""
    padded = np.append(times, 0.0)
    left, right = np.array([0 if times[0] == 0 else -1]), np.array([len(times) - 1])
    levels = [np.empty((3, 0), np.intp)]
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        centre = (padded[left] + padded[right]) / 2
        middle = np.clip(np.searchsorted(times, centre), left + 1, right - 1)
        # Of the times that are nearest to the centre, the earliest is taken.
        while (back := (middle > left + 1) & _earlier_is_as_near(times, middle, centre)).any():
            middle -= back
        levels.append(np.array([left, middle, right]))
        left, right = np.ravel([left, middle], "F"), np.ravel([middle, right], "F")
    return levels


def _earlier_is_as_near(times: Array, middle: Array, centre: Array) -> Array:
    return np.asarray(np.abs(times[middle - 1] - centre) <= np.abs(times[middle] - centre))


class BrownianMotion(Distribution):
    """Standard Brownian motion from W(0) = 0, at increasing `times`: shape (rows, len(times)).

    The path is built by Brownian bridge, the end first and then midpoints, so the leading
    uniforms carry most of the variance (Caflisch, Morokoff and Owen, 1997).

    >>> w = hw.BrownianMotion([0.25, 0.5, 1.0])
    >>> w.variance
    array([0.25, 0.5 , 1.  ])
    """

    _takes_scores = True

    def __init__(self, times: ArrayLike) -> None:
        self._times = times = check.finite_array("times", times)
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise ValueError("times must be strictly increasing, and not negative")
        self._draw = Draw(width=check.width("times", len(times)), shape=times.shape)
        self._seal(times=times)

    def _weights(self, left: Array, middle: Array, right: Array) -> tuple[Array, Array, Array]:
        """The weights of a new normal, the right end and the left end, in the value at `middle`."""
        times = np.append(self._times, 0.0)  # position -1 is the start
        span = times[right] - times[left]
        share, rest = (times[middle] - times[left]) / span, times[right] - times[middle]
        return np.sqrt(share * rest), share, rest / span

    @cached_property
    def _bridge(self) -> Sampler:
        size = self._draw.width
        left, middle, right = np.hstack(_bisections(self._times))
        # In the terms, columns below `size` are the normals, and the rest are the path.
        sources = np.column_stack([np.arange(1, len(middle) + 1), size + right, size + left])
        weights = np.column_stack(self._weights(left, middle, right))
        used = np.ones(sources.shape, bool)
        used[:, 2] = left >= 0
        targets = np.broadcast_to(size + middle[:, None], used.shape)
        terms = np.vstack([(2 * size - 1, 0), np.column_stack([targets[used], sources[used]])])
        factors = np.append(math.sqrt(self._times[-1]), weights[used])
        return _samplers.linear(normals(size), np.zeros(size), terms, factors)

    def _sampler(self, draws: int) -> Sampler:
        return self._bridge

    def _from_scores(self, z: Any) -> Any:
        path = np.zeros_like(np.concatenate([z, z[..., :1]], axis=-1))  # the last is the start
        path[..., -2] = math.sqrt(self._times[-1]) * z[..., 0]
        used = 1
        for left, middle, right in _bisections(self._times)[1:]:
            own, after, before = self._weights(left, middle, right)
            new = z[..., used : used + len(middle)]
            path[..., middle] = own * new + after * path[..., right] + before * path[..., left]
            used += len(middle)
        return path[..., :-1]

    def _cdf(self, x: Array) -> Array:
        return normal_cdf(x, np.zeros(self._draw.width), np.minimum.outer(self._times, self._times))

    def _log_density(self, x: Array) -> Array:
        steps = np.diff(self._times, prepend=0)
        moves, steps = np.diff(x, prepend=0)[:, steps > 0], steps[steps > 0]
        return np.asarray(-0.5 * (moves * moves / steps + np.log(2 * np.pi * steps)).sum(axis=1))

    def _moments(self) -> tuple[Any, Any]:
        return np.zeros(self._draw.width), self._times
