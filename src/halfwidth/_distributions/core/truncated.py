"""A continuous law, given that it falls within a window."""

import math
from typing import Any

import numpy as np

from ... import _format
from ..._numerics.density import Density, DensityError, landmarks
from ..._types import Array
from .distribution import Distribution
from .inverted import Inverted
from .univariate import Univariate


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
        if self._low == self._high and base._low < base._high:
            raise base._empty_window(low, high)
        self._before = base._mass(self._low, False) if self._low > base._low else 0.0
        self._after = base._mass(self._high, True)
        self.mass_dropped = min(self._before + self._after, 1.0)
        below, above = base._mass(self._high, False), base._mass(self._low, True)
        self._kept = below - self._before if below < above else above - self._after
        if self._low < self._high:
            self._choose_route(below, above)
        self._seal_window(base, low, high)

    def _choose_route(self, below: float, above: float) -> None:
        # The rounding error of the two probabilities whose difference is the mass kept.
        blur = 1.0 if self._foreign else max(min(below, above), 1e-270)
        precise = self._kept > 1e-3 * blur
        if precise:
            self._log_kept = math.log(self._kept)
            cuts = [x for x, cut in ((self._low, self._before), (self._high, self._after)) if cut]
            if all(abs(x) > 0.01 * self._spread() for x in cuts):
                return
        try:
            self._integrate()
        except TypeError:
            if not self._kept > 1e-6 * min(blur, below if below < above else 1.0) or not self._kept:
                raise ValueError(
                    f"the window [{self._low}, {self._high}] is empty, or holds too little mass "
                    f"to resolve without a density: {self._base!r} gives it {self._kept:.1e}"
                ) from None
            self._foreign = True

    def _integrate(self) -> None:
        base = self._base
        low = self._low
        high = self._high
        levels = np.append(2.0 ** np.arange(-48, -2, 3), np.linspace(0.25, 0.5, 3))
        hints = np.append(base._quantile(levels, 1 - levels), base._quantile(1 - levels, levels))
        hints = hints[(hints > low) & (hints < high)]
        x = np.concatenate([landmarks(low, high), hints, [low, high]])
        heights = base._log_density(x)
        if not np.isfinite(heights).any():
            raise base._empty_window(low, high)
        top = np.where(np.isfinite(heights), heights, -np.inf).argmax()
        peak = float(heights[top])
        self._foreign = True
        try:
            self._density = Density(
                lambda x: np.exp(base._log_density(x) - peak),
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
        self._log_kept = peak + self._density.log_total
        self._invert = self._density.inverse()

    def _spread(self) -> float:
        quartiles = self._quantile(np.array([0.25, 0.75]), np.array([0.75, 0.25]))
        return float(quartiles[1] - quartiles[0])

    def _floor(self) -> float:
        return 0.05 * self._spread() if self._low < 0 < self._high else 0.0

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        if self._density is not None:
            return self._invert(p, upper)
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

    def _moments(self) -> tuple[Any, Any]:
        if self._low == self._high:
            return self._low, 0.0
        if (self._low, self._high) == (self._base._low, self._base._high):
            return self._base.mean, self._base.variance
        return super()._moments()
