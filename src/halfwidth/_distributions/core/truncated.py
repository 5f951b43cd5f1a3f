"""A continuous law, given that it falls within a window."""

import math
from typing import Any

import numpy as np

from ... import _format
from ..._numerics import table_moments
from ..._numerics.density import Density, DensityError, landmarks
from ..._types import Array
from .distribution import Distribution
from .inverted import Inverted
from .univariate import Univariate

_LEAST_ATOM = 1e-12  # a smaller step in a cdf may be rounding


def _truncate(base: Distribution, low: Any, high: Any) -> Distribution:
    return base.truncate(low, high)


class Truncated(Univariate):
    """What truncated laws of every kind share."""

    _stored_name = _format.TRUNCATED
    _base: Univariate
    mass_dropped: float

    def _seal_window(self, base: Univariate, low: float, high: float) -> None:
        self._seal_as(_truncate, base=base, low=low, high=high)

    def __repr__(self) -> str:
        return f"{self._base!r}.truncate({self._parameters['low']}, {self._parameters['high']})"

    def _restricted(self, low: float, high: float) -> Distribution:
        low = max(low, self._parameters["low"])
        high = min(high, self._parameters["high"])
        return self._base.truncate(low, high)


class TruncatedContinuous(Truncated, Inverted):
    """Rescales the base law's probabilities where they are precise, or integrates its density.

    The density serves windows that are very narrow, that end near 0 (where the quantile needs
    relative accuracy), or that lie so far out that their probability underflows.
    """

    _base: Inverted
    _density: Density | None = None

    def __init__(self, base: Inverted, low: float, high: float) -> None:
        self._base = base
        self._foreign = base._foreign
        self._draw = self._draw.with_error(base._draw.error)
        self._low = max(low, base._low)
        self._high = min(high, base._high)
        self._before, above = self._split_at_low()
        below, self._after = base._mass(self._high, False), base._mass(self._high, True)
        self.mass_dropped = min(self._before + self._after, 1.0)
        self._kept = below - self._before if below < above else above - self._after
        if self._low < self._high:
            self._choose_route(below, above)
        elif base._low < base._high and not (base._foreign and self._kept > _LEAST_ATOM):
            raise base._empty_window(low, high)
        self._seal_window(base, low, high)

    def _split_at_low(self) -> tuple[float, float]:
        """The probabilities before the window, and from its start on: any atom there is kept."""
        base = self._base
        if self._low == base._low:
            return 0.0, 1.0
        at, just_before = (
            (base._mass(x, False), base._mass(x, True))
            for x in (self._low, math.nextafter(self._low, -math.inf))
        )
        return just_before if base._foreign and at[0] - just_before[0] > _LEAST_ATOM else at

    def _choose_route(self, below: float, above: float) -> None:
        # The rounding error of the two probabilities whose difference is the mass kept.
        self._blur = blur = 1.0 if self._foreign else max(min(below, above), 1e-270)
        if self._kept > 1e-3 * blur:
            self._log_kept = math.log(self._kept)
            cuts = [x for x, cut in ((self._low, self._before), (self._high, self._after)) if cut]
            if all(abs(x) > 0.01 * self._spread() for x in cuts):
                return
        resolved = self._kept > 1e-6 * min(blur, below if below < above else 1.0) and self._kept > 0
        try:
            with np.errstate(all="ignore"):
                self._integrate()
        except (TypeError, DensityError) as error:
            if not resolved:
                cause = error if isinstance(error, DensityError) else "there is no density"
                raise ValueError(
                    f"the window [{self._low}, {self._high}] is empty, or holds too little mass "
                    f"to resolve: {self._base!r} gives it {self._kept:.1e}, and {cause}"
                ) from None
            self._foreign = True
            self._log_kept = math.log(self._kept)

    def _require_whole(self, mass: float) -> None:
        """Quadrature can step over an atom, a lone bin or a narrow mode, or misjudge a far end."""
        if abs(mass - self._kept) > 1e-9 * self._kept + 3e-10 * self._blur:
            raise DensityError(f"its density integrates to {mass:.1e}")

    def _integrate(self) -> None:
        base = self._base
        low = self._low
        high = self._high
        levels = np.append(2.0 ** np.arange(-48, -2, 3), np.linspace(0.25, 0.5, 3))
        hints = np.append(base._quantile(levels, 1 - levels), base._quantile(1 - levels, levels))
        hints = hints[(hints > low) & (hints < high)]
        x = np.concatenate([landmarks(low, high), hints, [low, high]])
        heights = base._log_density_inside(x)
        if not np.isfinite(heights).any():
            self._require_whole(0.0)
            raise base._empty_window(low, high)
        top = np.where(np.isfinite(heights), heights, -np.inf).argmax()
        peak = float(heights[top])
        self._foreign = True
        try:
            density = Density(
                lambda x: np.exp(base._log_density_inside(x) - peak),
                low,
                high,
                hints,
                noise=1e-15 * abs(peak),
                lenient=True,
            )
        except DensityError:
            near = base._log_density(np.clip(x[top] * np.array([1 - 1e-12, 1 + 1e-12]), low, high))
            if high - low > 1e-12 * abs(x[top]) and near.min() > peak - 40:
                raise
            # All the mass lies within a part in 1e12 of one point.
            self._low = self._high = float(x[top])
            return
        self._require_whole(float(np.exp(peak + density.log_total)))
        self._log_kept = peak + density.log_total
        self._density = density
        self._invert = density.inverse()

    def _spread(self) -> float:
        quartiles = self._quantile(np.array([0.25, 0.75]), np.array([0.75, 0.25]))
        return float(quartiles[1] - quartiles[0])

    def _floor(self) -> float:
        return 0.05 * self._spread() if self._low < 0 < self._high else 0.0

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        if self._density is not None:
            return self._invert(p, upper)
        return self._rescaled_quantile(p, upper)

    def _rescaled_quantile(self, p: Array, upper: bool) -> Array:
        near, far = p * self._kept, (1 - p) * self._kept
        below, above = (far, near) if upper else (near, far)
        x = self._base._quantile(self._before + below, self._after + above)
        return np.clip(x, self._low, self._high)

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        if self._density is not None:
            return self._density.tail(s, upper)
        outside, end = (self._after, self._high) if upper else (self._before, self._low)
        if outside < 0.5:
            return (self._base._probability(s, upper) - outside) / self._kept
        return (
            self._base._mass(end, not upper) - self._base._probability(s, not upper)
        ) / self._kept

    def _standard_log_density(self, s: Array) -> Array:
        return self._base._log_density(s) - self._log_kept

    def _moment(self, name: str) -> Any:
        if (self._low, self._high) == (self._base._low, self._base._high):
            return self._base._moment(name)
        return super()._moment(name)

    def _moments(self) -> tuple[Any, Any]:
        if self._low == self._high:
            return self._low, 0.0
        # The quantiles of our own families are exact far beyond those of a density.
        support = self._low, self._high
        if self._base._foreign or self._kept < max(1e-3 * self._blur, 1e-200):
            return table_moments.moments(self._standard_quantile, self._table, support, None)
        depth = int(1000 + math.log2(self._kept))
        return table_moments.moments(self._rescaled_quantile, self._table, support, depth)
