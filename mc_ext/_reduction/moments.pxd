# A set of sums holds the moments of k columns in one run of doubles. `fields` is the only definition of
# their order, which checkpoints store.

cdef struct Sums:
    double *count
    double *origin  # column j has the mean origin[j] + shift[j]
    double *shift
    double *scale  # a power of two: the unit of the column's central sums
    double *third
    double *second  # k by k


cdef inline Sums fields(const double *data, size_t k) noexcept nogil:
    cdef Sums sums
    sums.count = <double *>data
    sums.origin = sums.count + 1
    sums.shift = sums.origin + k
    sums.scale = sums.shift + k
    sums.third = sums.scale + k
    sums.second = sums.third + k
    return sums


cdef inline size_t sums_size(size_t k) noexcept nogil:
    return 1 + 4 * k + k * k


cdef int measure(
    double *data, size_t k, const double **columns, size_t rows, size_t group, double *scratch,
    double *ranges
) noexcept nogil
cdef void merge(double *data, const double *other_data, size_t k) noexcept nogil
cdef void observe_mean(double *data, size_t k) noexcept nogil
cdef object unpack(const double *data, size_t k)
cdef size_t first_not_finite(const double *x, size_t n) noexcept nogil
