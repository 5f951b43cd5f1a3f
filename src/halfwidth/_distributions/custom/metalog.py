"""The metalog distribution, whose quantile function is linear in its coefficients."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from ... import _validation as check
from ..._numerics.roots import invert_between
from ..._types import Array
from ..families.quantile_matching import checked_points
from .tabulated import Tabulated, quietly

_MOST_POINTS = 16  # beyond which the equations for the coefficients lose most of their digits
_FURTHEST = 745.0  # a logit, beyond which a probability underflows
_LOGITS = np.sinh(np.linspace(-4.5, 4.5, 20_001))  # at which the density must be positive


def _terms(count: int) -> list[tuple[int, bool]]:
    """In Keelin's order: the power of y - 1/2, and whether the logit of y multiplies it."""
    later = [(power, has_logit) for power in range(2, count) for has_logit in (False, True)]
    return [(0, False), (0, True), (1, True), (1, False), *later][:count]


class Metalog(Tabulated):
    """The metalog distribution (Keelin, 2016) through 2 to 16 `quantiles`, as {probability: value}.

    It has a term for each point, so it passes through them all. `low` and `high` bound it. With
    one bound, the other tail is a power, and the higher moments may be infinite. Points through
    which the curve would not keep rising are a ValueError.

    >>> cost = hw.Metalog({0.1: 20, 0.5: 30, 0.9: 50}, low=0)
    >>> cost.ppf([0.1, 0.5, 0.9]).round(9)
    array([20., 30., 50.])
    """

    def __init__(
        self,
        quantiles: Mapping[float, float],
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        levels, values = checked_points(quantiles, _MOST_POINTS)
        self._low = -math.inf if low is None else check.real("low", low, infinite=True)
        self._high = math.inf if high is None else check.real("high", high, infinite=True)
        if not self._low < values[0] < values[-1] < self._high:
            raise ValueError(
                f"quantiles must lie strictly between low = {self._low:g} and high = "
                f"{self._high:g}, but they run from {values[0]:g} to {values[-1]:g}"
            )
        with quietly():
            self._fit(levels, self._unbounded(values))
            self._require_rising()
            super().__init__(self._of_tail, self._tail_of, (self._low, self._high), self._density)
        points = dict(zip(levels.tolist(), values.tolist(), strict=True))
        self._seal(quantiles=points, low=low and self._low, high=high and self._high)

    def _unbounded(self, x: Array) -> Array:
        """The scale on which the metalog has no bounds."""
        if math.isinf(self._low) and math.isinf(self._high):
            return x
        above = np.log(x - self._low) if math.isfinite(self._low) else 0
        return np.asarray(above - (np.log(self._high - x) if math.isfinite(self._high) else 0))

    def _bounded(self, m: Array) -> Array:
        low, high = self._low, self._high
        if math.isinf(high):
            return m if math.isinf(low) else np.asarray(low + np.exp(m))
        if math.isinf(low):
            return np.asarray(high - np.exp(-m))
        nearer = (high - low) * special.expit(-np.abs(m))
        return np.asarray(np.where(m < 0, low + nearer, high - nearer))

    def _fit(self, levels: Array, targets: Array) -> None:
        """The curve is plain(c) + scaled(c) logit(y), where c = y - 1/2."""
        terms = _terms(len(levels))
        logits = special.logit(levels)
        matrix = np.transpose([(levels - 0.5) ** k * logits**has for k, has in terms])
        centre = float(np.median(targets))
        found = np.linalg.lstsq(matrix, targets - centre, rcond=1e-14)[0]
        if np.abs(matrix @ found + centre - targets).max() > 1e-8 * np.ptp(targets):
            raise ValueError(
                f"quantiles: no metalog of {len(levels)} terms passes through them. That can "
                "happen where the probabilities are symmetric: add a point, or drop one"
            )
        series = np.zeros((2, len(levels)))
        for (power, has_logit), coefficient in zip(terms, found, strict=True):
            series[int(has_logit), power] = coefficient
        self._plain, self._scaled = Polynomial(series[0]) + centre, Polynomial(series[1])

    def _curve(self, logits: Array) -> Array:
        c = np.tanh(logits / 2) / 2
        return np.asarray(self._plain(c) + self._scaled(c) * logits)

    def _slope(self, logits: Array) -> Array:
        """That of the curve, by the logit."""
        c = np.tanh(logits / 2) / 2
        by_c = self._plain.deriv()(c) + self._scaled.deriv()(c) * logits
        return np.asarray(self._scaled(c) + special.expit(logits) * special.expit(-logits) * by_c)

    def _require_rising(self) -> None:
        slopes = self._slope(_LOGITS)
        if (falls := slopes <= 0).any():
            where = special.expit(_LOGITS[falls][np.abs(_LOGITS[falls]).argmin()])
            raise ValueError(
                "quantiles: no metalog has them, since the curve through them falls near a "
                f"probability of {where:.3g}. Give fewer or less lopsided points, or a bound on "
                "the short side"
            )

    def _of_tail(self, p: Array, upper: bool) -> Array:
        return self._bounded(self._curve(special.logit(p) * (-1 if upper else 1)))

    def _logit_of(self, x: Array) -> Array:
        return invert_between(self._curve, self._unbounded(x), -_FURTHEST, _FURTHEST)

    def _tail_of(self, x: Array, upper: bool) -> Array:
        return np.asarray(special.expit(self._logit_of(x) * (-1 if upper else 1)))

    def _density(self, x: Array) -> Array:
        """Its log."""
        logits = self._logit_of(x)
        stretch = sum(1 / np.abs(x - end) for end in (self._low, self._high) if math.isfinite(end))
        is_bounded = math.isfinite(self._low) or math.isfinite(self._high)
        of_logit = special.log_expit(logits) + special.log_expit(-logits)
        found = of_logit - np.log(self._slope(logits)) + (np.log(stretch) if is_bounded else 0)
        return np.where((x > self._low) & (x < self._high), found, -np.inf)

    def _density_calls_user(self) -> bool:
        return False
