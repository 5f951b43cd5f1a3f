"""The gamma law, and the families that are built from it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._numerics import special
from ..._numerics.roots import invert_between
from ..._types import Array
from ..core.continuous import Continuous
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..core.family import Family
from .location_scale import METHODS, span
from .moment_matching import matched, variation
from .quantile_matching import through

_MAX_HALVES = 200_000


def _halves(name: str, value: float, unit: float) -> int:
    """Twice the gamma shape that a parameter stands for, if exponentials can build it."""
    halves = value / unit
    if not halves.is_integer() or halves > _MAX_HALVES:
        raise ValueError(
            f'method="transform" needs {name} to be a multiple of {unit:g}, at most '
            f'{_MAX_HALVES * unit:g}; got {value!r}. Use method="inversion", which serves any value'
        )
    return int(halves)


def _uniforms(halves: int) -> int:
    return halves // 2 + 2 * (halves % 2)


class _GammaLaw(Family, Continuous):
    _low = 0.0
    _a: float
    _halves = 0  # twice the shape, under method="transform"

    def _sampler(self, draws: int) -> Sampler:
        return _samplers.gamma(self._halves, self._scale) if self._halves else self._inverse(draws)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return special.gamma_quantile(self._a, p, upper)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return special.gamma_tail(self._a, s, upper)

    def _standard_log_density(self, s: Array) -> Array:
        if self._a >= 1:
            return special.log_poisson(self._a - 1, s)
        return np.asarray((self._a - 1) * np.log(s) - s - math.lgamma(self._a))

    def _moments(self) -> tuple[float, float]:
        return self._a * self._scale, self._a * self._scale * self._scale


class Gamma(_GammaLaw):
    """Density proportional to x**(shape - 1) * exp(-x / scale), for x >= 0.

    method="transform" sums exponentials, and needs a shape that is a multiple of 1/2.

    >>> hw.Gamma(2.5, scale=2).variance
    10.0
    """

    def __init__(
        self, shape: ArrayLike, scale: ArrayLike = 1.0, *, method: str = "inversion"
    ) -> None:
        self._a = self._key = check.positive("shape", shape)
        self._scale = check.positive("scale", scale)
        if check.choice("method", method, METHODS) == "transform":
            self._halves = _halves("shape", self._a, 0.5)
            self._draw = Draw(width=_uniforms(self._halves))
        self._seal(shape=self._a, scale=self._scale, method=method)

    @staticmethod
    def from_moments(mean: ArrayLike, sd: ArrayLike) -> Distribution:
        """The gamma distribution that has this mean and standard deviation.

        >>> hw.Gamma.from_moments(6, 3)
        Gamma(shape=4.0, scale=1.5)
        """

        def make(mean: float, sd: float) -> Distribution:
            ratio = variation(mean, sd)
            return Gamma(ratio**-2, sd * ratio)

        return matched(make, mean, sd)

    @staticmethod
    def from_quantiles(quantiles: Mapping[float, float]) -> Distribution:
        """The gamma distribution that has these values at two probabilities.

        >>> hw.Gamma.from_quantiles({0.1: 20, 0.9: 50}).ppf([0.1, 0.9]).round(9)
        array([20., 50.])
        """

        def make(p: Array, x: Array) -> Distribution:
            def ratio(shape: Array) -> Array:  # which rises with the shape
                return np.asarray(
                    np.nan_to_num(gammaincinv(shape, p[0]) / gammaincinv(shape, p[1]))
                )

            shape = float(invert_between(ratio, x[:1] / x[1], 1e-3, 1e16)[0])
            return Gamma(shape, x[1] / gammaincinv(shape, p[1]))

        return through("gamma", make, quantiles, positive=True)


class ChiSquared(_GammaLaw):
    """The sum of `df` squared normals: Gamma(df / 2, scale=2).

    method="transform" sums exponentials, and a squared normal if `df` is odd.

    >>> hw.ChiSquared(3, method="transform").variance
    6.0
    """

    _scale = 2.0

    def __init__(self, df: ArrayLike, *, method: str = "inversion") -> None:
        df = check.positive("df", df)
        self._a = self._key = check.positive("df / 2", df / 2)
        if check.choice("method", method, METHODS) == "transform":
            self._halves = _halves("df", df, 1)
            self._draw = Draw(width=_uniforms(self._halves))
        self._seal(df=df, method=method)


class _BetaLaw(Family, Continuous):
    _a: float
    _b: float

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        if upper:
            return np.asarray(1 / (1 + special.beta_odds(self._b, self._a, p)))
        odds = special.beta_odds(self._a, self._b, p)
        return np.where(odds < 1e17, odds / (1 + odds), 1.0)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return special.beta_tail(self._a, self._b, s, upper)

    def _standard_log_density(self, s: Array) -> Array:
        return special.beta_log_density(self._a, self._b, s)

    def _moments(self) -> tuple[float, float]:
        mean, rest = 1 / (1 + self._b / self._a), 1 / (1 + self._a / self._b)
        variance = mean * rest / (self._a + self._b + 1)
        return self._loc + self._scale * mean, variance * self._scale * self._scale


class Beta(_BetaLaw):
    """Density proportional to x**(a - 1) * (1 - x)**(b - 1), between 0 and 1.

    method="transform" takes a ratio of gammas, and needs multiples of 1/2.

    >>> hw.Beta(2, 6).mean
    0.25
    """

    _low, _high = 0.0, 1.0
    _halves: tuple[int, int] | None = None

    def __init__(self, a: ArrayLike, b: ArrayLike, *, method: str = "inversion") -> None:
        self._a, self._b = self._key = check.positive("a", a), check.positive("b", b)
        if check.choice("method", method, METHODS) == "transform":
            self._halves = _halves("a", self._a, 0.5), _halves("b", self._b, 0.5)
            self._draw = Draw(width=sum(map(_uniforms, self._halves)))
        self._seal(a=self._a, b=self._b, method=method)

    @staticmethod
    def from_moments(mean: ArrayLike, sd: ArrayLike) -> Distribution:
        """The beta distribution that has this mean and standard deviation.

        >>> round(hw.Beta.from_moments(0.25, 0.125).a, 9)
        2.75
        """

        def make(mean: float, sd: float) -> Distribution:
            if not 0 < mean < 1:
                raise ValueError(f"mean must lie strictly between 0 and 1, got {mean!r}")
            total = (1 - mean) / sd / variation(mean, sd) - 1
            if total <= 0:
                most = math.sqrt(mean * (1 - mean))
                raise ValueError(f"sd must be below sqrt(mean * (1 - mean)) = {most:g}, got {sd!r}")
            return Beta(mean * total, (1 - mean) * total)

        return matched(make, mean, sd)

    def _sampler(self, draws: int) -> Sampler:
        return _samplers.beta(*self._halves) if self._halves else self._inverse(draws)


class PERT(_BetaLaw):
    """The beta distribution on [low, high] whose mean is (low + 4 * mode + high) / 6.

    >>> hw.PERT(2, 5, 14).mean
    6.0
    """

    def __init__(self, low: ArrayLike, mode: ArrayLike, high: ArrayLike) -> None:
        self._low, self._high = span(low, high)
        mode = check.real("mode", mode, self._low, self._high)
        self._loc, self._scale = self._low, self._high - self._low
        share = (mode - self._low) / self._scale if self._scale else 0.5
        self._a, self._b = self._key = 1 + 4 * share, 5 - 4 * share
        self._seal(low=self._low, mode=mode, high=self._high)


class StudentT(Family, Continuous):
    """Student's t with `df` degrees of freedom, which need not be whole.

    >>> round(float(hw.StudentT(4).ppf(0.975)), 4)
    2.7764
    """

    _symmetric = True

    def __init__(self, df: ArrayLike) -> None:
        self._df = self._key = check.positive("df", df)
        self._seal(df=self._df)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return special.student_quantile(self._df, p) * (-1 if upper else 1)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return special.student_cdf(self._df, -s if upper else s)

    def _standard_log_density(self, s: Array) -> Array:
        return special.student_log_density(self._df, s)

    def _moments(self) -> tuple[float, float]:
        if self._df <= 1:
            return math.nan, math.nan
        return 0.0, self._df / (self._df - 2) if self._df > 2 else math.inf
