from libc.stdint cimport int32_t


# The columns of a set of sums, and the pairs of them whose products it keeps.
cdef struct Pattern:
    size_t k
    bint dense  # every pair
    size_t pairs  # otherwise, this many
    int32_t *pair  # the two columns of each


# A set of sums holds the moments of k columns in one run of doubles. `fields` is the only
# definition of their order, which checkpoints store.
cdef struct Sums:
    double *count
    double *origin  # column j has the mean origin[j] + shift[j]
    double *shift
    double *scale  # a power of two: the unit of the column's central sums
    double *third
    double *second  # k by k if dense; otherwise the k squares, and then the pairs


cdef inline Sums fields(const double *data, size_t k) noexcept nogil:
    cdef Sums sums
    sums.count = <double *>data
    sums.origin = sums.count + 1
    sums.shift = sums.origin + k
    sums.scale = sums.shift + k
    sums.third = sums.scale + k
    sums.second = sums.third + k
    return sums


cdef inline size_t sums_size(const Pattern *p) noexcept nogil:
    return 1 + 4 * p.k + (p.k * p.k if p.dense else p.k + p.pairs)


cdef inline size_t square_at(const Pattern *p, size_t i) noexcept nogil:
    """The place in `second` of a column's sum of squares."""
    return i * p.k + i if p.dense else i


cdef int measure(
    double *data, const Pattern *p, const double **columns, size_t rows, size_t group,
    double *scratch, size_t stride, double *ranges
) noexcept nogil
cdef void merge(double *data, const double *other_data, const Pattern *p) noexcept nogil
cdef void observe_mean(double *data, const Pattern *p) noexcept nogil
cdef object pairs_of(const Pattern *p)
cdef object unpack(const double *data, const Pattern *p)
cdef size_t first_not_finite(const double *x, size_t n) noexcept nogil
