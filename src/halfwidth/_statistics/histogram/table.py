"""One output's counts in ascending order, for looking things up."""

import math
from typing import NamedTuple

import numpy as np

from mc_ext._reduction.histogram import digits_of

from ..._types import Array
from .counts import Counts, carried, masses
from .edges import LARGEST, highs_of, lows_of


class Place(NamedTuple):
    """Where each of some quantiles lies. Beyond the rows, a bound is infinite."""

    item: Array
    low: Array
    value: Array
    high: Array


class Table:
    """An *item* is a kept row, or a cell whose rows were only counted.

    Its values lie from `low` to `high`. It has `size` rows, whose weights add up to `mass`.
    """

    def __init__(self, counts: Counts, whole: bool = False) -> None:
        """`whole` says that the values are whole numbers."""
        self._counts = counts
        self._whole = whole
        self.weighted = counts.counts.shape[2] > 1
        totals = counts.counts.sum(axis=0)
        self._cells = cells = np.flatnonzero(~counts.kept & (totals[:, 0] > 0))
        low, high = lows_of(counts.edges)[cells], highs_of(counts.edges)[cells]
        self._cell_bounds = (np.ceil(low), np.floor(high)) if whole else (low, high)
        values = np.sort(counts.rows.values)
        self._of_cells = values.searchsorted(low) + np.arange(len(cells))
        is_row = np.ones(len(values) + len(cells), bool)
        is_row[self._of_cells] = False
        self.low = np.empty(len(is_row))
        self.low[is_row] = values
        self.high = self.low.copy()
        self.low[self._of_cells], self.high[self._of_cells] = self._cell_bounds
        self._digits = np.ones((len(is_row), totals.shape[1]), np.int64)
        self._digits[self._of_cells] = carried(totals[cells])
        if self.weighted:
            self._digits[is_row] = digits_of(counts.rows.weights[counts.rows.values.argsort()])
        self._sums = self._digits.cumsum(axis=0)
        self.rows = int(totals[:, 0].sum())

    @property
    def size(self) -> Array:
        return self._digits[:, 0]

    @property
    def mass(self) -> Array:
        return masses(self._digits)

    def at_ranks(self, ranks: Array) -> Place:
        """The places of the rows with these ranks, counted from 0."""
        sums = self._sums[:, 0]
        item = sums.searchsorted(ranks, "right").clip(max=len(sums) - 1)
        after = (sums[item] - ranks - 0.5) / self.size[item]
        return self._placed(item, after, ranks < 0, ranks >= self.rows)

    def at_masses(self, wanted: Array, upper: bool) -> Place:
        """The least value with that mass at or below it; or with `upper`, no more above it."""
        if upper:
            beyond = masses(self._sums[-1] - self._sums)
            item = (-beyond).searchsorted(-wanted).clip(max=len(beyond) - 1)
            after = wanted - beyond[item]
            too_low, too_high = wanted >= masses(self._sums[-1]), wanted <= 0
        else:
            reached = masses(self._sums)
            item = reached.searchsorted(wanted).clip(max=len(reached) - 1)
            after = reached[item] - wanted
            too_low, too_high = wanted <= 0, wanted > reached[-1]
        item = np.where(too_low, 0, np.where(too_high, len(self.low) - 1, item))
        return self._placed(item, after / (masses(self._digits[item]) + 1e-300), too_low, too_high)

    def _placed(self, item: Array, after: Array, too_low: Array, too_high: Array) -> Place:
        """A place within each item, of which the share `after` lies above."""
        low, high = self.low[item], self.high[item]
        with np.errstate(over="ignore"):
            value = (high - (high / 2 - low / 2) * after.clip(0, 1) * 2).clip(low, high)
        value = np.rint(value) + 0.0 if self._whole else value
        low, high = np.where(too_low, -math.inf, low), np.where(too_high, math.inf, high)
        return Place(item, low, value, high)

    def rank_of(self, item: Array) -> Array:
        """The rank of each item's middle row."""
        return np.asarray(self._sums[item, 0] - (self.size[item] + 1) // 2)

    def coarse_cells(self, items: Array) -> Array:
        """The cells of those items that may hold several values."""
        coarse = np.unique(items[self.low[items] < self.high[items]])
        return np.asarray(self._cells[self._of_cells.searchsorted(coarse)])

    def beyond(self, x: float, upper: bool) -> tuple[Array, int]:
        """The mass strictly above x, or below it, in each batch; and its rows. No cell spans x."""
        counts = self._counts
        rows = counts.rows
        low, high = self._cell_bounds
        cells = self._cells[low > x if upper else high < x]
        sums = counts.counts[:, cells].sum(axis=1)
        chosen = rows.chosen(rows.values > x if upper else rows.values < x)
        if self.weighted:
            np.add.at(sums, chosen.batches, digits_of(chosen.weights))
        else:
            sums[:, 0] += np.bincount(chosen.batches, minlength=len(sums))
        return masses(sums), int(sums[:, 0].sum())

    def batch_totals(self, per_item: Array) -> Array:
        """Each batch's sum of weight times `per_item`, which is the same for equal rows."""
        counts = self._counts
        rows = counts.rows
        of_cells = per_item[self._of_cells]
        used = of_cells != 0
        totals = (masses(counts.counts[:, self._cells[used]]) * of_cells[used]).sum(axis=1)
        of_rows = per_item[self.low.searchsorted(rows.values)]
        of_rows = of_rows * rows.weights if self.weighted else of_rows
        return np.asarray(totals + np.bincount(rows.batches, of_rows, len(totals)))

    def bounds_of_ranks(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        """Values that enclose these ranks."""
        return (
            self.at_ranks(lows).low.clip(min=-LARGEST),
            self.at_ranks(highs).high.clip(max=LARGEST),
        )
