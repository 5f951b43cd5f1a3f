"""A law whose functions come from outside, as a table that is verified against them."""

import dataclasses
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._numerics import density, quantile_table
from ..._numerics.quantile_table import RARE, Source
from ..._numerics.roots import HUGE, TailInverse, invert_between
from ..._types import Array, Curve, TailProbability, TailQuantile
from ..core.continuous import Continuous

U_ERROR = 1e-10  # in probability; SciPy's NumericalInversePolynomial has the same default
_TAILS = 2.0 ** np.arange(-53, -1, 0.37)  # an odd step, so that they miss the table's own nodes
# Irregular points, so that none is a node of the table.
_BODY = np.sort((np.arange(1, 3001) * 0.6180339887498949) % 1)


@contextmanager
def quietly() -> Iterator[None]:
    """Set-up probes extreme arguments on purpose, and judges the results for itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class Tabulated(Continuous):
    """A law whose table is built and verified at once.

    `accuracy` is the largest |cdf(ppf(u)) - u| found, beyond what rounding x to float64 explains.
    """

    _foreign = True

    def __init__(
        self,
        quantile: TailQuantile,
        tail: TailProbability | None,
        support: tuple[float, float],
        log_density: Curve | None = None,
        checks: int = len(_BODY),
    ) -> None:
        self._exact = quantile
        self._given_tail = tail
        self._given_density = log_density
        self._low, self._high = support
        quartiles = Source(quantile).at(np.array([0.25, 0.25]), np.array([False, True]))
        self._spread = abs(float(quartiles[1] - quartiles[0]))
        source = dataclasses.replace(self._source(), inspect=self._inspect)
        self._table = quantile_table.build(source)
        self.accuracy = self._verify(checks)
        self._draw = self._draw.with_error(self.accuracy)

    def _density_calls_user(self) -> bool:
        return True

    def _floor(self) -> float:
        return 0.05 * self._spread if self._low < 0 < self._high else 0.0

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return np.clip(self._exact(p, upper), self._low, self._high)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        if self._given_tail is not None:
            return self._given_tail(s, upper)
        sign = -1 if upper else 1

        def rising(p: Array) -> Array:
            return sign * self._quantile(*((1 - p, p) if upper else (p, 1 - p)))

        # P(X <= s) is where the quantile first passes s, which counts an atom at s.
        targets = -s if upper else np.nextafter(s, np.inf)
        return invert_between(rising, targets, 2.0**-53 if upper else 1e-300, 1 - 2.0**-53)

    def _standard_log_density(self, s: Array) -> Array:
        if self._given_density is None:
            return super()._standard_log_density(s)
        return self._given_density(s)

    def _inspect(self, p: Array, x: Array, upper: Array) -> None:
        u = np.where(upper[:, None], 1 - p, p)
        if not np.isfinite(x).all():
            bad = np.abs(np.where(np.isfinite(x), 9, u - 0.5)).argmin()
            raise ValueError(f"the ppf is not finite at u = {u.flat[bad]:.17g}: {x.flat[bad]}")
        fall = np.diff(x) * np.where(upper, 1, -1)[:, None]
        # Far out, the inverse of a cdf may follow the cdf's own rounding anywhere.
        far = math.inf if isinstance(self._exact, TailInverse) else 1e-2
        noise = np.where(p[:, 1:] < RARE, far, 1e-9) * (np.abs(x[:, 1:]) + 1e-3 * self._spread)
        if (fall > noise).any():
            at = u[:, 1:][fall > noise][-1]
            raise ValueError(f"the ppf is not monotone: it decreases near u = {at:.6g}")

    def _verify(self, checks: int) -> float:
        step = len(_BODY) // checks
        u = np.sort(np.concatenate([_BODY[::step], _TAILS[::step], 1 - _TAILS[::step]]))
        x = self._interior(u)
        # Where the whole law spans few floats, a fit cannot tell a kink from their rounding.
        coarse = self._spread < 1e-4 * abs(x[len(x) // 2])
        slack = (16 if coarse else 4) * np.spacing(np.abs(x)) + 1e-304
        if self._given_tail is None:
            # The exact quantiles of nearby u must bracket x.
            for bound in (1e-15, 1e-14, 1e-13, 1e-12, 1e-11, U_ERROR):
                below, above = np.maximum(u - bound, 2.0**-54), np.maximum(1 - u - bound, 2.0**-53)
                least, most = self._quantile(below, 1 - below), self._quantile(1 - above, above)
                if ((least <= x + slack) & (x - slack <= most)).all():
                    return bound
            raise ValueError("the ppf is not monotone, or too noisy or irregular to tabulate")
        error = np.abs(self._cdf(x) - u)
        rough = ~(error < 1e-13)
        error[rough] = np.maximum(
            self._cdf((x - slack)[rough]) - u[rough], u[rough] - self._cdf((x + slack)[rough])
        )
        if not error.max() <= U_ERROR:
            raise ValueError(
                f"cdf(ppf(u)) misses u = {u[error.argmax()]:.6g} by {error.max():.1e}, "
                f"more than the {U_ERROR:g} allowed"
                + (" (float64 is coarse so far from 0: shift it there)" if coarse else "")
            )
        return float(error.max())


def _rising_part(tail: TailProbability, grid: Array) -> tuple[Array, Array]:
    """The part of the grid on which a cdf climbs from 0 to 1, and its values there."""
    cdf = tail(grid, False)
    # Formulas often overflow far beyond the point where they have reached 0 or 1.
    known = np.flatnonzero(np.isfinite(cdf) & (cdf > 1e-3))
    middle = known[np.abs(grid[known]).argmin()] if len(known) else 0
    bad = np.flatnonzero(~np.isfinite(cdf))
    part = slice(bad[bad <= middle].max(initial=-1) + 1, bad[bad > middle].min(initial=len(grid)))
    grid, cdf = grid[part], cdf[part]
    if len(grid) < 2:
        raise ValueError("the cdf is not finite on its support")
    start = np.flatnonzero(cdf[: (cdf > 1e-3).argmax()] <= 0).max(initial=0)
    stop = np.flatnonzero(cdf >= 1 - 1e-15).min(initial=len(grid))
    stop += np.append(np.flatnonzero(tail(grid[stop:], True) <= 1e-40), len(grid))[0]
    judged = np.abs(grid) < 1e50
    judged[start : stop + 1] = True
    x, values = grid[judged], cdf[judged]
    if (falls := np.diff(values) < -1e-12).any():
        raise ValueError(f"the cdf is not monotone: it decreases after x = {x[falls.argmax()]:.6g}")
    if not (abs(values[0]) <= U_ERROR and abs(values[-1] - 1) <= U_ERROR):
        raise ValueError(
            f"the cdf must rise from 0 to 1, but it is {values[0]:.12g} at x = {x[0]:.6g} and "
            f"{values[-1]:.12g} at x = {x[-1]:.6g}"
        )
    return grid[start : stop + 1], cdf[start : stop + 1]


def cdf_inverse(tail: TailProbability, low: float, high: float) -> TailQuantile:
    """The quantile function of a cdf, which is checked on a grid that is refined where it rises."""
    ends = [low, high, *np.nextafter([low, high], [high, low])]
    grid = np.union1d(density.landmarks(low, high), ends)
    grid = grid[np.abs(grid) < HUGE]
    for _ in range(12):
        grid, cdf = _rising_part(tail, grid)
        nearer_tail = np.minimum(cdf[1:], 1 - cdf[:-1])
        coarse = np.diff(cdf) > np.clip(nearer_tail / 2, 1e-15, 5e-4)
        if not coarse.any() or len(grid) > 20_000:
            break
        a, b = grid[:-1][coarse], grid[1:][coarse]
        grid = np.union1d(grid, [a + (b - a) * share for share in (0.25, 0.5, 0.75)])
    return TailInverse(tail, grid)
