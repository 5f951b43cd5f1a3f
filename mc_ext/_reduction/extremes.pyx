"""The largest and the smallest values of each column of a stream."""

from libc.math cimport INFINITY, nextafter
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy
from mc_ext._cpu cimport hw_kernels, kernels

cdef const hw_kernels *K = kernels()

cdef enum:
    FEW = 8  # new values, which cost less to put in one at a time than to select among all
cdef int open_extremes(Extremes *extremes, size_t columns, size_t keep) noexcept nogil:
    """Returns -1 if memory runs out. With `keep` 0, nothing is looked for."""
    cdef size_t count = 2 * columns if keep else 0, size = count * (keep + 1), i
    extremes.count = count
    extremes.keep = keep
    extremes.heaps = <double *>malloc(8 * size + 8)
    if extremes.heaps == NULL:
        return -1
    extremes.floors = extremes.heaps + count * keep
    for i in range(size):
        extremes.heaps[i] = -INFINITY
    return 0


cdef void close_extremes(Extremes *extremes) noexcept nogil:
    free(extremes.heaps)


cdef void _least_first(double *kept, size_t keep) noexcept nogil:
    cdef double found[3]
    cdef size_t i
    K.survey(kept, keep, found)
    i = K.find_above(kept, 0, keep, -1, nextafter(-found[1], -INFINITY))
    kept[0], kept[i] = kept[i], kept[0]


cdef void _select(double *x, size_t n, double *spare, double *out, size_t wanted) noexcept nogil:
    """The largest of n values, by Hoare's (1961) selection with no branch on a value.

    It overwrites x and `spare`, which has as much room.
    """
    cdef size_t i, above, below, ties
    cdef double pivot, value
    while wanted < n and wanted:
        pivot = max(min(x[0], x[n - 1]), min(max(x[0], x[n - 1]), x[n // 2]))
        above = below = 0
        for i in range(n):
            value = x[i]
            spare[above] = x[below] = value
            above += value > pivot
            below += value < pivot
        if above >= wanted:
            x, spare, n = spare, x, above
            continue
        ties = min(n - above - below, wanted - above)
        memcpy(out, spare, 8 * above)
        for i in range(above, above + ties):
            out[i] = pivot
        out, wanted, n = out + above + ties, wanted - above - ties, below
    memcpy(out, x, 8 * wanted)


cdef void _keep_largest(
    double *kept, size_t keep, double floor, const double *x, size_t n, double factor
) noexcept nogil:
    """Keep the largest of factor * x, for at most a block of values."""
    cdef double found[2 * MOST_KEPT + 1]
    cdef double spare[2 * MOST_KEPT + 1]
    cdef double limit = max(floor, kept[0])
    cdef size_t i = K.find_above(x, 0, n, factor, limit), count = 0, j
    while i < n and count < FEW:
        found[count] = factor * x[i]
        count += 1
        i = K.find_above(x, i + 1, n, factor, limit)
    for j in range(i, n):
        found[count] = factor * x[j]
        count += factor * x[j] > limit
    if count > FEW:
        memcpy(found + count, kept, 8 * keep)
        _select(found, count + keep, spare, kept, keep)
        _least_first(kept, keep)
        return
    for j in range(count):
        if found[j] > kept[0]:
            kept[0] = found[j]
            _least_first(kept, keep)


cdef void offer(
    Extremes *extremes, size_t column, const double *x, size_t n, double least, double most,
    double unit=1
) noexcept nogil:
    """More values of a column, which lie between `least` and `most`; all in units of `unit`."""
    cdef size_t h, keep = extremes.keep
    cdef double *heap
    for h in range(2 * column, min(2 * column + 2, extremes.count)):
        heap = extremes.heaps + h * keep
        if unit * (most if h % 2 else -least) > max(heap[0], extremes.floors[h]):
            _keep_largest(heap, keep, extremes.floors[h], x, n, unit if h % 2 else -unit)


cdef void offer_all(Extremes *extremes, const Extremes *other) noexcept nogil:
    """The extremes of other values of the same columns."""
    cdef size_t h, keep = extremes.keep
    for h in range(extremes.count):
        _keep_largest(extremes.heaps + h * keep, keep, -INFINITY, other.heaps + h * keep, keep, 1)
