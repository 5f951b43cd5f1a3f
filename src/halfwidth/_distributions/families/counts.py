"""The classical families of counts."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special as scipy_special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _format
from ... import _validation as check
from ..._caching import cached_property
from ..._numerics import special
from ..._numerics.roots import TailInverse
from ..._types import Array
from ..core.continuous import Continuous
from ..core.draw import Draw
from ..core.family import Family
from ..core.inverted import Inverted
from ..core.lattice import MAX_WINDOW, NEGLIGIBLE, Lattice, Rounded, Window
from .location_scale import Exponential, Uniform

_LARGEST = 2**62  # so that a difference of two still fits an int64
_MOST_FROM_ONE_UNIFORM = 2**40  # values, whose probabilities 53 bits then give to about 1e-4


class _NearNormal(Continuous):
    """The Cornish-Fisher expansion of a wide count, less its integer offset.

    The half step and the 1/12 are the continuity and Sheppard corrections for rounding up.
    """

    def __init__(self, mean: float, cumulants: Sequence[float]) -> None:
        self._series = special.cornish_fisher([cumulants[0] - 1 / 12, *cumulants[1:]]) + (
            mean - 0.5
        )
        self._spread = math.sqrt(cumulants[0])
        # Out to here the series still rises; no mass that a float64 can hold lies beyond 40.
        self._reach = min(
            0.02 * self._spread * cumulants[0] / max(abs(cumulants[1]), cumulants[0]), 1e6
        )
        self._reach = max(self._reach, 40.0)
        self._low, self._high = (float(self._series(z * self._reach)) for z in (-1, 1))
        self._seal(mean=mean, cumulants=tuple(cumulants))

    def _floor(self) -> float:
        return 0.05 * self._spread

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray(self._series(special.normal_quantile(p, upper)))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return special.normal_tail(special.normal_score(self._series, s), upper)

    def _standard_log_density(self, s: Array) -> Array:
        z = special.normal_score(self._series, s, self._reach)
        return np.asarray(-0.5 * (z * z + math.log(2 * math.pi)) - np.log(self._series.deriv()(z)))


class _Count(Family, Lattice):
    """A unimodal law, known by the ratios of neighbouring probabilities."""

    _low: Any = 0
    _mean: Fraction
    _variance: float
    _mode: int
    _widest_table = 1e4  # as a standard deviation

    def _ratio(self, k: Array) -> Array:
        """P(k + 1) / P(k)."""
        raise NotImplementedError

    def _smooth(self) -> Rounded:
        raise NotImplementedError

    def _near_normal(self, *higher_cumulants: float) -> Rounded:
        offset = math.floor(self._mean)
        cumulants = [self._variance, *higher_cumulants]
        return Rounded(offset, _NearNormal(float(self._mean - offset), cumulants))

    def _moments(self) -> tuple[float, float]:
        return float(self._mean), self._variance

    def _walk(self, start: int, end: Any, step: int) -> Array | None:
        """Weights relative to `start`, towards `end` until they vanish; None if too many."""
        parts = [np.empty(0)]
        last = 1.0
        size = min(int(3 * math.sqrt(self._variance)) + 16, 2**15)
        taken = 0
        while last > NEGLIGIBLE and start != end:
            if taken > MAX_WINDOW // 2:
                return None
            size = min(size, abs(end - start))
            k = start + step * np.arange(size)
            with np.errstate(all="ignore"):
                parts.append(
                    last * np.cumprod(self._ratio(k) if step > 0 else 1 / self._ratio(k - 1))
                )
            start = start + step * size
            last = parts[-1][-1]
            taken = taken + size
            size = 2 * size
        weights = np.concatenate(parts)
        return weights[weights > NEGLIGIBLE]

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        whole = (low, high) == (self._low, self._high)
        if not whole or self._variance <= self._widest_table**2:
            peak = min(max(self._mode, low), high)
            down, up = self._walk(peak, low, -1), self._walk(peak, high, 1)
            if down is not None and up is not None:
                return Window(peak - len(down), np.concatenate([down[::-1], [1.0], up]))
        offset, law = self._smooth()
        if whole:
            return Rounded(offset, law)
        window = law.truncate(math.nextafter(low - 1 - offset, math.inf), high - offset)
        assert isinstance(window, Inverted)
        return Rounded(offset, window)


class Poisson(_Count):
    """The number of events when `mean` are expected. The mean may be up to 2**62.

    >>> hw.Poisson(3).ppf([0, 0.5, 0.99])
    array([0, 3, 8])
    """

    def __init__(self, mean: ArrayLike) -> None:
        self._variance = rate = check.real("mean", mean, 0, _LARGEST)
        self._mean = Fraction(rate)
        self._mode = int(rate)
        self._high = math.inf if rate else 0
        self._seal(mean=rate)

    def _ratio(self, k: Array) -> Array:
        return np.asarray(self._variance / (k + 1))

    def _smooth(self) -> Rounded:
        return self._near_normal(*[self._variance] * 3)

    def _exact_tail(self, k: Array, upper: bool) -> Array:
        return special.gamma_tail(k + 1.0, self._variance, not upper)

    def _log_density_inside(self, x: Array) -> Array:
        return special.log_poisson(x, self._variance)


class _Trials(_Count):
    def _set_up(self, n: int, p: float) -> None:
        self._n, self._p = n, p
        self._low = n if p == 1 else 0
        self._high = n if p > 0 else 0
        self._mean, self._variance = n * Fraction(p), n * p * (1 - p)
        self._mode = min(math.floor((n + 1) * Fraction(p)), n)

    def _ratio(self, k: Array) -> Array:
        return np.asarray((self._n - k) * self._p / ((k + 1) * (1 - self._p)))

    def _smooth(self) -> Rounded:
        variance = self._variance
        tilt = 1 - 2 * self._p
        spread = self._p * (1 - self._p)
        return self._near_normal(
            variance * tilt, variance * (1 - 6 * spread), variance * tilt * (1 - 12 * spread)
        )

    def _exact_tail(self, k: Array, upper: bool) -> Array:
        tail = scipy_special.betainc if upper else scipy_special.betaincc
        return np.asarray(tail(k + 1.0, (self._n - k).astype(np.float64), self._p))

    def _log_density_inside(self, x: Array) -> Array:
        return special.log_binomial(x * 1.0, (self._n - x) * 1.0, self._p)


class Binomial(_Trials):
    """The number of successes in `n` trials (up to 2**62), each with probability `p`.

    >>> hw.Binomial(10, 0.5).variance
    2.5
    """

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._set_up(check.count("n", n, 0, _LARGEST), check.real("p", p, 0, 1))
        self._seal(n=self._n, p=self._p)


class Bernoulli(_Trials):
    """1 with probability `p`, and otherwise 0.

    >>> hw.Bernoulli(0.3).ppf([0.6, 0.8])
    array([0, 1])
    """

    def __init__(self, p: ArrayLike) -> None:
        self._set_up(1, check.real("p", p, 0, 1))
        self._seal(p=self._p)


class Geometric(_Count):
    """The number of trials up to and including the first success: 1, 2, 3, ...

    `p` must be at least 1e-17, so that every draw fits in int64.

    >>> hw.Geometric(0.25).mean
    4.0
    """

    _low = 1
    _mode = 1
    _widest_table = 1e3

    def __init__(self, p: ArrayLike) -> None:
        self._p = p = check.real("p", p, 1e-17, 1)
        self._mean, self._variance = 1 / Fraction(p), (1 - p) / p**2
        self._high = math.inf if p < 1 else 1
        self._seal(p=p)

    def _ratio(self, k: Array) -> Array:
        return np.full(k.shape, 1 - self._p)

    def _smooth(self) -> Rounded:
        waiting = Exponential(-1 / math.log1p(-self._p)).truncate(0, 9e18)
        assert isinstance(waiting, Inverted)
        return Rounded(0, waiting)

    def _exact_tail(self, k: Array, upper: bool) -> Array:
        logarithm = scipy_special.xlog1py(k, -self._p)
        return np.asarray(np.exp(logarithm) if upper else -np.expm1(logarithm))

    def _log_density_inside(self, x: Array) -> Array:
        return np.asarray(math.log(self._p) + scipy_special.xlog1py(x - 1, -self._p))


class _SmoothFailures(Continuous):
    """The negative binomial cdf, read at real counts."""

    _low = math.nextafter(-1, 0)
    _high = 9e18
    _foreign = True

    def __init__(self, n: float, p: float) -> None:
        self._n, self._p = n, p
        mean, sd = n * (1 - p) / p, math.sqrt(n * (1 - p)) / p
        grid = np.append(np.geomspace(1e-15, 9e18, 400) - 1, mean + sd * np.linspace(-10, 40, 1000))
        grid = np.unique(np.clip(grid, self._low, self._high))
        self._invert = TailInverse(self._standard_tail, grid)
        self._seal(n=n, p=p)

    def _floor(self) -> float:
        return 1.0

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return self._invert(p, upper)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        tail = scipy_special.betaincc if upper else scipy_special.betainc
        return np.asarray(tail(self._n, s + 1, self._p))

    def _standard_log_density(self, s: Array) -> Array:
        """The probability of a count, which a wide law spreads over the step before it."""
        return _log_failures(self._n, self._p, np.maximum(s + 0.5, 0))


def _log_failures(n: float, p: float, k: Array) -> Array:
    return np.asarray(special.log_binomial(n, k, p) - np.log1p(k / n))


class NegativeBinomial(_Count):
    """The number of failures before success number `n`, which need not be whole, as in SciPy.

    >>> hw.NegativeBinomial(5, 0.5).mean
    5.0
    """

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._n, self._p = n, p = check.positive("n", n), check.positive("p", p, 1)
        if (n + 10 * math.sqrt(n) + 45) * (1 - p) / p > _LARGEST:
            raise ValueError(f"n = {n} and p = {p} give counts that do not fit in int64")
        self._mean, self._variance = Fraction(n) * (1 / Fraction(p) - 1), n * (1 - p) / p**2
        self._mode = max(math.floor(self._mean * (1 - 1 / Fraction(n))), 0)
        self._high = math.inf if p < 1 else 0
        self._seal(n=n, p=p)

    def _ratio(self, k: Array) -> Array:
        return np.asarray((k + self._n) * (1 - self._p) / (k + 1))

    def _smooth(self) -> Rounded:
        p = self._p
        q = 1 - self._p
        variance = self._variance
        if self._n * q < 1e6:
            return Rounded(0, _SmoothFailures(self._n, p))
        third = variance * (1 + q) / p
        fourth = variance * (1 + 4 * q + q * q) / p**2
        return self._near_normal(third, fourth, third * (1 + 10 * q + q * q) / p**2)

    def _exact_tail(self, k: Array, upper: bool) -> Array:
        tail = scipy_special.betaincc if upper else scipy_special.betainc
        return np.asarray(tail(self._n, k + 1.0, self._p))

    def _log_density_inside(self, x: Array) -> Array:
        return _log_failures(self._n, self._p, x * 1.0)


class UniformIntegers(_Count):
    """SciPy's randint: low, ..., high - 1."""

    _stored_name: str | None = _format.UNIFORM_INTEGERS

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self._low = self._mode = check.count("low", low, -_LARGEST // 2, _LARGEST // 2)
        self._high = check.count("high", high, self._low + 1, _LARGEST // 2) - 1
        self._count = self._high - self._low + 1
        self._mean = Fraction(self._low + self._high, 2)
        self._variance = (self._count**2 - 1) / 12
        self._seal(low=self._low, high=self._high + 1)

    def _ratio(self, k: Array) -> Array:
        return np.ones(k.shape)

    def _smooth(self) -> Rounded:
        return Rounded(self._low - 1, Uniform(1e-300, self._count))

    def _log_density_inside(self, x: Array) -> Array:
        return np.full(x.shape, -math.log(self._count))


class Integers(UniformIntegers):
    """Each of low, low + 1, ..., high - 1 with equal probability.

    >>> hw.Integers(1, 7).mean
    3.5
    """

    _stored_name = None

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        super().__init__(low, high)

    @cached_property
    def _draw(self) -> Draw:
        return Draw(width=1 if self._count <= _MOST_FROM_ONE_UNIFORM else 2, integer=True)

    def _sampler(self, draws: int) -> Sampler:
        if self._draw.width == 1:
            return _samplers.integers(self._low, self._count)

        def apply(u: Array) -> Array:
            """An independent shift keeps the law uniform, and fills the gaps between values."""
            coarse, shift = (u * [self._count, 2**30]).astype(np.int64).T
            return np.asarray(self._low + (coarse + shift) % self._count)

        return _samplers.python(apply, 2, 1, True)
