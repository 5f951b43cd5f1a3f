"""Continuous families that have no shape parameter."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._numerics.special import normal_quantile, normal_tail
from ..._types import Array
from ..core.continuous import Continuous
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..core.family import Family
from .moment_matching import matched
from .quantile_matching import line, through

METHODS = ("inversion", "transform")


def span(low: ArrayLike, high: ArrayLike) -> tuple[float, float]:
    low, high = check.real("low", low), check.real("high", high)
    if low > high:
        raise ValueError(f"low must not be above high, got low={low} and high={high}")
    check.real("high - low", high - low)
    return low, high


class Uniform(Family, Continuous):
    """Equal density between `low` and `high`.

    >>> hw.Uniform(2, 6).mean
    4.0
    """

    _traces_density = True
    _draw = Draw(error=2.0**-52)  # it needs no table

    def __init__(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        self._low, self._high = span(low, high)
        self._loc = self._low
        self._scale = self._high - self._low
        self._seal(low=self._low, high=self._high)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The uniform distribution that has these values at two probabilities.

        >>> hw.Uniform.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            low, width = line(p, x)
            return Uniform(low, low + width)

        return through("uniform", make, quantiles)

    def _inverse(self, draws: int) -> Sampler:
        return _samplers.affine(self._loc, self._scale, self._low, self._high)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return 1 - p if upper else p

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return 1 - s if upper else s

    def _quantile(self, below: Array, above: Array) -> Array:
        x: Array = self._low + self._scale * below
        return np.where(below <= above, x, self._high - self._scale * above)

    def _standard_log_density(self, s: Array) -> Array:
        return np.zeros_like(s)

    def _moments(self) -> tuple[float, float]:
        return self._low / 2 + self._high / 2, self._scale * self._scale / 12


class Normal(Family, Continuous):
    """The Gaussian distribution. `sd` may be 0.

    method="transform" uses the construction of Box and Muller (1958) in place of inversion.

    >>> hw.Normal(10, sd=2).variance
    4.0
    """

    _traces_density = True
    _key = ()
    _symmetric = True

    def __init__(
        self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, *, method: str = "inversion"
    ) -> None:
        self._loc, self._scale = check.real("mean", mean), check.real("sd", sd, 0)
        if self._scale == 0:
            self._low = self._high = self._loc
        if check.choice("method", method, METHODS) == "transform":
            self._draw = Draw(width=2)
        self._takes_scores = self._draw.width == 1
        self._seal(mean=self._loc, sd=self._scale, method=method)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The normal distribution that has these values at two probabilities.

        >>> hw.Normal.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            return Normal(*line(special.ndtri(p), x))

        return through("normal", make, quantiles)

    def _sampler(self, draws: int) -> Sampler:
        if self._draw.width == 2:
            return _samplers.box_muller(self._loc, self._scale)
        return self._inverse(draws)

    def _from_scores(self, z: Any) -> Any:
        return z if (self._loc, self._scale) == (0, 1) else z * self._scale + self._loc

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return normal_quantile(p, upper)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return normal_tail(s, upper)

    def _traced(self, name: str, x: Any) -> Any:
        if self._scale == 0:
            return super()._traced(name, x)
        z = (x - self._loc) / self._scale
        if name == "cdf":
            return special.ndtr(z)
        return np.exp(-0.5 * z * z) / (self._scale * math.sqrt(2 * math.pi))

    def _standard_log_density(self, s: Array) -> Array:
        density: Array = -0.5 * (s * s + math.log(2 * math.pi))
        return density

    def _moments(self) -> tuple[float, float]:
        return self._loc, self._scale * self._scale


class Exponential(Family, Continuous):
    """Density exp(-x / scale) / scale, for x >= 0.

    >>> round(float(hw.Exponential(2).ppf(0.5)), 4)
    1.3863
    """

    _traces_density = True
    _key = ()
    _low = 0.0

    def __init__(self, scale: ArrayLike = 1.0) -> None:
        self._scale = check.positive("scale", scale)
        self._seal(scale=self._scale)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray(-np.log(p) if upper else -np.log1p(-p))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(np.exp(-s) if upper else -np.expm1(-s))

    def _standard_log_density(self, s: Array) -> Array:
        return -s

    def _moments(self) -> tuple[float, float]:
        return self._scale, self._scale * self._scale


class _Centred(Family, Continuous):
    _key = ()
    _symmetric = True

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._loc = check.real("loc", loc)
        self._scale = check.positive("scale", scale)
        self._seal(loc=self._loc, scale=self._scale)


class Cauchy(_Centred):
    """Density proportional to 1 / (1 + ((x - loc) / scale)**2). It has no mean.

    >>> round(float(hw.Cauchy(loc=0, scale=1).cdf(1)), 12)
    0.75
    """

    _traces_density = True

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        super().__init__(loc, scale)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        size = np.where(p < 0.25, 1 / np.tan(np.pi * p), np.tan(np.pi * (0.5 - p)))
        return size if upper else 0.0 - size

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(np.arctan2(1, s if upper else -s) / np.pi)

    def _standard_log_density(self, s: Array) -> Array:
        density: Array = -2 * np.log(np.hypot(1, s)) - math.log(math.pi)
        return density

    def _moments(self) -> tuple[float, float]:
        return math.nan, math.nan


class Logistic(_Centred):
    """The distribution with cdf 1 / (1 + exp(-(x - loc) / scale)).

    >>> float(hw.Logistic(loc=3).cdf(3))
    0.5
    """

    _traces_density = True

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        super().__init__(loc, scale)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The logistic distribution that has these values at two probabilities.

        >>> hw.Logistic.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            return Logistic(*line(special.logit(p), x))

        return through("logistic", make, quantiles)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray(special.logit(p) * (-1 if upper else 1))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(special.expit(-s if upper else s))

    def _standard_log_density(self, s: Array) -> Array:
        density: Array = special.log_expit(s) + special.log_expit(-s)
        return density

    def _moments(self) -> tuple[float, float]:
        return self._loc, math.pi**2 / 3 * self._scale * self._scale


class Gumbel(Family, Continuous):
    """The distribution of a maximum, with cdf exp(-exp(-(x - loc) / scale)).

    >>> round(hw.Gumbel(loc=0, scale=1).mean, 4)
    0.5772
    """

    _traces_density = True
    _key = ()

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._loc = check.real("loc", loc)
        self._scale = check.positive("scale", scale)
        self._seal(loc=self._loc, scale=self._scale)

    @staticmethod
    def from_moments(mean: ArrayLike, sd: ArrayLike) -> Distribution:
        """The Gumbel distribution that has this mean and standard deviation.

        >>> round(hw.Gumbel.from_moments(10, 2).variance, 9)
        4.0
        """

        def make(mean: float, sd: float) -> Distribution:
            scale = sd * (math.sqrt(6) / math.pi)
            return Gumbel(mean - np.euler_gamma * scale, scale)

        return matched(make, mean, sd)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The Gumbel distribution that has these values at two probabilities.

        >>> hw.Gumbel.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            return Gumbel(*line(-np.log(-np.log(p)), x))

        return through("Gumbel", make, quantiles)

    def _floor(self) -> float:
        return 0.05

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray(-np.log(-np.log1p(-p) if upper else -np.log(p)))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return np.asarray(-np.expm1(-np.exp(-s)) if upper else np.exp(-np.exp(-s)))

    def _standard_log_density(self, s: Array) -> Array:
        density: Array = -s - np.exp(-s)
        return density

    def _moments(self) -> tuple[float, float]:
        return self._loc + np.euler_gamma * self._scale, math.pi**2 / 6 * self._scale * self._scale
