"""Laws on a finite set of values, sampled through a guide table."""

import math
import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling import tables as _tables
from mc_ext._sampling.samplers import Sampler

from ..._caching import cached_property
from ..._types import Array
from .distribution import Distribution
from .draw import Draw
from .truncated import Truncated
from .univariate import Univariate, is_tied


def _are_numbers(values: Array) -> bool:
    if values.dtype.kind == "O":
        return all(isinstance(x, numbers.Real | Decimal) and math.isfinite(x) for x in values)
    return values.dtype.kind in "bif"


def _running_sums(weights: Array) -> Array:
    """np.cumsum, with the rounding error of each addition put back (Knuth's two-sum)."""
    sums = np.cumsum(weights)
    before = np.append(0, sums[:-1])
    added = sums - before
    return np.asarray(sums + np.cumsum((before - (sums - added)) + (weights - added)))


class Finite(Univariate):
    """Numeric values are put in ascending order, so that ppf is a true quantile function."""

    def _set_up(self, weights: Array, values: Array | None) -> None:
        self._numeric = values is None or _are_numbers(values)
        if values is not None and self._numeric and (values[1:] < values[:-1]).any():
            order = np.argsort(values, kind="stable")
            weights, values = weights[order], values[order]
        possible = weights > 0
        first = int(possible.argmax())
        stop = len(weights) - int(possible[::-1].argmax())
        # A power of two changes no digits, and keeps the sum from overflowing.
        self._weights = np.ldexp(weights[first:stop], -np.frexp(weights.max())[1])
        self._cumulative = np.cumsum(self._weights)
        self._total = float(self._cumulative[-1])
        self._cumulative /= self._total
        self._first = first
        self._values = None if values is None else values[first:stop]
        if values is None or values.dtype.kind in "if":
            self._draw = Draw(integer=values is None or values.dtype == np.int64)
        else:
            self._draw = Draw(integer=True, labels=values)
        if values is None:
            self._low = first
            self._high = stop - 1
        elif self._numeric:
            self._low, self._high = self._numbers[[0, -1]].tolist()

    @cached_property
    def _numbers(self) -> Array:
        if not self._numeric:
            raise TypeError(f"the values of {self!r} are not numbers")
        if self._values is None:
            return self._first + np.arange(len(self._weights))
        return self._values.astype(np.float64) if self._values.dtype.kind == "O" else self._values

    @cached_property
    def _search(self) -> Sampler:
        values = self._values if self._draw.labels is None else None
        return _samplers.search(
            self._cumulative, _tables.guide(self._cumulative), self._first, values
        )

    def _inverse(self, draws: int) -> Sampler:
        return self._search

    @cached_property
    def _precise(self) -> Array:
        """The cumulative probabilities, without the drift of a long sum."""
        sums = np.maximum.accumulate(_running_sums(self._weights))
        return np.asarray(sums / sums[-1])

    def _least_reaching(self, u: Array) -> Array:
        index = np.searchsorted(self._precise, u)
        if (np.ldexp(self._weights, 30) % 1).any():  # whole numbers add up exactly
            before = self._precise[np.maximum(index - 1, 0)]
            tied = is_tied(u, before, self._precise[index], 1e-15)
            index[tied] = np.searchsorted(self._precise, before[tied])
        if self._values is None or self._draw.labels is not None:
            return np.asarray(self._first + index)
        return np.asarray(self._values[index])

    def _ends(self) -> tuple[Any, Any]:
        if self._draw.labels is None:
            return self._low, self._high
        return self._first, self._first + len(self._weights) - 1

    def _tail(self, x: Array, upper: bool) -> Array:
        index = np.searchsorted(self._numbers, x, "right")
        if upper:
            return np.asarray(
                np.append(np.cumsum(self._weights[::-1])[::-1], 0)[index] / self._total
            )
        return np.asarray(self._precise[index - 1])

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        """The distinct values in order, and their log probabilities."""
        values = self._numbers if self._values is None else self._values
        distinct, index = np.unique(values, return_inverse=True)
        with np.errstate(divide="ignore"):
            return distinct, np.log(np.bincount(index, self._weights) / self._total)

    def _log_density(self, x: Array) -> Array:
        distinct, logs = self._atoms
        index = np.minimum(np.searchsorted(distinct, x), len(distinct) - 1)
        return np.where(distinct[index] == x, logs[index], -np.inf)

    def _moments(self) -> tuple[Any, Any]:
        x = self._numbers.astype(np.float64)
        p = self._weights / self._total
        centre = x[np.searchsorted(self._cumulative, 0.5)]
        shift = p @ (x - centre)
        return centre + shift, p @ (x - centre - shift) ** 2

    def _restricted(self, low: float, high: float) -> Distribution:
        return TruncatedFinite(self, low, high)


class TruncatedFinite(Truncated, Finite):
    def __init__(self, base: Finite, low: float, high: float) -> None:
        inside = (base._numbers >= low) & (base._numbers <= high)
        if not base._weights[inside].any():
            raise base._empty_window(low, high)
        self._base = base
        self.mass_dropped = float(base._weights[~inside].sum() / base._total)
        values = base._numbers if base._values is None else base._values
        self._set_up(base._weights[inside], values[inside])
        self._seal_window(base, low, high)
