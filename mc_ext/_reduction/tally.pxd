from libc.stdint cimport int32_t, int64_t

from mc_ext._reduction.extremes cimport Extremes
from mc_ext._reduction.moments cimport Pattern
cdef struct Tally:
    Pattern pattern
    size_t columns
    size_t group  # rows in one observation
    size_t replicates  # block b belongs to replicate b % replicates
    size_t stride  # doubles in one piece: a set of sums for each replicate
    int64_t blocks  # the number of the next block
    size_t count, capacity
    int *levels  # piece i covers 2**levels[i] blocks
    double *pieces
    size_t slice  # the rows that are measured at once: a block, unless the tally is wide
    size_t sliced  # the rows of an unfinished block that have been measured
    double *open  # their sums
    double *open_group  # the sums of a group that spans slices
    int64_t offered  # the rows before this one are among the extremes of an earlier tally
    size_t waiting  # rows of an unfinished slice
    double *pending
    int64_t merged_rows
    double *merged  # the sums of what `combine` has added
    Extremes extremes  # of the whole slices
    Extremes residuals  # the same for the outputs' observations after controls, if watched
    size_t controls  # the columns that follow those outputs
    double *scratch
    const double **cursor


cdef enum:
    NOT_FINITE = -1
    NO_MEMORY = -2
    # A tally of more columns than this is wide: a block of them would take over 32 MB.
    MOST_NARROW = 4096
    WIDE_SLICE = 64  # rows, which are enough to spread the cost of a merge
cdef inline double *pending_column(const Tally *t, size_t j) noexcept nogil:
    return t.pending + j * t.slice


cdef inline bint are_alike(const Tally *a, const Tally *b) noexcept nogil:
    return (
        a.columns == b.columns and a.group == b.group and a.replicates == b.replicates
        and a.extremes.keep == b.extremes.keep and a.stride == b.stride
    )


cdef Tally *create(
    size_t columns, size_t group, size_t replicates, size_t keep, const int32_t *pair=*,
    Py_ssize_t pairs=*
) noexcept nogil
cdef void destroy(Tally *t) noexcept nogil
cdef int watch_residuals(Tally *t, size_t outputs, size_t controls) noexcept nogil
cdef void offer_pending_residuals(Tally *t, Extremes *extremes) noexcept nogil
cdef int reserve(Tally *t, size_t more) noexcept nogil
cdef int add(Tally *t, const double **columns, size_t rows) noexcept nogil
cdef int combine(Tally *t, Tally *other) noexcept nogil
cdef int extend(Tally *t, const Tally *later) noexcept nogil
cdef const double *total(Tally *t) noexcept nogil
cdef const double *running_total(Tally *t, double *running, size_t i) noexcept nogil
cdef int64_t rows_in(const Tally *t) noexcept nogil
cdef int64_t first_block(const Tally *t) noexcept nogil
cdef int64_t rows_held(const Tally *t) noexcept nogil
