"""The accumulator: the moments and extreme values of a stream of rows, in bounded memory.

Blocks merge along one fixed binary tree, so the bits do not depend on how a run is divided into
tasks. A subtree stops growing at a quarter of its distance from the start. That leaves about four
pieces for each doubling of n, and their running totals are the history of the estimate.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from mc_ext._arrays cimport to_array
from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._moments cimport first_not_finite, measure, merge, node_size, observe_mean
from mc_ext.capi cimport HW_BLOCK_ROWS

import numpy as np

cdef const hw_kernels *K = kernels()


cdef Tally *create(size_t columns, size_t group, size_t lanes, size_t keep) noexcept nogil:
    cdef Tally *t = <Tally *>calloc(1, sizeof(Tally))
    cdef size_t node = node_size(columns), block = columns * HW_BLOCK_ROWS, i
    cdef size_t extremes = 2 * columns * (keep + 1)
    if t == NULL:
        return NULL
    t.columns, t.group, t.lanes, t.keep, t.stride = columns, group, lanes, keep, lanes * node
    # The scratch space is a block of deviations, three figures a column, a piece and a node.
    t.pending = <double *>calloc(2 * block + 3 * columns + t.stride + 2 * node + extremes, 8)
    t.cursor = <const double **>calloc(columns, sizeof(double *))
    if t.pending == NULL or t.cursor == NULL:
        destroy(t)
        return NULL
    t.scratch = t.pending + block
    t.merged = t.scratch + block + 3 * columns + t.stride + node
    t.heaps = t.merged + node
    t.floors = t.heaps + 2 * columns * keep
    for i in range(extremes):
        t.heaps[i] = -INFINITY
    return t


cdef void destroy(Tally *t) noexcept nogil:
    if t != NULL:
        free(t.pending)
        free(<void *>t.cursor)
        free(t.levels)
        free(t.pieces)
        free(t)


cdef inline double *_ranges(Tally *t) noexcept nogil:
    return t.scratch + t.columns * HW_BLOCK_ROWS


cdef inline double *_spare_piece(Tally *t) noexcept nogil:
    return _ranges(t) + 3 * t.columns


cdef void _offer(
    double *heap, size_t keep, double floor, const double *x, size_t n, double sign
) noexcept nogil:
    """Keep the largest of sign * x in a min-heap."""
    cdef size_t i = K.find_above(x, 0, n, sign, max(floor, heap[0])), parent, child
    cdef double value
    while i < n:
        value = sign * x[i]
        parent, child = 0, 1
        while child < keep:
            if child + 1 < keep:
                child += heap[child + 1] < heap[child]
            if heap[child] >= value:
                break
            heap[parent] = heap[child]
            parent, child = child, 2 * child + 1
        heap[parent] = value
        i = K.find_above(x, i + 1, n, sign, max(floor, heap[0]))


cdef void _offer_heaps(Tally *t, const double *heaps) noexcept nogil:
    cdef size_t h
    for h in range(2 * t.columns if t.keep else 0):
        _offer(t.heaps + h * t.keep, t.keep, -INFINITY, heaps + h * t.keep, t.keep, 1)


cdef void _offer_pending(Tally *t, double *heaps) noexcept nogil:
    cdef size_t h
    for h in range(2 * t.columns if t.keep else 0):
        _offer(
            heaps + h * t.keep, t.keep, -INFINITY, t.pending + h // 2 * HW_BLOCK_ROWS, t.waiting,
            1 if h % 2 else -1
        )


cdef int _reserve(Tally *t, size_t more) noexcept nogil:
    cdef size_t capacity = t.count + more + t.count // 4
    cdef void *memory
    if t.count + more > t.capacity:
        memory = realloc(t.levels, capacity * sizeof(int))
        if memory == NULL:
            return NO_MEMORY
        t.levels = <int *>memory
        memory = realloc(t.pieces, capacity * t.stride * 8)
        if memory == NULL:
            return NO_MEMORY
        t.pieces = <double *>memory
        t.capacity = capacity
    return 0


cdef void _merge_lanes(Tally *t, double *piece, const double *other) noexcept nogil:
    cdef size_t lane, node = node_size(t.columns)
    for lane in range(t.lanes):
        if other[lane * node] > 0:
            merge(piece + lane * node, other + lane * node, t.columns)


cdef void _push(Tally *t, int level) noexcept nogil:
    """Take in the piece that has been written just past the last."""
    cdef int64_t size, start
    # With many columns a node is large, so the history is kept at each doubling only.
    cdef int fineness = 2 if t.columns <= 16 else 0
    t.blocks += <int64_t>1 << level
    while t.count > 0 and t.levels[t.count - 1] == level:
        size = <int64_t>2 << level
        start = t.blocks - size
        if start & (size - 1) or size > start >> fineness:
            break
        t.count -= 1
        _merge_lanes(t, t.pieces + t.count * t.stride, t.pieces + (t.count + 1) * t.stride)
        level += 1
    t.levels[t.count] = level
    t.count += 1


cdef int _add_block(Tally *t) noexcept nogil:
    """The block that `cursor` points to."""
    cdef double *piece
    cdef double *heap
    cdef double *ranges = _ranges(t)
    cdef double sign
    cdef size_t h
    if _reserve(t, 1):
        return NO_MEMORY
    piece = t.pieces + t.count * t.stride
    if t.lanes > 1:
        memset(piece, 0, 8 * t.stride)
        piece += t.blocks % t.lanes * node_size(t.columns)
    if measure(piece, t.columns, t.cursor, HW_BLOCK_ROWS, t.group, t.scratch, ranges):
        return NOT_FINITE
    for h in range(2 * t.columns if t.keep else 0):
        heap, sign = t.heaps + h * t.keep, 1 if h % 2 else -1
        if sign * ranges[h] > max(heap[0], t.floors[h]):
            _offer(heap, t.keep, t.floors[h], t.cursor[h // 2], HW_BLOCK_ROWS, sign)
    _push(t, 0)
    return 0


cdef void _point_at_pending(Tally *t) noexcept nogil:
    cdef size_t j
    for j in range(t.columns):
        t.cursor[j] = t.pending + j * HW_BLOCK_ROWS


cdef int add(Tally *t, const double **columns, size_t rows) noexcept nogil:
    """Returns 0, NOT_FINITE or NO_MEMORY. After a failure, some of the rows may have been added."""
    cdef size_t done = 0, count, j
    cdef int status
    while done < rows:
        count = min(rows - done, HW_BLOCK_ROWS - t.waiting)
        for j in range(t.columns):
            t.cursor[j] = columns[j] + done
        done += count
        if count < HW_BLOCK_ROWS:
            for j in range(t.columns):
                if first_not_finite(t.cursor[j], count) < count:
                    return NOT_FINITE
                memcpy(t.pending + j * HW_BLOCK_ROWS + t.waiting, t.cursor[j], 8 * count)
            t.waiting = (t.waiting + count) % HW_BLOCK_ROWS
            if t.waiting:
                return 0
            _point_at_pending(t)
        status = _add_block(t)
        if status:
            return status
    return 0


cdef void _close(Tally *t, double *node, const double *piece) noexcept nogil:
    """The observations in a piece. With several lanes, those are the lanes' means."""
    cdef size_t size = node_size(t.columns), lane
    cdef double *mean = _spare_piece(t)
    if t.lanes == 1:
        memcpy(node, piece, 8 * size)
        return
    memset(node, 0, 8 * size)
    for lane in range(t.lanes):
        if lane or piece != mean:
            memcpy(mean, piece + lane * size, 8 * size)
        observe_mean(mean, t.columns)
        merge(node, mean, t.columns)


cdef const double *total(Tally *t) noexcept nogil:
    """The node of all observations, valid until the next call on this accumulator."""
    cdef double *piece = _spare_piece(t)
    cdef double *node = piece + t.stride
    cdef size_t i, rows = t.waiting - t.waiting % t.group
    memset(piece, 0, 8 * t.stride)
    for i in range(t.count):
        _merge_lanes(t, piece, t.pieces + i * t.stride)
    _close(t, node, piece)
    if rows:
        _point_at_pending(t)
        measure(piece, t.columns, t.cursor, rows, t.group, t.scratch, _ranges(t))
        merge(node, piece, t.columns)
    merge(node, t.merged, t.columns)
    return node


cdef int64_t rows_in(const Tally *t) noexcept nogil:
    return t.blocks * HW_BLOCK_ROWS + t.waiting + t.merged_rows


cdef int combine(Tally *t, Tally *other) noexcept nogil:
    """Add the observations of an independent accumulator of the same shape."""
    cdef size_t size = 2 * t.columns * t.keep
    cdef double *heaps = <double *>calloc(size + 1, 8)
    if heaps == NULL:
        return NO_MEMORY
    memcpy(heaps, other.heaps, 8 * size)
    _offer_pending(other, heaps)
    _offer_heaps(t, heaps)
    free(heaps)
    merge(t.merged, total(other), t.columns)
    t.merged_rows += rows_in(other) - other.waiting % other.group
    return 0


cdef _fill(double *data, size_t n, values):
    cdef const double[::1] view = np.require(values, np.float64, "CA").reshape(-1)
    if <size_t>view.shape[0] != n:
        raise ValueError(f"an accumulator's state has {view.shape[0]} values in place of {n}")
    if n:
        memcpy(data, &view[0], 8 * n)


def restore(state):
    """The accumulator whose `state()` is given."""
    cdef Accumulator result = Accumulator(
        state["columns"], state["group"], state["lanes"], state["keep"]
    )
    cdef Tally *t = result.tally
    cdef size_t j
    levels, pending = state["levels"], np.reshape(state["pending"], (t.columns, -1))
    if pending.shape[1] >= HW_BLOCK_ROWS or not all([0 <= level < 54 for level in levels]):
        raise ValueError("an accumulator's state is inconsistent")
    if _reserve(t, len(levels)):
        raise MemoryError
    t.count, t.waiting = len(levels), pending.shape[1]
    t.blocks, t.merged_rows = state["blocks"], state["merged_rows"]
    for j in range(t.count):
        t.levels[j] = levels[j]
    for j in range(t.columns):
        _fill(t.pending + j * HW_BLOCK_ROWS, t.waiting, pending[j])
    _fill(t.pieces, t.count * t.stride, state["pieces"])
    _fill(t.merged, node_size(t.columns), state["merged"])
    _fill(t.heaps, 2 * t.columns * t.keep, state["heaps"])
    return result


@cython.final
cdef class Accumulator:
    """The Python face of a tally. Its methods hold the GIL, which makes each one atomic."""

    def __cinit__(self, size_t columns, size_t group=1, size_t lanes=1, size_t keep=0):
        if not (columns and lanes and group) or HW_BLOCK_ROWS % group:
            raise ValueError("an accumulator needs columns, lanes, and groups that fill a block")
        self.tally = create(columns, group, lanes, keep)
        if self.tally == NULL:
            raise MemoryError(f"no memory for the covariance of {columns} columns")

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
    def lanes(self):
        return self.tally.lanes

    @property
    def rows(self):
        return rows_in(self.tally)

    def state(self):
        cdef Tally *t = self.tally
        pending = [to_array(t.pending + j * HW_BLOCK_ROWS, t.waiting) for j in range(t.columns)]
        heaps = to_array(t.heaps, 2 * t.columns * t.keep).reshape(2 * t.columns, t.keep)
        return {
            "columns": t.columns, "group": t.group, "lanes": t.lanes, "keep": t.keep,
            "blocks": t.blocks, "levels": [t.levels[i] for i in range(t.count)],
            "pieces": to_array(t.pieces, t.count * t.stride), "pending": np.concatenate(pending),
            "merged_rows": t.merged_rows, "merged": to_array(t.merged, node_size(t.columns)),
            "heaps": np.sort(heaps).reshape(-1),
        }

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
        if combine(self.tally, other.tally):
            raise MemoryError

    def extend(self, Accumulator later not None):
        """Append the next task of the same run. It replaces any unfinished block here."""
        cdef Tally *t = self.tally
        cdef Tally *other = later.tally
        cdef size_t i
        cdef int64_t start = other.blocks
        _same_shape(t, other)
        for i in range(other.count):
            start -= <int64_t>1 << other.levels[i]
        if start != t.blocks:
            raise ValueError(f"a task starts at block {start}, but block {t.blocks} is next")
        if _reserve(t, other.count):
            raise MemoryError
        for i in range(other.count):
            memcpy(t.pieces + t.count * t.stride, other.pieces + i * t.stride, 8 * t.stride)
            _push(t, other.levels[i])
        _offer_heaps(t, other.heaps)
        t.waiting = other.waiting
        if t.waiting:
            memcpy(t.pending, other.pending, 8 * t.columns * HW_BLOCK_ROWS)

    def total(self):
        """The node of all observations."""
        return to_array(total(self.tally), node_size(self.tally.columns))

    def history(self):
        """(rows, node) at the end of each piece."""
        cdef Tally *t = self.tally
        cdef double[::1] running = np.zeros(t.stride)
        cdef double *node = _spare_piece(t) + t.stride
        cdef size_t i
        cdef int64_t rows = 0
        points = []
        for i in range(t.count):
            rows += <int64_t>HW_BLOCK_ROWS << t.levels[i]
            _merge_lanes(t, &running[0], t.pieces + i * t.stride)
            _close(t, node, &running[0])
            points.append((rows, to_array(node, node_size(t.columns))))
        return points

    def extremes(self):
        """Shape (columns, 2, keep): the smallest values negated, then the largest; descending."""
        cdef Tally *t = self.tally
        cdef size_t i, j
        result = np.empty((t.columns, 2, t.keep))
        cdef double[:, :, ::1] ends = result
        cdef const double[::1] x
        # NumPy's vectorised sort is several times faster here than the heaps.
        for j in range(t.columns):
            waiting = to_array(t.pending + j * HW_BLOCK_ROWS, t.waiting)
            waiting.sort()
            x = waiting
            for i in range(t.keep):
                ends[j, 0, i] = -x[i] if i < t.waiting else -INFINITY
                ends[j, 1, i] = x[t.waiting - 1 - i] if i < t.waiting else -INFINITY
        if t.blocks or t.merged_rows:
            heaps = to_array(t.heaps, 2 * t.columns * t.keep).reshape(result.shape)
            result = np.sort(np.concatenate([result, heaps], axis=2))[:, :, ::-1][:, :, :t.keep]
        return result

    def floors(self):
        """For each heap, the value that a later task must beat to matter."""
        cdef Tally *t = self.tally
        return [t.heaps[h * t.keep] for h in range(2 * t.columns if t.keep else 0)]


cdef _same_shape(const Tally *a, const Tally *b):
    if (a.columns, a.group, a.lanes, a.keep) != (b.columns, b.group, b.lanes, b.keep):
        raise ValueError("the accumulators have different shapes")
