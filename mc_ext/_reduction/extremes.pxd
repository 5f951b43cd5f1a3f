cdef enum:
    MOST_KEPT = 1024  # a block


# Column j has two heaps: 2j for its smallest values, negated, and 2j + 1 for its largest. A heap
# has its least value first, and the rest in any order.
cdef struct Extremes:
    size_t count  # of heaps
    size_t keep  # values in each
    double *heaps
    double *floors  # for each heap, a value too small to be among the extremes of the whole run


cdef int open_extremes(Extremes *extremes, size_t columns, size_t keep) noexcept nogil
cdef void close_extremes(Extremes *extremes) noexcept nogil
cdef void offer(
    Extremes *extremes, size_t column, const double *x, size_t n, double least, double most,
    double unit=*
) noexcept nogil
cdef void offer_all(Extremes *extremes, const Extremes *other) noexcept nogil
