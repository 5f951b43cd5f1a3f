"""A tally: the moments and extreme values of a stream of rows, in bounded memory.

Blocks merge along one fixed binary tree, so the bits do not depend on how a run is divided into
tasks. A subtree stops growing at a quarter of its distance from the start. That leaves about four
pieces for each doubling of n, and their running totals are the history of the estimate.

A wide tally never holds a block. It measures slices of one, and merges those from the left.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from mc_ext._reduction.extremes cimport Extremes, close_extremes, offer, offer_all, open_extremes
from mc_ext._reduction.moments cimport (
    fields,
    first_not_finite,
    measure,
    merge,
    sums_size,
    observe_mean,
)
from mc_ext._reduction.residuals cimport offer_residuals
from mc_ext.capi cimport HW_BLOCK_ROWS


cdef Tally *create(
    size_t columns, size_t group, size_t replicates, size_t keep, const int32_t *pair=NULL,
    Py_ssize_t pairs=-1
) noexcept nogil:
    """It keeps the products of the `pairs` of columns, or for -1, of all. NULL on failure."""
    cdef Tally *t = <Tally *>calloc(1, sizeof(Tally))
    cdef size_t sums, held
    if t == NULL:
        return NULL
    t.pattern.k = t.columns = columns
    t.pattern.dense, t.pattern.pairs = pairs < 0, max(pairs, 0)
    t.group = group
    t.replicates = replicates
    t.slice = HW_BLOCK_ROWS if t.pattern.dense or columns <= MOST_NARROW else WIDE_SLICE
    sums, held = sums_size(&t.pattern), columns * t.slice
    t.stride = replicates * sums
    # The scratch space is a slice of deviations, three figures a column, a piece and a set of sums.
    t.pending = <double *>calloc(2 * held + 3 * columns + t.stride + 4 * sums, 8)
    t.cursor = <const double **>calloc(columns, sizeof(double *))
    t.pattern.pair = <int32_t *>calloc(t.pattern.pairs + 1, 8)
    if open_extremes(&t.extremes, columns, keep) or not (t.pending and t.cursor and t.pattern.pair):
        destroy(t)
        return NULL
    if pairs > 0:
        memcpy(t.pattern.pair, pair, 8 * pairs)
    t.scratch = t.pending + held
    t.merged = t.scratch + held + 3 * columns + t.stride + sums
    t.open = t.merged + sums
    t.open_group = t.open + sums
    return t


cdef void destroy(Tally *t) noexcept nogil:
    if t != NULL:
        close_extremes(&t.extremes)
        close_extremes(&t.residuals)
        free(t.pending)
        free(<void *>t.cursor)
        free(t.pattern.pair)
        free(t.levels)
        free(t.pieces)
        free(t)


cdef int watch_residuals(Tally *t, size_t outputs, size_t controls) noexcept nogil:
    """From now on, keep the extremes of the first columns' observations, after the next ones."""
    close_extremes(&t.residuals)
    t.controls = controls
    if open_extremes(&t.residuals, outputs, t.extremes.keep):
        t.residuals.count = 0
        return NO_MEMORY
    return 0


cdef inline double *_ranges(Tally *t) noexcept nogil:
    return t.scratch + t.columns * t.slice


cdef inline double *_spare_piece(Tally *t) noexcept nogil:
    return _ranges(t) + 3 * t.columns


cdef inline int _measure(Tally *t, double *sums, size_t rows) noexcept nogil:
    """The sums of the rows that `cursor` points to."""
    return measure(
        sums, &t.pattern, t.cursor, rows, min(t.group, t.slice), t.scratch, t.slice, _ranges(t)
    )


cdef int reserve(Tally *t, size_t more) noexcept nogil:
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


cdef void _merge_piece(Tally *t, double *piece, const double *other) noexcept nogil:
    cdef size_t replicate, sums = sums_size(&t.pattern)
    for replicate in range(t.replicates):
        if fields(other + replicate * sums, t.columns).count[0] > 0:
            merge(piece + replicate * sums, other + replicate * sums, &t.pattern)


cdef void _push(Tally *t, int level) noexcept nogil:
    """Take in the piece that has been written just past the last."""
    cdef int64_t size, start
    # With many columns a set of sums is large, so the history is kept at each doubling only.
    cdef int fineness = 2 if t.columns <= 16 else 0
    t.blocks += <int64_t>1 << level
    while t.count > 0 and t.levels[t.count - 1] == level:
        size = <int64_t>2 << level
        start = t.blocks - size
        if start & (size - 1) or size > start >> fineness:
            break
        t.count -= 1
        _merge_piece(t, t.pieces + t.count * t.stride, t.pieces + (t.count + 1) * t.stride)
        level += 1
    t.levels[t.count] = level
    t.count += 1


cdef void _offer_measured(Tally *t, Extremes *extremes, const double *data) noexcept nogil:
    """The residuals of the rows whose sums `measure` has just made."""
    if extremes.count:
        offer_residuals(extremes, t.controls, t.scratch, data, &t.pattern)


cdef double *_new_piece(Tally *t) noexcept nogil:
    """Where the sums of the next block go, before a `_push`. NULL if memory has run out."""
    cdef double *piece
    if reserve(t, 1):
        return NULL
    piece = t.pieces + t.count * t.stride
    if t.replicates > 1:
        memset(piece, 0, 8 * t.stride)
    return piece + t.blocks % t.replicates * sums_size(&t.pattern)


cdef void _offer_slice(Tally *t) noexcept nogil:
    """The values that have just been measured."""
    cdef double *ranges = _ranges(t)
    cdef size_t j
    for j in range(t.columns):
        offer(&t.extremes, j, t.cursor[j], t.slice, ranges[2 * j], ranges[2 * j + 1])


cdef int _add_block(Tally *t) noexcept nogil:
    """The block that `cursor` points to."""
    cdef double *sums = _new_piece(t)
    if sums == NULL:
        return NO_MEMORY
    if _measure(t, sums, HW_BLOCK_ROWS):
        return NOT_FINITE
    _offer_slice(t)
    _offer_measured(t, &t.residuals, sums)
    _push(t, 0)
    return 0


cdef int _add_slice(Tally *t) noexcept nogil:
    """The slice of a wide tally that `cursor` points to."""
    cdef double *sums = _spare_piece(t)
    if reserve(t, 1):
        return NO_MEMORY
    if _measure(t, sums, t.slice):
        return NOT_FINITE
    if t.blocks * HW_BLOCK_ROWS + <int64_t>t.sliced >= t.offered:
        _offer_slice(t)
    t.sliced += t.slice
    if t.group <= t.slice:
        merge(t.open, sums, &t.pattern)
    else:
        merge(t.open_group, sums, &t.pattern)
        if t.sliced % t.group == 0:
            observe_mean(t.open_group, &t.pattern)
            merge(t.open, t.open_group, &t.pattern)
            t.open_group[0] = 0
    if t.sliced == HW_BLOCK_ROWS:
        memcpy(_new_piece(t), t.open, 8 * sums_size(&t.pattern))
        t.open[0], t.sliced = 0, 0
        _push(t, 0)
    return 0


cdef void _point_at_pending(Tally *t) noexcept nogil:
    cdef size_t j
    for j in range(t.columns):
        t.cursor[j] = pending_column(t, j)


cdef int add(Tally *t, const double **columns, size_t rows) noexcept nogil:
    """Returns 0, NOT_FINITE or NO_MEMORY. After a failure, some of the rows may have been added."""
    cdef size_t done = 0, count, j
    cdef int status
    while done < rows:
        count = min(rows - done, t.slice - t.waiting)
        for j in range(t.columns):
            t.cursor[j] = columns[j] + done
        done += count
        if count < t.slice:
            for j in range(t.columns):
                if first_not_finite(t.cursor[j], count) < count:
                    return NOT_FINITE
                memcpy(pending_column(t, j) + t.waiting, t.cursor[j], 8 * count)
            t.waiting = (t.waiting + count) % t.slice
            if t.waiting:
                return 0
            _point_at_pending(t)
        status = _add_block(t) if t.slice == HW_BLOCK_ROWS else _add_slice(t)
        if status:
            return status
    return 0


cdef void _close(Tally *t, double *sums, const double *piece) noexcept nogil:
    """The observations in a piece. With several replicates, those are the replicates' means."""
    cdef size_t size = sums_size(&t.pattern), replicate
    cdef double *mean = _spare_piece(t)
    if t.replicates == 1:
        memcpy(sums, piece, 8 * size)
        return
    memset(sums, 0, 8 * size)
    for replicate in range(t.replicates):
        if replicate or piece != mean:
            memcpy(mean, piece + replicate * size, 8 * size)
        observe_mean(mean, &t.pattern)
        merge(sums, mean, &t.pattern)


cdef const double *total(Tally *t) noexcept nogil:
    """The sums of all observations, valid until the next call on this tally."""
    cdef double *piece = _spare_piece(t)
    cdef double *sums = piece + t.stride
    cdef size_t i, rows = t.waiting - t.waiting % t.group
    memset(piece, 0, 8 * t.stride)
    for i in range(t.count):
        _merge_piece(t, piece, t.pieces + i * t.stride)
    _close(t, sums, piece)
    merge(sums, t.open, &t.pattern)
    if rows:
        _point_at_pending(t)
        _measure(t, piece, rows)
        merge(sums, piece, &t.pattern)
    merge(sums, t.merged, &t.pattern)
    return sums


cdef void offer_pending_residuals(Tally *t, Extremes *extremes) noexcept nogil:
    cdef double *sums = _spare_piece(t)
    cdef size_t rows = t.waiting - t.waiting % t.group
    if rows:
        _point_at_pending(t)
        _measure(t, sums, rows)
        _offer_measured(t, extremes, sums)


cdef int64_t rows_in(const Tally *t) noexcept nogil:
    return t.blocks * HW_BLOCK_ROWS + t.sliced + t.waiting + t.merged_rows


cdef int combine(Tally *t, Tally *other) noexcept nogil:
    """Add the observations of an independent tally of the same shape."""
    cdef Extremes theirs  # a copy, since `other` may be `t`
    cdef size_t j
    if open_extremes(&theirs, t.columns, t.extremes.keep):
        return NO_MEMORY
    offer_all(&theirs, &other.extremes)
    for j in range(t.columns):
        offer(&theirs, j, pending_column(other, j), other.waiting, -INFINITY, INFINITY)
    offer_all(&t.extremes, &theirs)
    close_extremes(&theirs)
    merge(t.merged, total(other), &t.pattern)
    t.merged_rows += rows_held(other) - other.waiting % other.group
    return 0


cdef int64_t first_block(const Tally *t) noexcept nogil:
    cdef int64_t start = t.blocks
    cdef size_t i
    for i in range(t.count):
        start -= <int64_t>1 << t.levels[i]
    return start


cdef int64_t rows_held(const Tally *t) noexcept nogil:
    """Those of `rows_in`, without the blocks before its first."""
    return rows_in(t) - first_block(t) * HW_BLOCK_ROWS


cdef int extend(Tally *t, const Tally *later) noexcept nogil:
    """Append a tally whose first block is the next one here. It replaces any unfinished block."""
    cdef size_t i
    if reserve(t, later.count):
        return NO_MEMORY
    if later.residuals.count != t.residuals.count:  # this one comes from an older checkpoint
        if watch_residuals(t, later.residuals.count // 2, later.controls):
            return NO_MEMORY
    for i in range(later.count):
        memcpy(t.pieces + t.count * t.stride, later.pieces + i * t.stride, 8 * t.stride)
        _push(t, later.levels[i])
    offer_all(&t.extremes, &later.extremes)
    offer_all(&t.residuals, &later.residuals)
    t.sliced, t.waiting = later.sliced, later.waiting
    memcpy(t.open, later.open, 8 * (sums_size(&t.pattern) if t.sliced else 1))
    if t.waiting:
        memcpy(t.pending, later.pending, 8 * t.columns * t.slice)
    return 0


cdef const double *running_total(Tally *t, double *running, size_t i) noexcept nogil:
    """Add piece i to the piece `running`. Returns the sums of its observations, as `total` does."""
    cdef double *sums = _spare_piece(t) + t.stride
    _merge_piece(t, running, t.pieces + i * t.stride)
    _close(t, sums, running)
    return sums
