"""Laws on a finite set of values, sampled through a guide table."""

from typing import Any

import numpy as np

from mc_ext import _samplers, _tables
from mc_ext._samplers import Sampler

from ..._caching import cached_property
from ..._types import Array
from .distribution import Distribution
from .draw import Draw
from .truncated import Truncated
from .univariate import Univariate


class Finite(Univariate):
    """Numeric values are put in ascending order, so that ppf is a true quantile function."""

    def _set_up(self, weights: Array, values: Array | None) -> None:
        self._numeric = values is None or values.dtype.kind in "bif"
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
            self._low, self._high = values[first].item(), values[stop - 1].item()

    @cached_property
    def _numbers(self) -> Array:
        if not self._numeric:
            raise TypeError(f"the values of {self!r} are not numbers")
        if self._values is None:
            return self._first + np.arange(len(self._weights))
        return self._values

    @cached_property
    def _search(self) -> Sampler:
        values = self._values if self._draw.labels is None else None
        return _samplers.search(
            self._cumulative, _tables.guide(self._cumulative), self._first, values
        )

    def _inverse(self, draws: int) -> Sampler:
        return self._search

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
        return np.asarray(self._cumulative[index - 1])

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
        self._set_up(base._weights[inside], base._numbers[inside])
        self._seal_window(base, low, high)
