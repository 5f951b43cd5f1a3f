"""Continuous families with a shape parameter and a quantile in closed form."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import _validation as check
from ..._numerics.roots import invert_between
from ..._numerics.special import normal_quantile, normal_tail
from ..._types import Array
from ..core.continuous import Continuous
from ..core.distribution import Distribution
from ..core.family import Family
from .location_scale import span
from .moment_matching import matched, variation
from .quantile_matching import line, through


class LogNormal(Family, Continuous):
    """exp(mu + sigma * Z), for a standard normal Z.

    >>> round(hw.LogNormal(0, 1).mean, 4)
    1.6487
    """

    _traces_density = True
    _takes_scores = True
    _low = 0.0

    def __init__(self, mu: ArrayLike = 0.0, sigma: ArrayLike = 1.0) -> None:
        self._mu, self._sigma = check.real("mu", mu, -700, 700), check.real("sigma", sigma, 0)
        # The table leaves mu out, unless a factor could then overflow where the product does not.
        self._shift = self._mu if self._sigma > 15 else 0.0
        self._scale = math.exp(self._mu - self._shift)
        self._key = (self._shift, self._sigma)
        if self._sigma == 0:
            self._low = self._high = self._scale
        self._seal(mu=self._mu, sigma=self._sigma)

    @staticmethod
    def from_moments(mean: ArrayLike, sd: ArrayLike) -> Distribution:
        """The lognormal distribution that has this mean and standard deviation.

        >>> round(hw.LogNormal.from_moments(10, 2).variance, 9)
        4.0
        """

        def make(mean: float, sd: float) -> Distribution:
            square = math.log1p(variation(mean, sd) ** 2)
            return LogNormal(math.log(mean) - square / 2, math.sqrt(square))

        return matched(make, mean, sd)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The lognormal distribution that has these values at two probabilities.

        >>> hw.LogNormal.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            return LogNormal(*line(special.ndtri(p), np.log(x)))

        return through("lognormal", make, quantiles, positive=True)

    def _from_scores(self, z: Any) -> Any:
        return np.exp(z * self._sigma + self._mu)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.exp(self._shift + self._sigma * normal_quantile(p, upper))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return normal_tail((np.log(s) - self._shift) / self._sigma, upper)

    def _standard_log_density(self, s: Array) -> Array:
        z = (np.log(s) - self._shift) / self._sigma
        density = -0.5 * z * z - np.log(s) - math.log(self._sigma * math.sqrt(2 * math.pi))
        return np.where(s > 0, density, -np.inf)

    def _moments(self) -> tuple[Any, Any]:
        square = self._sigma * self._sigma
        variance = np.exp(2 * (self._mu + square) + np.log(-np.expm1(-square)))
        return np.exp(self._mu + square / 2), variance


def _weibull_excess(h: float) -> Any:
    """log(1 + variance / mean**2), for the shape 1 / h."""
    if h < 0.01:  # the series of the difference below, which would cancel
        return sum(special.zeta(j) * (-h) ** j * (2**j - 2) / j for j in range(2, 12))
    return special.gammaln(1 + 2 * h) - 2 * special.gammaln(1 + h)


class Weibull(Family, Continuous):
    """The distribution with P(X > x) = exp(-(x / scale)**shape), for x >= 0.

    >>> round(hw.Weibull(2).mean, 4)
    0.8862
    """

    _low = 0.0

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._k = self._key = check.positive("shape", shape)
        self._scale = check.positive("scale", scale)
        self._seal(shape=self._k, scale=self._scale)

    @staticmethod
    def from_moments(mean: ArrayLike, sd: ArrayLike) -> Distribution:
        """The Weibull distribution that has this mean and standard deviation.

        >>> round(hw.Weibull.from_moments(3, 3).shape, 9)
        1.0
        """

        def make(mean: float, sd: float) -> Distribution:
            excess = math.log1p(check.real("sd / mean", variation(mean, sd), 0, 1e20) ** 2)
            curve = np.vectorize(_weibull_excess, otypes=[float])
            h = float(invert_between(curve, np.array([excess]), 0.0, 100.0)[0])
            return Weibull(1 / h, mean / math.gamma(1 + h))

        return matched(make, mean, sd)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The Weibull distribution that has these values at two probabilities.

        >>> hw.Weibull.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            log_scale, h = line(np.log(-np.log1p(-p)), np.log(x))
            return Weibull(1 / h, math.exp(log_scale))

        return through("Weibull", make, quantiles, positive=True)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray((-np.log(p) if upper else -np.log1p(-p)) ** (1 / self._k))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(np.exp(-(s**self._k)) if upper else -np.expm1(-(s**self._k)))

    def _standard_log_density(self, s: Array) -> Array:
        return np.asarray(math.log(self._k) + special.xlogy(self._k - 1, s) - s**self._k)

    def _moments(self) -> tuple[Any, Any]:
        h = 1 / self._k
        mean = self._scale * special.gamma(1 + h)
        return mean, mean * mean * np.expm1(_weibull_excess(h)) if np.isfinite(mean) else math.inf


class Pareto(Family, Continuous):
    """The distribution with P(X > x) = (scale / x)**shape, for x >= scale.

    >>> hw.Pareto(3).mean, hw.Pareto(1.5).variance
    (1.5, inf)
    """

    _traces_density = True

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._a = self._key = check.positive("shape", shape)
        self._scale = self._low = check.positive("scale", scale)
        self._seal(shape=self._a, scale=self._scale)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray(p ** (-1 / self._a) if upper else np.exp(-np.log1p(-p) / self._a))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(s**-self._a if upper else -np.expm1(-self._a * np.log(s)))

    def _standard_log_density(self, s: Array) -> Array:
        density: Array = math.log(self._a) - (self._a + 1) * np.log(s)
        return density

    def _moments(self) -> tuple[float, float]:
        a = self._a
        mean = self._scale * (a / (a - 1)) if a > 1 else math.inf
        return mean, (mean / a) * (mean / (a - 2)) if a > 2 else math.inf


class Triangular(Family, Continuous):
    """A density that rises in a line from `low` to `mode`, and falls in a line to `high`.

    >>> hw.Triangular(0, 1, 5).mean
    2.0
    """

    def __init__(self, low: ArrayLike, mode: ArrayLike, high: ArrayLike) -> None:
        self._low, self._high = span(low, high)
        self._mode = check.real("mode", mode, self._low, self._high)
        # The table holds X itself: a shifted one would lose the digits of an end that is 0.
        self._key = (self._low, self._mode, self._high)
        self._seal(low=self._low, mode=self._mode, high=self._high)

    def _seen_from(self, upper: bool) -> tuple[float, float, float, float]:
        """The near end, the signed length, and the probabilities before and after the mode."""
        near, far = (self._high, self._low) if upper else (self._low, self._high)
        length = far - near
        return near, length, (self._mode - near) / length, (far - self._mode) / length

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        near, length, before, after = self._seen_from(upper)
        falling = (before + p * after) / (1 + np.sqrt((1 - p) * after))
        return near + length * np.where(p < before, np.sqrt(p) * math.sqrt(before), falling)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        near, length, before, after = self._seen_from(upper)
        t = (s - near) / length
        falling = before + (t - before) * (1 + (1 - t) / after) if after else 1.0
        return np.where(t < before, t * (t / before), falling)

    def _standard_log_density(self, s: Array) -> Array:
        rising = (s - self._low) / (self._mode - self._low)
        falling = (self._high - s) / (self._high - self._mode)
        return np.asarray(np.log(2 * np.fmin(rising, falling)) - math.log(self._high - self._low))

    def _floor(self) -> float:
        return 0.01 * (self._high - self._low) if self._low < 0 < self._high else 0.0

    def _moments(self) -> tuple[float, float]:
        rise, length = self._mode - self._low, self._high - self._low
        mean = self._low / 3 + self._mode / 3 + self._high / 3
        return mean, (length * (length - rise) + rise * rise) / 18
