"""One output's counts, and how its cells change as the rows come in.

A cell is *kept* if its rows are stored, and not only counted. There are two reasons to keep one:

- It is *open*: a cell of the grid that has yet to be divided, by the first rows that fall in it.
  So the grid fits any offset and scale, and depends on nothing but the order of the rows.
- It is *watched*, since it lies near a quantile that is wanted exactly. That quantile stays close
  to the same share of the rows so far (Munro and Paterson, 1980), so the watch narrows as they
  grow. Which cells are watched depends on how the work was cut, so no result may.

Only kept cells are ever divided, except before a recount.
"""

from typing import NamedTuple

import numpy as np

from mc_ext._reduction.histogram import DIGIT_BITS, WEIGHT_UNIT, Histogram

from ..._outputs.outcomes import MOST_OUTCOMES, too_many
from ..._types import Array
from . import edges as layout
from .edges import after, highs_of, lows_of, tidy


class Rows(NamedTuple):
    values: Array
    batches: Array
    weights: Array  # empty if there are none

    @classmethod
    def none(cls) -> "Rows":
        return cls(np.empty(0), np.empty(0, np.uint8), np.empty(0))

    def chosen(self, which: Array) -> "Rows":
        return Rows(*(x[which] if len(x) else x for x in self))


class Piece(NamedTuple):
    """What one task has counted, in the cells that there were when it set out."""

    edges: Array
    kept: Array
    counts: Array
    rows: Rows


def carried(sums: Array) -> Array:
    """Carry the digits of weights, on the last axis, in place: equal sums get equal digits."""
    for place in range(sums.shape[-1] - 1, 1, -1):
        sums[..., place - 1] += sums[..., place] >> DIGIT_BITS
        sums[..., place] &= (1 << DIGIT_BITS) - 1
    return sums


def masses(sums: Array) -> Array:
    """The weight that each entry stands for, or without weights, the number of rows."""
    if sums.shape[-1] == 1:
        return sums[..., 0].astype(np.float64)
    _, first, second, third = np.moveaxis(carried(sums.copy()), -1, 0)
    step = 2.0**-DIGIT_BITS
    return np.asarray((first + (second + third * step) * step) * WEIGHT_UNIT)


def _places(edges: Array, of: Array) -> Array:
    """The cell that holds the start of each cell of the edges `of`."""
    if len(edges) == len(of):  # one of the two always holds the other
        return np.arange(len(of) + 1)
    return np.append(0, edges.searchsorted(of, "right"))


class Counts(NamedTuple):
    """The histogram of one output. It is never changed in place."""

    edges: Array  # those of the grid, and more
    counts: Array  # (batches, cells, digits), of every row
    watched: Array  # for each cell
    kept: Array
    rows: Rows  # those in kept cells, in their order
    grid: Array
    allowance: Array  # for each cell of the grid: the edges that it may get, or 0 unless it is open

    @classmethod
    def empty(cls, batches: int, weighted: bool, allowance: int, watched: bool) -> "Counts":
        """A histogram of no rows. With an `allowance` of 0, it will have no grid."""
        none, everything = np.empty(0), np.ones(1, bool)
        counts = np.zeros((batches, 1, 4 if weighted else 1), np.int64)
        return cls(
            none, counts, everything & watched, everything, Rows.none(), none, np.array([allowance])
        )

    @property
    def sizes(self) -> Array:
        """The rows in each cell."""
        return np.asarray(self.counts[:, :, 0].sum(axis=0))

    def joined(self, piece: Piece) -> "Counts":
        if np.array_equal(piece.kept, self.kept):  # edges are only ever added
            counts, added = carried(self.counts + piece.counts), piece.rows
        else:
            counts = self.counts.copy()
            counts[:, _places(self.edges, piece.edges)] += piece.counts * ~piece.kept[:, None]
            added = self._counted(counts, piece.rows)
        rows = Rows(*map(np.concatenate, zip(self.rows, added, strict=True)))
        result = self._replace(counts=counts, rows=rows)
        while (divided := result._with_open_cells_divided()) is not None:
            result = divided
        return result

    def _counted(self, counts: Array, rows: Rows) -> Rows:
        """Adds them to `counts`, and returns those that are still to be kept."""
        histogram = Histogram(self.edges, self.kept.view(np.uint8), counts, len(rows.values))
        histogram.add_rows(*rows)
        carried(counts)
        return Rows(*histogram.rows())

    def _recut(self, edges: Array, watched: Array) -> "Counts":
        """The histogram on `edges`, which hold the old ones. No new cell may be kept."""
        counts = np.zeros((len(self.counts), len(edges) + 1, self.counts.shape[2]), np.int64)
        counts[:, _places(edges, self.edges)[~self.kept]] = self.counts[:, ~self.kept]
        result = self._without_rows(edges, watched)
        return result._replace(counts=counts, rows=result._counted(counts, self.rows))

    def _without_rows(self, edges: Array, watched: Array) -> "Counts":
        watched = watched & (lows_of(edges) < highs_of(edges))  # one value needs only a count
        kept = watched | (self.allowance[_places(self.grid, edges)] > 0)
        return self._replace(edges=edges, watched=watched, kept=kept, rows=Rows.none())

    def _with_open_cells_divided(self) -> "Counts | None":
        """The histogram with its full open cells divided, or None if none is full."""
        opened = np.flatnonzero(self.allowance)
        lows = np.append(-layout.LARGEST, self.grid)[opened]
        stops = np.append(self.grid, np.inf)[opened]
        before = np.append(0, self.sizes.cumsum())
        first = self.edges.searchsorted(lows, "right")
        held = before[self.edges.searchsorted(stops) + 1] - before[first]
        needed = layout.sample_size(self.allowance[opened])
        full = held >= needed
        if not full.any():
            return None
        x = self.rows.values
        parts = [layout.Division(self.grid, lows[~full], self.allowance[opened[~full]])]
        for i in np.flatnonzero(full):
            sample = x[(x >= lows[i]) & (x < stops[i])][: needed[i]]
            high = float(np.nextafter(stops[i], -np.inf))
            parts.append(layout.divide(sample, float(lows[i]), high, self.allowance[opened[i]]))
        grid = tidy(*(part.edges for part in parts))
        allowance = np.zeros(len(grid) + 1, np.int64)
        for part in parts:
            allowance[grid.searchsorted(part.open_lows, "right")] = part.allowances
        edges = tidy(self.edges, grid)
        watched = self.watched[_places(self.edges, edges)]
        return self._replace(grid=grid, allowance=allowance)._recut(edges, watched)

    def narrowed(self, lows: Array, highs: Array) -> "Counts":
        """Watching only what lies strictly between one of `lows` and its high."""
        bounds = np.append(lows, highs)
        bounds = bounds[self.kept[self.edges.searchsorted(bounds, "right")]]
        edges = tidy(self.edges, bounds, after(bounds))
        starts = lows_of(edges)
        changes = np.zeros(len(starts) + 1, np.int64)
        np.add.at(changes, starts.searchsorted(lows[lows < highs], "right"), 1)
        np.add.at(changes, starts.searchsorted(highs[lows < highs]), -1)
        inside = changes.cumsum()[:-1] > 0
        return self._recut(edges, inside & self.watched[_places(self.edges, edges)])

    def by_value(self) -> "Counts":
        """With a cell for the value of each kept row, so that only new values are kept."""
        values = np.unique(self.rows.values)
        if len(values) + np.count_nonzero(self.sizes[~self.kept]) > MOST_OUTCOMES:
            raise too_many()
        if not len(values):
            return self
        edges = tidy(self.edges, values, after(values))
        return self._recut(edges, np.ones(len(edges) + 1, bool))

    def for_recount(self, cells: Array, parts: int) -> "Counts":
        """An empty histogram in which `cells` are cut into that many parts, or for 1, watched."""
        watched = self.watched.copy()
        edges = self.edges
        if parts == 1:
            watched[cells] = True
        else:
            finer = layout.subdivide(lows_of(edges)[cells], highs_of(edges)[cells], parts)
            edges = tidy(edges, finer)
        counts = np.zeros((len(self.counts), len(edges) + 1, self.counts.shape[2]), np.int64)
        result = self._without_rows(edges, watched[_places(self.edges, edges)])
        return result._replace(counts=counts)

    def gathered(self, edges: Array) -> Array:
        """The counts in the cells of some of the edges."""
        return np.asarray(np.add.reduceat(self.counts, _places(self.edges, edges), axis=1))

    def on_grid(self) -> "Counts":
        """The histogram without what is known only from the watch."""
        is_open = self.allowance > 0
        if np.array_equal(self.kept, is_open):
            return self
        rows = self.rows.chosen(is_open[self.grid.searchsorted(self.rows.values, "right")])
        counts = carried(self.gathered(self.grid))
        nothing = np.zeros_like(is_open)
        return Counts(self.grid, counts, nothing, is_open, rows, self.grid, self.allowance)
