"""The counts of every output, as a run gathers them."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mc_ext._reduction.histogram import MOST_ROWS, Counter, Histogram
from mc_ext._sampling.streams import BLOCK_ROWS

from ..._types import Array
from .counts import Counts, Piece, Rows
from .edges import LEAST_ALLOWANCE, highs_of, lows_of
from .table import Table

BUDGET = 2**20  # rows that the watches of all outputs may hold, in about 17 MB
_TASK_ROWS = 2**18  # that one task should keep
_CELLS = 2**21  # numbers in the grids of all outputs, unless that leaves too few
_MOST_EDGES, _MOST_IN_BATCHES = 2**14, 2**12  # in the first division of a grid
_NEW_EDGES = 2**17  # numbers that a recount may add to the counts
_NEVER = 2**62  # a limit that no run reaches


class Request(NamedTuple):
    """What a task needs in order to count."""

    cells: tuple[tuple[Array, Array], ...]  # each output's edges and kept cells; none at first
    batches: int
    weighted: bool
    start: int  # the rows before this one have been counted

    def counter(
        self, outputs: int, rows: int, group: int, first_control: int, controls: int
    ) -> Counter:
        histograms = []
        for edges, kept in self._cells(outputs):
            counts = np.zeros((self.batches, len(kept), 4 if self.weighted else 1), np.int64)
            histograms.append(Histogram(edges, kept.view(np.uint8), counts, rows))
        return Counter(histograms, group, self.start, first_control, controls)

    def _cells(self, outputs: int) -> tuple[tuple[Array, Array], ...]:
        return self.cells or ((np.empty(0), np.ones(1, bool)),) * outputs

    def returns(self, counter: Counter) -> "Returns":
        pieces = []
        histograms = counter.histograms
        for (edges, kept), histogram in zip(self._cells(len(histograms)), histograms, strict=True):
            pieces.append(Piece(edges, kept, histogram.counts, Rows(*histogram.rows())))
        return Returns(pieces, counter.sizes, np.array(counter.control_sums, object))


class Returns(NamedTuple):
    """What a task has counted."""

    pieces: list[Piece]
    sizes: Array
    control_sums: Array


@dataclasses.dataclass(frozen=True)
class Histograms:
    """The quantiles at `qs` can be found exactly, and with a grid, any other nearly.

    The rows are dealt to `batches`, which are independent of each other.
    """

    qs: tuple[float, ...]
    batches: int
    weighted: bool
    has_grid: bool
    outputs: tuple[Counts, ...] = ()
    sizes: Array = dataclasses.field(default_factory=lambda: np.zeros(1, np.int64))  # of batches
    control_sums: Array = dataclasses.field(default_factory=lambda: np.zeros((1, 1), object))
    limit: int = 4 * BLOCK_ROWS  # the kept rows at which the watches are next narrowed
    by_value: bool = False  # each value that occurs gets a cell of its own

    @property
    def rows(self) -> int:
        return int(self.sizes.sum())

    @property
    def _held(self) -> int:
        return sum(len(counts.rows.values) for counts in self.outputs)

    @property
    def is_watching(self) -> bool:
        return any(counts.watched.any() for counts in self.outputs)

    def request(self, start: int) -> Request:
        cells = tuple((counts.edges, counts.kept) for counts in self.outputs)
        return Request(cells, self.batches, self.weighted, start)

    def task_rows(self) -> int:
        """The most in the next task. It may grow as the watches narrow."""
        if self.limit == _NEVER:
            return MOST_ROWS
        rows = self.rows
        growth = 7 if self.qs else 31
        least = 2048 if self.qs else 8192
        return min(max(min(growth * rows, _TASK_ROWS * rows // (self._held + 1)), least), MOST_ROWS)

    def joined(self, returns: Returns) -> "Histograms":
        before = self.outputs or self._empty(len(returns.pieces))
        outputs = tuple(x.joined(piece) for x, piece in zip(before, returns.pieces, strict=True))
        result = dataclasses.replace(
            self,
            outputs=outputs,
            sizes=self.sizes + returns.sizes,
            control_sums=self.control_sums + returns.control_sums,
        )
        if self.by_value:
            return dataclasses.replace(result, outputs=tuple(x.by_value() for x in outputs))
        return result.narrowed() if result._held > result.limit and result.is_watching else result

    def _empty(self, count: int) -> tuple[Counts, ...]:
        most = _MOST_EDGES if self.batches == 1 else _MOST_IN_BATCHES
        affordable = _CELLS // (count * self.batches * (4 if self.weighted else 1))
        allowance = min(max(affordable, LEAST_ALLOWANCE), most) if self.has_grid else 0
        is_watched = bool(self.qs) or self.by_value
        return (Counts.empty(self.batches, self.weighted, allowance, is_watched),) * count

    def watching(self, other: "Histograms") -> "Histograms":
        """The same counts, which from now on watch what the other does."""
        return dataclasses.replace(self, qs=other.qs, by_value=other.by_value)

    def narrowed(self) -> "Histograms":
        outputs = []
        for counts in self.outputs:
            lows, highs, fits = self._windows(counts)
            if not fits and self._held <= BUDGET:
                return dataclasses.replace(self, limit=BUDGET)
            outputs.append(counts.narrowed(lows, highs) if counts.sizes.any() else counts)
        result = dataclasses.replace(self, outputs=tuple(outputs))
        return dataclasses.replace(result, limit=max(2 * result._held, 64))

    def _windows(self, counts: Counts) -> tuple[Array, Array, bool]:
        """Bounds that each interval, out to four standard errors, is all but sure to stay within.

        It also says whether those fit the budget. If not, they are narrower.
        """
        if not self.qs or not counts.sizes.any():
            return np.empty(0), np.empty(0), True
        table = Table(counts)
        ranks = self._ranks(table)
        reach = 7 if self.batches == 1 else 10
        half = (reach * np.sqrt(ranks * (1 - ranks / table.rows)) + 40).astype(np.int64)
        most = max(BUDGET // (4 * len(self.qs) * len(self.outputs)), 16)
        cut = np.minimum(half, most)
        return *table.bounds_of_ranks(ranks - cut, ranks + cut), bool((half <= most).all())

    def _ranks(self, table: Table) -> Array:
        qs = np.array(self.qs)
        if not self.weighted:
            return np.asarray(qs * table.rows, np.int64)
        lower = table.at_masses(qs * self.rows, upper=False).item
        upper = table.at_masses((1 - qs) * self.rows, upper=True).item
        return table.rank_of(np.where(qs > 0.5, upper, lower))

    def for_recount(self, coarse: Mapping[int, Array]) -> "Histograms":
        """Empty histograms that will look more closely at these cells of some outputs."""
        around = {
            j: np.union1d(cells, self._around(self.outputs[j])) for j, cells in coarse.items()
        }
        if self._rows_in(around) <= BUDGET:  # so that later looks need no recount
            coarse = around
        needed = self._rows_in(coarse)
        count = sum(map(len, coarse.values()))
        parts = (
            1 if needed <= max(BUDGET, 16 * count) else max(_NEW_EDGES // self.batches // count, 4)
        )
        outputs = tuple(
            counts.for_recount(coarse.get(j, np.empty(0, np.intp)), min(parts, 4096))
            for j, counts in enumerate(self.outputs)
        )
        empty = Histograms(self.qs, self.batches, self.weighted, self.has_grid)
        return dataclasses.replace(empty, outputs=outputs, limit=_NEVER)

    def _around(self, counts: Counts) -> Array:
        """The cells of several values that lie in the windows."""
        lows, highs, _ = self._windows(counts)
        starts, stops = lows_of(counts.edges)[:, None], highs_of(counts.edges)[:, None]
        return np.flatnonzero(((stops >= lows) & (starts <= highs) & (starts < stops)).any(axis=1))

    def _rows_in(self, cells: Mapping[int, Array]) -> int:
        return sum(int(self.outputs[j].sizes[own].sum()) for j, own in cells.items())

    def recounted(self, earlier: "Histograms") -> "Histograms":
        """The histograms to go on with, once they have all the rows of `earlier` again."""
        for own, other in zip(self.outputs, earlier.outputs, strict=True):
            if not np.array_equal(own.gathered(other.edges)[..., 0], other.counts[..., 0]):
                raise ValueError(
                    "g gave other values when its draws were replayed: it must be deterministic"
                )
        return dataclasses.replace(self, limit=max(2 * self._held, 64))

    def control_means(self) -> Array:
        """The controls' means, shaped (batches, controls); 0 in an empty batch."""
        sums = zip(self.control_sums.tolist(), self.sizes.tolist(), strict=True)
        return np.array([[Fraction(x, max(n, 1) << 1074) for x in row] for row, n in sums], float)
