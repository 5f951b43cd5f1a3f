"""A tally as a Python object, which can be stored and sent between processes."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from mc_ext._arrays cimport to_array
from mc_ext._reduction.extremes cimport (
    MOST_KEPT,
    Extremes,
    close_extremes,
    offer_all,
    open_extremes,
)
from mc_ext._reduction.moments cimport pairs_of, sums_size, unpack
from mc_ext._reduction.residuals cimport MAX_CONTROLS
from mc_ext._reduction.tally cimport (
    MOST_NARROW,
    NO_MEMORY,
    Tally,
    add,
    are_alike,
    combine,
    create,
    destroy,
    extend,
    first_block,
    offer_pending_residuals,
    pending_column,
    reserve,
    rows_in,
    running_total,
    total,
    watch_residuals,
)
from mc_ext.capi cimport HW_BLOCK_ROWS

from collections import namedtuple

import numpy as np

NARROW = MOST_NARROW
Sequel = namedtuple("Sequel", "floors offered is_dense", module=__name__)

cdef enum:
    SORTED_AT_ONCE = 256  # columns, whose extremes then fit in cache
cdef _fill(double *data, size_t n, values):
    cdef const double[::1] view = np.require(values, np.float64, "CA").reshape(-1)
    if <size_t>view.shape[0] != n:
        raise ValueError(f"an accumulator's state has {view.shape[0]} values in place of {n}")
    if n:
        memcpy(data, &view[0], 8 * n)


def restore(state):
    """The accumulator whose `state()` is given."""
    pairs = state["pairs"]
    cdef Accumulator result = Accumulator(
        state["columns"], state["group"], state["lanes"], state["keep"],
        None if pairs is None else np.array(pairs, np.int32).reshape(-1, 2)
    )
    cdef Tally *t = result.tally
    cdef size_t j
    levels = state["levels"]
    pending = np.reshape(state["pending"], (t.columns, -1))
    sliced = state["sliced"]
    fits = <size_t>pending.shape[1] < t.slice and sliced in range(0, HW_BLOCK_ROWS, t.slice)
    if not fits or not all([0 <= level < 54 for level in levels]):
        raise ValueError("an accumulator's state is inconsistent")
    if reserve(t, len(levels)):
        raise MemoryError
    t.count = len(levels)
    t.sliced, t.waiting = sliced, pending.shape[1]
    t.blocks = state["blocks"]
    t.merged_rows = state["merged_rows"]
    for j in range(t.count):
        t.levels[j] = levels[j]
    for j in range(t.columns):
        _fill(pending_column(t, j), t.waiting, pending[j])
    _fill(t.pieces, t.count * t.stride, state["pieces"])
    _fill(t.open, sums_size(&t.pattern) if sliced else 0, state["open"])
    _fill(t.merged, sums_size(&t.pattern), state["merged"])
    _fill(t.extremes.heaps, t.extremes.count * t.extremes.keep, state["heaps"])
    if len(state.get("residuals", ())):
        result.watch_residuals(len(state["residuals"]) // (2 * t.extremes.keep), state["controls"])
        _fill(t.residuals.heaps, t.residuals.count * t.residuals.keep, state["residuals"])
    return result


@cython.final
cdef class Accumulator:
    """The Python face of a tally. Each method is atomic, under the GIL or a critical section.

    It keeps the products of the `pairs` of columns, shaped (pairs, 2), or without those, of all.
    """

    def __cinit__(
        self, size_t columns, size_t group=1, size_t replicates=1, size_t keep=0,
        const int32_t[:, ::1] pairs=None
    ):
        cdef Py_ssize_t count = -1 if pairs is None else len(pairs)
        if not (columns and replicates and group) or HW_BLOCK_ROWS % group:
            raise ValueError("an accumulator needs columns, replicates and groups that fill blocks")
        if keep > MOST_KEPT:
            raise ValueError(f"an accumulator keeps at most {MOST_KEPT} extreme values")
        if count > 0 and (pairs.shape[1] != 2 or np.min(pairs) < 0 or np.max(pairs) >= columns):
            raise ValueError("the pairs must be of the accumulator's columns")
        self.tally = create(
            columns, group, replicates, keep, &pairs[0, 0] if count > 0 else NULL, count
        )
        if self.tally == NULL:
            raise MemoryError(f"no memory for the moments of {columns} columns")

    def __dealloc__(self):
        destroy(self.tally)

    def __reduce__(self):
        return restore, (self.state(),)

    @property
    def columns(self):
        return self.tally.columns

    @property
    def group(self):
        return self.tally.group

    @property
    def replicates(self):
        return self.tally.replicates

    @property
    def rows(self):
        with cython.critical_section(self):
            return rows_in(self.tally)

    @cython.critical_section
    def state(self):
        """The keys are those of the checkpoint format, where "lanes" are the replicates."""
        cdef Tally *t = self.tally
        pending = [to_array(pending_column(t, j), t.waiting) for j in range(t.columns)]
        return {
            "columns": t.columns, "group": t.group, "lanes": t.replicates, "keep": t.extremes.keep,
            "blocks": t.blocks, "levels": [t.levels[i] for i in range(t.count)],
            "pieces": to_array(t.pieces, t.count * t.stride), "pending": np.concatenate(pending),
            "merged_rows": t.merged_rows, "merged": to_array(t.merged, sums_size(&t.pattern)),
            "heaps": np.sort(_heaps(&t.extremes)).reshape(-1),
            "residuals": np.sort(_heaps(&t.residuals)).reshape(-1), "controls": t.controls,
            "pairs": pairs_of(&t.pattern), "sliced": t.sliced,
            "open": to_array(t.open, sums_size(&t.pattern) if t.sliced else 0),
        }

    @cython.critical_section
    def watch_residuals(self, size_t outputs, size_t controls):
        """Also keep the extremes of the first columns' observations, after fitting the next.

        With too many controls to fit to a block, or columns to hold one, it does nothing.
        """
        cdef Tally *t = self.tally
        if max(outputs, controls, outputs + controls) > t.columns or t.columns * t.group == 1:
            raise ValueError("the accumulator has no such residuals")
        if controls > MAX_CONTROLS or t.slice < HW_BLOCK_ROWS:
            return
        if watch_residuals(t, outputs, controls):
            raise MemoryError

    @cython.critical_section
    def add(self, const double[:, ::1] columns):
        """Add finite values, shaped (columns, rows)."""
        cdef size_t[::1] addresses = np.empty(self.tally.columns, np.uintp)
        cdef size_t j
        if <size_t>columns.shape[0] != self.tally.columns:
            raise ValueError("the values have the wrong number of columns")
        if columns.shape[1]:
            for j in range(self.tally.columns):
                addresses[j] = <size_t>&columns[j, 0]
            status = add(self.tally, <const double **>&addresses[0], columns.shape[1])
            if status:
                raise MemoryError() if status == NO_MEMORY else ValueError("a value is not finite")

    def combine(self, Accumulator other not None):
        _same_shape(self.tally, other.tally)
        with cython.critical_section(self, other):
            if combine(self.tally, other.tally):
                raise MemoryError

    def extend(self, Accumulator later not None):
        """Append the next task of the same run. It replaces any unfinished block here."""
        _same_shape(self.tally, later.tally)
        with cython.critical_section(self, later):
            start, due = first_block(later.tally), self.tally.blocks
            if start != due:
                raise ValueError(f"a task starts at block {start}, but block {due} is next")
            if extend(self.tally, later.tally):
                raise MemoryError

    @cython.critical_section
    def total(self):
        """The Moments of all observations."""
        return unpack(total(self.tally), &self.tally.pattern)

    @cython.critical_section
    def history(self):
        """(rows, Moments) at the end of each piece."""
        cdef Tally *t = self.tally
        cdef double[::1] running = np.zeros(t.stride)
        cdef size_t i
        cdef int64_t rows = 0
        points = []
        for i in range(t.count):
            rows += <int64_t>HW_BLOCK_ROWS << t.levels[i]
            points.append((rows, unpack(running_total(t, &running[0], i), &t.pattern)))
        return points

    @cython.critical_section
    def extremes(self):
        """Shape (columns, 2, keep): the smallest values negated, then the largest; descending."""
        cdef Tally *t = self.tally
        cdef size_t keep = t.extremes.keep, i, j, count
        result = np.empty((t.columns, 2, keep))
        cdef double[:, :, ::1] ends = result
        cdef const double[::1] x
        # NumPy's vectorised sort is several times faster here than the heaps.
        for j in range(t.columns):
            waiting = to_array(pending_column(t, j), t.waiting)
            waiting.sort()
            x = waiting
            for i in range(keep):
                ends[j, 0, i] = -x[i] if i < t.waiting else -INFINITY
                ends[j, 1, i] = x[t.waiting - 1 - i] if i < t.waiting else -INFINITY
        if not (t.blocks or t.sliced or t.merged_rows):
            return result
        for j in range(0, t.columns, SORTED_AT_ONCE):
            count = min(t.columns - j, <size_t>SORTED_AT_ONCE)
            heaps = to_array(t.extremes.heaps + 2 * j * keep, 2 * count * keep)
            joined = np.concatenate([result[j : j + count], heaps.reshape(count, 2, keep)], axis=2)
            joined.sort()
            result[j : j + count] = joined[:, :, ::-1][:, :, :keep]
        return result

    @cython.critical_section
    def residuals(self):
        """As `extremes`, for the residuals of the outputs; None if they are not watched."""
        cdef Tally *t = self.tally
        cdef Extremes found
        if not t.residuals.count:
            return None
        if open_extremes(&found, t.residuals.count // 2, t.residuals.keep):
            raise MemoryError
        try:
            offer_all(&found, &t.residuals)
            offer_pending_residuals(t, &found)
            return np.sort(_heaps(&found))[:, :, ::-1]
        finally:
            close_extremes(&found)

    @cython.critical_section
    def sequel(self):
        """What the accumulator of a later task must know, in order to extend this one.

        That is the value which each heap must see beaten, the rows that the heaps have seen of
        a block that the task will draw again, and whether every product is kept.
        """
        cdef Tally *t = self.tally
        floors = _least(&t.extremes) + _least(&t.residuals)
        return Sequel(floors, t.blocks * HW_BLOCK_ROWS + t.sliced, t.pattern.dense)

    @cython.critical_section
    def follow(self, sequel):
        """Ignore the values that cannot matter to the accumulator which gave the `sequel`."""
        cdef Tally *t = self.tally
        cdef size_t h, first = t.extremes.count
        cdef list floors = sequel.floors
        t.offered = sequel.offered
        for h in range(min(len(floors), first + t.residuals.count)):
            if h < first:
                t.extremes.floors[h] = floors[h]
            else:
                t.residuals.floors[h - first] = floors[h]


cdef list _least(const Extremes *extremes):
    return [extremes.heaps[h * extremes.keep] for h in range(extremes.count)]


cdef _heaps(const Extremes *extremes):
    """Shape (columns, 2, keep)."""
    values = to_array(extremes.heaps, extremes.count * extremes.keep)
    return values.reshape(extremes.count // 2, 2, extremes.keep)


cdef _same_shape(const Tally *a, const Tally *b):
    if not are_alike(a, b):
        raise ValueError("the accumulators have different shapes")
