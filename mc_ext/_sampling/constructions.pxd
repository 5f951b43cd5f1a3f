# The most rows that one call may ask for.
cdef enum:
    STRIP = 128

cdef void normals(const double *u, size_t stride, double *out, size_t rows) noexcept nogil
cdef void gammas(
    size_t halves, const double *u, size_t stride, double *out, size_t rows
) noexcept nogil


cdef inline size_t gamma_width(size_t halves) noexcept nogil:
    """The uniforms that a gamma of shape halves / 2 takes."""
    return halves // 2 + 2 * (halves % 2)
