from libc.stdint cimport int64_t


cdef struct Tally:
    size_t columns
    size_t group  # rows in one observation
    size_t lanes  # block b belongs to replicate b % lanes
    size_t keep  # extreme values kept at each end of each column
    size_t stride  # doubles in one piece: a node for each lane
    int64_t blocks  # the number of the next block
    size_t count, capacity
    int *levels  # piece i covers 2**levels[i] blocks
    double *pieces
    size_t waiting  # rows of an unfinished block
    double *pending
    int64_t merged_rows
    double *merged  # the node of what `combine` has added
    double *heaps  # each column's smallest values, negated, then its largest
    double *floors  # values that cannot be among the extremes of the whole run
    double *scratch
    const double **cursor


cdef class Accumulator:
    cdef Tally *tally


cdef enum:
    NOT_FINITE = -1
    NO_MEMORY = -2


cdef Tally *create(size_t columns, size_t group, size_t lanes, size_t keep) noexcept nogil
cdef void destroy(Tally *tally) noexcept nogil
cdef int add(Tally *tally, const double **columns, size_t rows) noexcept nogil
cdef int combine(Tally *tally, Tally *other) noexcept nogil
cdef const double *total(Tally *tally) noexcept nogil
cdef int64_t rows_in(const Tally *tally) noexcept nogil
