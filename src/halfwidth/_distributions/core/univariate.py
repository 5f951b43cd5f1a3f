"""Laws of one number, described by their two tails."""

import math
from typing import Any

import numpy as np

from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._types import Array
from .distribution import Distribution


def is_tied(u: Array, reached: Array, following: Array, slack: float) -> Array:
    """Whether a cumulative probability reaches u, but for a rounding of `slack` in its tail."""
    short = u - reached
    rounding = slack * np.minimum(u, 1 - u) + 2 * np.spacing(u)
    return np.asarray((short <= 0) | ((short <= rounding) & (short < np.abs(following - u))))


class Univariate(Distribution):
    _has_quantiles = True
    _low: Any = -math.inf  # the ends of the support
    _high: Any = math.inf

    def _tail(self, x: Array, upper: bool) -> Array:
        """P(X <= x), or P(X > x), for a flat array in [low, high)."""
        raise NotImplementedError

    def _log_density_inside(self, x: Array) -> Array:
        return super()._log_density(x)

    def _inverse(self, draws: int) -> Sampler:
        """The sampler of the inverse transform."""
        raise NotImplementedError

    def _restricted(self, low: float, high: float) -> Distribution:
        raise NotImplementedError

    def _sampler(self, draws: int) -> Sampler:
        return self._inverse(draws)

    def _probability(self, x: Array, upper: bool) -> Array:
        """The tail probability of any x, inside the support or not."""
        result = np.where(np.isnan(x), np.nan, (x < self._high) if upper else (x >= self._high))
        inside = (x >= self._low) & (x < self._high) & (x > -math.inf)
        if inside.any():
            with np.errstate(all="ignore"):
                result[inside] = np.clip(self._tail(x[inside], upper), 0, 1)
        return result

    def _mass(self, x: float, upper: bool) -> float:
        return float(self._probability(np.array([x]), upper)[0])

    def _cdf(self, x: Array) -> Array:
        return self._probability(x, False)

    def _log_density(self, x: Array) -> Array:
        result = np.full(x.shape, -math.inf)
        inside = (x >= self._low) & (x <= self._high)
        with np.errstate(all="ignore"):
            result[inside] = self._log_density_inside(x[inside])
            if not (finite := result < math.inf).all():
                result[~finite] = self._log_mean_density(x[~finite])
        return result

    def _log_mean_density(self, x: Array) -> Array:
        """The log of the mean density over the values that round to x, so finite at a pole."""
        step = np.maximum(np.spacing(np.abs(x)), 1e-305)
        below = self._probability(x + step, False) - self._probability(x - step, False)
        above = self._probability(x - step, True) - self._probability(x + step, True)
        return np.asarray(np.log(np.where(self._cdf(x) < 0.5, below, above)) - np.log(2 * step))

    def _interior(self, u: Array) -> Array:
        """The quantiles of a flat array strictly between 0 and 1."""
        return self._inverse(len(u)).apply(u[:, None])[:, 0]

    def _least_reaching(self, u: Array) -> Array:
        """The quantile; where rounding hides an exact tie, the lower of the two candidates."""
        return self._interior(u)

    def _ends(self) -> tuple[Any, Any]:
        """The raw values of ppf(0) and ppf(1)."""
        return self._low, self._high

    def _ppf(self, u: Array) -> Array:
        flat = u.reshape(-1)
        if flat.size == 0 or (flat.min() > 0 and flat.max() < 1):
            x = self._least_reaching(flat)
        else:
            x = self._least_reaching(np.where((flat > 0) & (flat < 1), flat, 0.5))
            x[flat == 0], x[flat == 1] = self._ends()
        return self._draw.decode(x).reshape(u.shape)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        # Integer bounds stay exact, for laws whose values pass 2**53.
        low, high = (
            int(bound)
            if self._draw.integer and isinstance(bound, int | np.integer)
            else check.real(name, bound, infinite=True)
            for name, bound in (("low", low), ("high", high))
        )
        if low > high or low > self._high or high < self._low:
            raise self._empty_window(low, high)
        return self._restricted(low, high)

    def _empty_window(self, low: float, high: float) -> ValueError:
        return ValueError(f"the window [{low}, {high}] is empty: {self!r} has no mass in it")
