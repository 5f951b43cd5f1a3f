# A node holds the moments of k columns, as doubles:
#   count, origin[k], mean[k], scale[k], third[k], second[k * k]
# Column j has mean origin[j] + mean[j]. Its central sums are in units of scale[j], a power of two.

cdef inline size_t node_size(size_t k) noexcept nogil:
    return 1 + 4 * k + k * k


cdef int measure(
    double *node, size_t k, const double **columns, size_t rows, size_t group, double *scratch,
    double *ranges
) noexcept nogil
cdef void merge(double *node, const double *other, size_t k) noexcept nogil
cdef void observe_mean(double *node, size_t k) noexcept nogil
cdef size_t first_not_finite(const double *x, size_t n) noexcept nogil
