"""SciPy's laws on the integers, as guide tables."""

import math
from typing import Any

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling import tables as _tables
from mc_ext._sampling.samplers import Sampler

from ..._caching import cached_property
from ..._format import describe
from ..._numerics.moments import of_weights
from ..._numerics.roots import least_integer
from ..._types import Array
from ..core.distribution import Distribution
from ..core.lattice import INT64_MAX, MAX_WINDOW, NEGLIGIBLE, Lattice, Rounded, Window
from ..core.truncated import Truncated
from ..custom.tabulated import U_ERROR, quietly
from .functions import Functions


class _TooWide(ValueError):
    """A truncated law does not fit in a table."""


class ScipyDiscrete(Lattice):
    """A table of the probabilities. Heavy tails beyond it are searched through SciPy's cdf."""

    def __init__(self, f: Functions) -> None:
        self._functions = f
        self._low, self._high = (x if math.isinf(x) else int(x) for x in f.support)
        if any(math.isfinite(x) and x != int(x) for x in f.support):
            raise ValueError(f"{describe(f.source)} is not on the integers: its loc must be whole")
        self._searchable = f.defines("_cdf") or f.defines("_sf") or f.family == "zipf"
        self._centre = self._median()
        self._shaped = self._cover(self._low, self._high)
        start, weights = self._shaped
        stop = start + len(weights)
        self._before = self._outside(start - 1, False) if start > self._low else 0.0
        self._after = self._outside(stop - 1, True) if stop <= self._high else 0.0
        self.accuracy = abs(1 - self._before - self._after - float(weights.sum()))
        if self._searchable and (self._before > 1e-17 or self._after > 1e-17):
            self.accuracy += self._mass(2.0**62, True) + self._mass(-(2.0**62), False)
        if not self.accuracy <= U_ERROR:
            raise ValueError(
                f"{describe(f.source)} cannot be sampled accurately: {self.accuracy:.1e} of its "
                "mass is unaccounted for, or lies beyond what a table or int64 can reach"
            )
        self._draw = self._draw.with_error(self.accuracy)

    def _density_calls_user(self) -> bool:
        return True

    def _outside(self, k: int, upper: bool) -> float:
        return float(self._functions.tail(np.array([k]), upper)[0]) if self._searchable else 0.0

    def _median(self) -> int:
        median = self._functions.quantile(np.array([0.5]), False)[0]
        if not abs(median) < 2**62:
            raise ValueError(f"{describe(self._functions.source)} has no median that fits in int64")
        return int(median)

    def _cover(self, low: Any, high: Any) -> Window:
        """Double a window around the median until its outer halves hold nothing."""
        centre = min(max(self._centre, low), high)
        reach = 256
        whole = (low, high) == (self._low, self._high)
        due = 1.0 if whole else self._mass(low - 1, True) - self._mass(high, True)
        while True:
            start = max(low, centre - reach)
            stop = min(high, centre + reach)
            k = np.arange(start, stop + 1)
            if whole:
                weights = self._functions.density(k)
            else:
                logs = self._functions.log_density(k)
                weights = np.exp(logs - logs.max()) if logs.max() > -np.inf else np.zeros(len(k))
            if not (weights >= 0).all():
                raise ValueError(f"the pmf is negative or NaN at {k[~(weights >= 0)][0]}")
            outer = (k < centre - reach // 2) & (start > low) | (k > centre + reach // 2) & (
                stop < high
            )
            if whole:
                complete = weights.sum() > 1 - 1e-11 or reach >= 2**16
            else:  # a second mode may lie beyond a gap
                complete = np.exp(logs).sum() > due - 3 * U_ERROR
            covered = (start, stop) == (low, high)
            if covered or (complete and weights.sum() > 0 and weights[outer].sum() < 2.0**-60):
                break
            searched = whole and self._searchable and reach >= 2**17 and weights.sum() > 1 - 1e-6
            if searched or reach >= MAX_WINDOW:
                if not (whole or (complete and weights[outer].sum() < U_ERROR * weights.sum())):
                    raise _TooWide(f"the window [{low}, {high}] is too wide to tabulate")
                break
            reach *= 2
        kept = np.flatnonzero(weights > NEGLIGIBLE * weights.max())
        if not len(kept):
            raise self._empty_window(low, high)
        return Window(start + int(kept[0]), weights[kept[0] : kept[-1] + 1])

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        if (low, high) == (self._low, self._high):
            return self._shaped
        with quietly():
            return self._cover(low, high)

    def _tail(self, x: Array, upper: bool) -> Array:
        if self._searchable:
            return self._functions.tail(np.floor(x), upper)
        return super()._tail(x, upper)

    def _restricted(self, low: float, high: float) -> Distribution:
        try:
            return super()._restricted(low, high)
        except _TooWide:
            if not self._searchable:
                raise
        with quietly():
            return _TruncatedWide(self, low, high)

    def _reached(self, k: Array, u: Array) -> Array:
        x = k.astype(np.float64)
        upper = u > 0.5
        result = np.empty(len(u), bool)
        result[upper] = self._probability(x[upper], True) <= 1 - u[upper]
        result[~upper] = self._probability(x[~upper], False) >= u[~upper]
        return result

    def _beyond(self, u: Array) -> Array:
        """SciPy's own quantile where its cdf confirms it, and bisection elsewhere."""
        k = np.zeros(len(u), np.int64)
        wrong = np.ones(len(u), bool)
        if self._functions.defines("_ppf"):
            with np.errstate(all="ignore"):
                k[:] = np.clip(np.nan_to_num(self._functions.quantile(u, False)), -4e18, 4e18)
            wrong = self._reached(k - 1, u) | ~self._reached(k, u)
        low, high = self._ends()
        k[wrong] = least_integer(
            lambda j: self._reached(j, u[wrong]), low, min(high, INT64_MAX - 1), int(wrong.sum())
        )
        return k

    @cached_property
    def _search(self) -> Sampler:
        if max(self._before, self._after) < 1e-15:
            return super()._search
        start, weights = self._shaped
        inner = np.minimum(self._before + np.cumsum(weights), 1 - self._after)
        cumulative = np.concatenate([[self._before], inner, [1.0]])
        return _samplers.search(
            cumulative, _tables.guide(cumulative), start - 1, None, self._beyond
        )

    def _log_density_inside(self, x: Array) -> Array:
        return self._functions.log_density(x)

    def _moments(self) -> tuple[Any, Any]:
        return self._functions.confirmed_moments(of_weights(*self._shaped, self._low, self._high))


class _WindowFunctions(Functions):
    """The functions of a discrete law, given that low <= X <= high."""

    def __init__(self, base: "ScipyDiscrete", low: float, high: float) -> None:
        vars(self).update(vars(base._functions))
        self._whole = base._functions
        self.support = max(np.ceil(low), base._low), min(np.floor(high), base._high)
        # Measure from whichever end of the whole law is nearer, where its tail is precise.
        self._upper = base._mass(self.support[0] - 1, True) < 0.5
        self._ends = [base._mass(x, self._upper) for x in (self.support[0] - 1, self.support[1])]
        self.kept = abs(self._ends[0] - self._ends[1])
        if not self.kept:
            raise base._empty_window(low, high)

    def defines(self, method: str) -> bool:
        return method != "_ppf"

    def tail(self, x: Array, upper: bool) -> Array:
        x = np.clip(x, self.support[0] - 1, self.support[1])
        return np.abs(self._whole.tail(x, self._upper) - self._ends[upper]) / self.kept

    def quantile(self, p: Array, upper: bool) -> Array:
        low, high = (int(np.clip(x, -4e18, 4e18)) for x in self.support)
        u = 1 - p if upper else p
        return least_integer(lambda k: self.tail(k, False) >= u, low, high, len(p))

    def density(self, x: Array) -> Array:
        return self._whole.density(x) / self.kept

    def log_density(self, x: Array) -> Array:
        return np.asarray(self._whole.log_density(x) - math.log(self.kept))


class _TruncatedWide(Truncated, ScipyDiscrete):
    def __init__(self, base: ScipyDiscrete, low: float, high: float) -> None:
        functions = _WindowFunctions(base, low, high)
        self._base = base
        self.mass_dropped = 1 - functions.kept
        ScipyDiscrete.__init__(self, functions)
        self._seal_window(base, low, high)

    def _moments(self) -> tuple[Any, Any]:
        return of_weights(*self._shaped, self._low, self._high)
