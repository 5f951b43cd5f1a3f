"""Vectors that are ratios of independent variables."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._labels import Aligner, axes_of
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw
from .gamma import Beta, ChiSquared, Gamma, StudentT
from .normal_vectors import factorize, is_single, normal_log_density, product

LEAST_GAMMA_SHAPE = 0.1  # below it, all the gammas of a Dirichlet draw could underflow


class Dirichlet(Distribution):
    """Shares that sum to 1, with means proportional to `alpha`.

    >>> hw.Dirichlet([1, 1, 2]).mean
    array([0.25, 0.25, 0.5 ])
    """

    def __init__(self, alpha: ArrayLike) -> None:
        self._alpha = check.finite_array("alpha", alpha)
        if len(self._alpha) < 2 or self._alpha.min() <= 0:
            raise ValueError(f"alpha must hold two or more positive numbers, got {self._alpha}")
        self._total = check.real("the sum of alpha", self._alpha.sum())
        self._axes = axes_of(alpha)
        self._draw = Draw(width=check.width("alpha", len(self._alpha)), shape=self._alpha.shape)
        self._seal(alpha=self._alpha)

    def _sampler(self, draws: int) -> Sampler:
        alpha = self._alpha
        if alpha.max() >= LEAST_GAMMA_SHAPE:
            gammas = Gamma(alpha)._sampler(draws)

            def apply(u: Array) -> Array:
                x = gammas.apply(u)
                return np.asarray(x / x.sum(axis=1, keepdims=True))

        else:
            # Each share is broken off what is left, and the last takes all of that.
            breaks = Beta(alpha[:-1], np.cumsum(alpha[:0:-1])[::-1])._sampler(draws)

            def apply(u: Array) -> Array:
                parts = breaks.apply(np.ascontiguousarray(u[:, :-1]))
                ones = np.ones((len(u), 1))
                left = np.hstack([ones, np.cumprod(1 - parts, axis=1)])
                return np.asarray(left * np.hstack([parts, ones]))

        return _samplers.python(apply, len(alpha), len(alpha), False)

    def _log_density(self, x: Array) -> Array:
        inside = (x >= 0).all(axis=1) & (np.abs(x.sum(axis=1) - 1) < 1e-9)
        constant = special.gammaln(self._total) - special.gammaln(self._alpha).sum()
        # A share that has underflowed still needs a finite weight.
        terms = special.xlogy(self._alpha - 1, np.maximum(x, 5e-324))
        return np.where(inside, constant + terms.sum(axis=1), -np.inf)

    def _moments(self) -> tuple[Any, Any]:
        mean = self._alpha / self._total
        return mean, mean * (1 - mean) / (self._total + 1)


class MultivariateT(Distribution):
    """loc + Z / sqrt(W / df), for a normal Z of covariance `shape` and a chi-squared W.

    >>> hw.MultivariateT([0, 1], [[1, 0.5], [0.5, 2]], df=4).variance
    array([2., 4.])
    """

    def __init__(self, loc: ArrayLike, shape: ArrayLike, df: float) -> None:
        self._centre = check.finite_array("loc", loc)
        self._df = check.positive("df", df)
        align = Aligner(axes_of(loc) or axes_of(shape)[1:])
        shape = align("shape", shape, (0, 0))
        self._axes = align.axes
        self._draw = Draw(width=len(self._centre) + 1, shape=self._centre.shape)
        self._matrix, self._factor = factorize("shape", shape, len(self._centre))
        kept = np.array(shape) if is_single(shape) else self._matrix
        self._seal(loc=self._centre, shape=kept, df=self._df)

    def _sampler(self, draws: int) -> Sampler:
        size = self._draw.size
        normal = product(self._factor, np.zeros(size))
        chi_squared = ChiSquared(self._df)._sampler(draws)

        def apply(u: Array) -> Array:
            w = np.maximum(chi_squared.apply(np.ascontiguousarray(u[:, :1])), 1e-300)
            z = normal.apply(np.ascontiguousarray(u[:, 1:]))
            return np.asarray(self._centre + z / np.sqrt(w / self._df))

        return _samplers.python(apply, size + 1, size, False)

    def _cdf(self, x: Array) -> Array:
        from scipy.stats import multivariate_t

        if x.shape[-1:] != self._draw.shape:
            raise ValueError(f"x must have shape (..., {self._draw.size}), got {x.shape}")
        law = multivariate_t(self._centre, self._matrix, self._df, allow_singular=True)
        rows = np.nan_to_num(x.reshape(-1, self._draw.size), posinf=np.inf, neginf=-np.inf)
        result = law.cdf(rows, maxpts=20_000 * self._draw.size, random_state=0)
        return np.where(np.isnan(x).any(axis=-1), np.nan, np.reshape(result, x.shape[:-1]))

    def _log_density(self, x: Array) -> Array:
        size, df = self._draw.size, self._df
        peak = normal_log_density(self, self._factor, np.zeros((1, size)))
        squares = (np.linalg.solve(self._factor, (x - self._centre).T) ** 2).sum(axis=0)
        ratio = special.gammaln(size / 2) - special.betaln(df / 2, size / 2)
        constant = peak + ratio - size / 2 * math.log(df / 2)
        return np.asarray(constant - (df + size) / 2 * np.log1p(squares / df))

    def _moments(self) -> tuple[Any, Any]:
        mean, variance = StudentT(self._df)._moments()
        spread = np.diag(self._matrix)
        varies = spread > 0
        return self._centre + np.where(varies, mean, 0), np.where(varies, spread * variance, 0)
