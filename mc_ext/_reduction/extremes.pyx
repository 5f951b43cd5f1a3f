"""The largest and the smallest values of each column of a stream."""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from mc_ext._cpu cimport hw_kernels, kernels

cdef const hw_kernels *K = kernels()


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


cdef void _keep_largest(
    double *heap, size_t keep, double floor, const double *x, size_t n, double factor
) noexcept nogil:
    """Keep the largest of factor * x in a min-heap."""
    cdef size_t i = K.find_above(x, 0, n, factor, max(floor, heap[0])), parent, child
    cdef double value
    while i < n:
        value = factor * x[i]
        parent, child = 0, 1
        while child < keep:
            if child + 1 < keep:
                child += heap[child + 1] < heap[child]
            if heap[child] >= value:
                break
            heap[parent] = heap[child]
            parent, child = child, 2 * child + 1
        heap[parent] = value
        i = K.find_above(x, i + 1, n, factor, max(floor, heap[0]))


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
