"""Vectors whose components depend on one another: functions of independent normals."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext import _samplers
from mc_ext._samplers import Sampler

from ... import _validation as check
from ..._types import Array
from ..core.distribution import MANY, Distribution
from ..core.univariate import Univariate
from ..scipy.conversion import distribution
from .location_scale import Normal


def _factor(name: str, values: ArrayLike, size: int) -> tuple[Array, Array]:
    """The checked matrix, and A with A @ A.T equal to it, the columns in order of variance."""
    matrix = check.finite_array(name, values, 2)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), got {matrix.shape}")
    indefinite = f"{name} is not positive semi-definite"
    if (np.diag(matrix) < 0).any() or matrix[np.diag(matrix) == 0].any():
        raise ValueError(f"{indefinite}: a variance is negative, or zero with a nonzero covariance")
    # Work with correlations, so that components of any scale are judged alike.
    sd = np.sqrt(np.diag(matrix))
    unit = np.where(sd > 0, sd, 1)
    corr = matrix / unit / unit[:, None]
    rounding = 8 * size * float(np.finfo(np.float32 if _is_single(values) else np.float64).eps)
    if np.abs(corr - corr.T).max() > max(rounding, 1e-10):
        raise ValueError(f"{name} must be symmetric")
    eigenvalues, vectors = np.linalg.eigh((corr + corr.T) / 2)
    if eigenvalues[0] < -max(rounding, 1e-10):
        raise ValueError(f"{indefinite}: as correlations, it has eigenvalue {eigenvalues[0]:.3g}")
    eigenvalues[eigenvalues < 4e-16 * size * max(eigenvalues[-1], 1)] = 0
    factor = sd[:, None] * vectors * np.sqrt(eigenvalues)
    # A rotation changes no covariance, and turns the columns into principal components.
    factor = factor @ np.linalg.svd(factor)[2].T
    lead = factor[np.abs(factor).argmax(axis=0), np.arange(size)]
    return matrix, np.ascontiguousarray(factor * np.where(lead < 0, -1, 1))


def _is_single(values: Any) -> bool:
    return bool(np.asarray(values).dtype == np.float32)


def _normal_cdf(x: Array, mean: Array, cov: Array) -> Array:
    from scipy.stats import multivariate_normal

    if x.shape[-1:] != mean.shape:
        raise ValueError(f"x must have shape (..., {len(mean)}), got {x.shape}")
    law = multivariate_normal(mean, cov, allow_singular=True, seed=0)
    return np.reshape(law.cdf(x), x.shape[:-1])


def _normal_log_density(law: Distribution, factor: Array, deviations: Array) -> Array:
    sign, log_determinant = np.linalg.slogdet(factor)
    if sign == 0 or np.linalg.cond(factor / np.abs(factor).max(axis=1)[:, None]) > 1e7:
        raise TypeError(f"{law!r} is singular, so it has no density")
    z = np.linalg.solve(factor, deviations.T)
    constant = len(factor) * math.log(2 * math.pi) / 2 + log_determinant
    return np.asarray(-0.5 * (z * z).sum(axis=0) - constant)


def _normals(size: int) -> Sampler:
    return Normal()._sampler(MANY).repeat(size)


def _product(factor: Array, mean: Array) -> Sampler:
    """mean + factor @ Z."""
    rows, columns = np.nonzero(factor)
    size = len(mean)
    terms = np.column_stack([size + rows, columns])
    return _samplers.linear(_normals(size), mean, terms, factor[rows, columns])


class MultivariateNormal(Distribution):
    """A Gaussian vector. `cov` may be singular.

    The first uniforms drive the principal components, which suits stratified and Sobol points.

    >>> xy = hw.MultivariateNormal([0, 1], [[1, 0.8], [0.8, 1]])
    >>> round(float(np.corrcoef(xy.sample(100_000, rng=1).T)[0, 1]), 2)
    0.8
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self._centre = check.finite_array("mean", mean)
        self._width, self._shape = len(self._centre), self._centre.shape
        self._cov, self._factor = _factor("cov", cov, self._width)
        self._seal(mean=self._centre, cov=np.array(cov) if _is_single(cov) else self._cov)

    @cached_property
    def _linear(self) -> Sampler:
        return _product(self._factor, self._centre)

    def _sampler(self, draws: int) -> Sampler:
        return self._linear

    def _cdf(self, x: Array) -> Array:
        return _normal_cdf(x, self._centre, self._cov)

    def _log_density(self, x: Array) -> Array:
        return _normal_log_density(self, self._factor, x - self._centre)

    def _moments(self) -> tuple[Any, Any]:
        return self._centre, np.diag(self._cov)


class GaussianCopula(Distribution):
    """A vector with the given `marginals`, whose normal scores have the correlation matrix `corr`.

    >>> risks = hw.GaussianCopula([hw.Exponential(), hw.Gamma(3)], [[1, 0.5], [0.5, 1]])
    >>> risks.mean
    array([1., 3.])
    """

    def __init__(self, marginals: Sequence[Any], corr: ArrayLike) -> None:
        if not isinstance(marginals, list | tuple) or not marginals:
            raise TypeError(f"marginals must be a list of distributions, got {marginals!r}")
        self._marginals: list[Univariate] = []
        for index, law in enumerate(map(distribution, marginals)):
            if not isinstance(law, Univariate) or law._labels is not None:
                raise TypeError(f"marginals[{index}] must be a law of one number, got {law!r}")
            self._marginals.append(law)
        self._width, self._shape = len(marginals), (len(marginals),)
        self._integer = all(law._integer for law in self._marginals)
        self._corr, self._factor = _factor("corr", corr, self._width)
        if np.abs(np.diag(self._corr) - 1).max() > 1e-6:
            raise ValueError(f"corr must have 1 on its diagonal, got {np.diag(self._corr)}")
        kept = np.array(corr) if _is_single(corr) else self._corr
        self._seal(marginals=tuple(self._marginals), corr=kept)

    def _sampler(self, draws: int) -> Sampler:
        scores = _product(self._factor, np.zeros(self._width))
        marginals = _samplers.join([law._inverse(draws) for law in self._marginals])

        def apply(u: Array) -> Array:
            return marginals.apply(np.clip(special.ndtr(scores.apply(u)), 2.0**-53, 1 - 2.0**-53))

        return _samplers.python(apply, self._width, self._width, self._integer)

    def _scores(self, x: Array) -> Array:
        if x.shape[-1:] != self._shape:
            raise ValueError(f"x must have shape (..., {self._width}), got {x.shape}")
        scores = np.empty(x.shape)
        for j, law in enumerate(self._marginals):
            below, above = (law._probability(x[..., j], upper) for upper in (False, True))
            scores[..., j] = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.clip(scores, -38, 38)

    def _cdf(self, x: Array) -> Array:
        return _normal_cdf(self._scores(x), np.zeros(self._width), self._corr)

    def _log_density(self, x: Array) -> Array:
        if any(law._integer for law in self._marginals):
            return super()._log_density(x)
        z = self._scores(x)
        own = sum(law._log_density(x[:, j]) for j, law in enumerate(self._marginals))
        joint = _normal_log_density(self, self._factor, z)
        return np.asarray(own + joint - Normal()._log_density(z).sum(axis=1))

    def _moments(self) -> tuple[Any, Any]:
        return [law.mean for law in self._marginals], [law.variance for law in self._marginals]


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
        self._width, self._shape = check.width("times", len(times)), times.shape
        self._seal(times=times)

    @cached_property
    def _bridge(self) -> Sampler:
        size, times = self._width, self._times
        # In the terms, columns below `size` are the normals, and the rest are the path.
        terms, factors = [(2 * size - 1, 0)], [math.sqrt(times[-1])]
        gaps, used = deque([(0 if times[0] == 0 else -1, size - 1)]), 1
        while gaps:
            left, right = gaps.popleft()
            if right - left < 2:
                continue
            start, stop = times[left] if left >= 0 else 0.0, times[right]
            middle = left + 1 + int(np.abs(times[left + 1 : right] - (start + stop) / 2).argmin())
            share, rest = (times[middle] - start) / (stop - start), stop - times[middle]
            sources = [(used, math.sqrt(share * rest)), (size + right, share)]
            sources += [(size + left, rest / (stop - start))] if left >= 0 else []
            terms += [(size + middle, source) for source, _ in sources]
            factors += [factor for _, factor in sources]
            gaps += [(left, middle), (middle, right)]
            used += 1
        return _samplers.linear(_normals(size), np.zeros(size), np.array(terms), np.array(factors))

    def _sampler(self, draws: int) -> Sampler:
        return self._bridge

    def _cdf(self, x: Array) -> Array:
        return _normal_cdf(x, np.zeros(self._width), np.minimum.outer(self._times, self._times))

    def _log_density(self, x: Array) -> Array:
        steps = np.diff(self._times, prepend=0)
        moves, steps = np.diff(x, prepend=0)[:, steps > 0], steps[steps > 0]
        return np.asarray(-0.5 * (moves * moves / steps + np.log(2 * np.pi * steps)).sum(axis=1))

    def _moments(self) -> tuple[Any, Any]:
        return np.zeros(self._width), self._times
