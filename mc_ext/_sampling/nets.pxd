from libc.stdint cimport int64_t, uint64_t


# Some neighbouring axes of the replicates of a scrambled Sobol sequence.
cdef struct Net:
    const uint64_t *numbers  # for each replicate, a row of shifts and then one for each direction
    Py_ssize_t stride  # from one row to the next
    Py_ssize_t rows  # of a replicate
    Py_ssize_t replicates
    Py_ssize_t group  # a power of two: group g of a run continues replicate g % replicates
    Py_ssize_t width


cdef struct Walker:
    Net net
    int64_t row  # the one that `digits` stands at, or -1
    uint64_t *digits
    uint64_t *leaps


cdef int open_walker(Walker *walker, Net net) noexcept nogil
cdef void close_walker(Walker *walker) noexcept nogil
cdef void walk(Walker *walker, int64_t row, double *out, Py_ssize_t rows) noexcept nogil


cdef inline int log2_of(Py_ssize_t power) noexcept nogil:
    cdef int bits = 0
    while power >> bits > 1:
        bits += 1
    return bits
