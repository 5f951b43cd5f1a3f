"""General transformations: laws built from several uniforms. Rows of u lie `stride` apart."""

from libc.math cimport M_PI, sqrt
from libc.string cimport memset

from mc_ext._cpu cimport hw_kernels, hw_operand, kernels

from mc_ext._cpu import OPERATIONS

cdef const hw_kernels *K = kernels()
cdef int LOG = OPERATIONS["log"]
cdef int SIN = OPERATIONS["sin"]


cdef void _apply(int operation, double *x, size_t rows) noexcept nogil:
    cdef hw_operand operands[3]
    cdef size_t i
    while rows % 8:
        x[rows] = 1.0
        rows += 1
    for i in range(3):
        operands[i].data = x
        operands[i].step = 1
    K.operations[operation].map(x, operands, rows)


cdef void normals(const double *u, size_t stride, double *out, size_t rows) noexcept nogil:
    """Box and Muller (1958). The sine, unlike the cosine, changes sign in an antithetic pair."""
    cdef double radius[STRIP]
    cdef double angle[STRIP]
    cdef size_t i
    for i in range(rows):
        radius[i] = u[i * stride]
        angle[i] = 2 * M_PI * (u[i * stride + 1] - 0.5)
    _apply(LOG, radius, rows)
    _apply(SIN, angle, rows)
    for i in range(rows):
        out[i] = sqrt(-2 * radius[i]) * angle[i]


cdef void gammas(
    size_t halves, const double *u, size_t stride, double *out, size_t rows
) noexcept nogil:
    """Shape halves / 2: a sum of exponentials, and half a squared normal if `halves` is odd."""
    cdef double term[STRIP]
    cdef double product
    cdef size_t whole = halves // 2, start = 0, stop, i, j
    memset(out, 0, 8 * rows)
    while start < whole:
        # Sixteen uniforms of at least 2**-53 multiply without underflow.
        stop = min(start + 16, whole)
        for i in range(rows):
            product = 1.0
            for j in range(start, stop):
                product *= u[i * stride + j]
            term[i] = product
        _apply(LOG, term, rows)
        for i in range(rows):
            out[i] -= term[i]
        start = stop
    if halves % 2:
        normals(u + whole, stride, term, rows)
        for i in range(rows):
            out[i] += 0.5 * term[i] * term[i]
