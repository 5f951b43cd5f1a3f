# A node holds the moments of k columns in one run of doubles. `fields` is the only definition of
# their order, which checkpoints store.

cdef struct Node:
    double *count
    double *origin  # column j has the mean origin[j] + shift[j]
    double *shift
    double *scale  # a power of two: the unit of the column's central sums
    double *third
    double *second  # k by k


cdef inline Node fields(const double *data, size_t k) noexcept nogil:
    cdef Node node
    node.count = <double *>data
    node.origin = node.count + 1
    node.shift = node.origin + k
    node.scale = node.shift + k
    node.third = node.scale + k
    node.second = node.third + k
    return node


cdef inline size_t node_size(size_t k) noexcept nogil:
    return 1 + 4 * k + k * k


cdef int measure(
    double *data, size_t k, const double **columns, size_t rows, size_t group, double *scratch,
    double *ranges
) noexcept nogil
cdef void merge(double *data, const double *other_data, size_t k) noexcept nogil
cdef void observe_mean(double *data, size_t k) noexcept nogil
cdef object unpack(const double *data, size_t k)
cdef size_t first_not_finite(const double *x, size_t n) noexcept nogil
