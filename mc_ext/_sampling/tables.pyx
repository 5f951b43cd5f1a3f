"""The set-up loops of the quantile table and the guide table."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t

from mc_ext._cpu cimport HW_TABLE_ROWS

import numpy as np

TABLE_ROWS = HW_TABLE_ROWS

# Where a segment is sampled, as a share of its width: eight points near the Chebyshev-Lobatto
# nodes to fit, then three to check. They are dyadic, so that the probabilities are exact.
POINTS = np.array([0, 3, 12, 25, 39, 52, 61, 64, 7, 32, 57]) / 64

cdef double t[11]
t = (POINTS - 0.5).tolist()


def fit(const double[:, ::1] values):
    """Each segment's coefficients, and its largest error at the check points.

    A segment's result depends on its own values alone, never on the others in the batch.
    """
    cdef Py_ssize_t n = values.shape[0], s, i, j
    coefficients, errors = np.zeros((n, 8)), np.zeros(n)
    cdef double[:, ::1] c = coefficients
    cdef double[::1] error = errors
    cdef double d[8]
    cdef double centre, x
    cdef bint constant
    with nogil:
        for s in range(n):
            centre = values[s, 9]
            constant = True
            for i in range(11):
                constant &= values[s, i] == centre
            if constant:
                c[s, 0] = centre
                continue
            # Newton's divided differences, then expanded into powers of t.
            for i in range(8):
                d[i] = values[s, i] - centre
            for j in range(1, 8):
                for i in range(7, j - 1, -1):
                    d[i] = (d[i] - d[i - 1]) / (t[i] - t[i - j])
            for j in range(6, -1, -1):
                for i in range(j, 7):
                    d[i] -= t[j] * d[i + 1]
            for i in range(8, 11):
                x = d[7]
                for j in range(6, -1, -1):
                    x = x * t[i] + d[j]
                x = fabs(x - (values[s, i] - centre))
                error[s] = max(error[s], x) if isfinite(x) else INFINITY
            d[0] += centre
            for i in range(8):
                c[s, i] = d[i]
    return coefficients, errors


def guide(const double[::1] cumulative):
    """The index of a guide table. `cumulative` does not decrease, and ends with 1."""
    cdef Py_ssize_t size = cumulative.shape[0], cells = 256, cell, k = 0
    # Spare cells make the search rare, and cost little while the index stays in cache.
    while cells < size or cells < min(16 * size, 1 << 16):
        cells *= 2
    cdef bint settled
    index = np.empty(cells + 1, np.int32)
    cdef int32_t[::1] first = index
    with nogil:
        for cell in range(cells + 1):
            while k < size - 1 and cumulative[k] * cells < cell:
                k += 1
            # The kernel may place a u up to 2**-51 beyond the end of its cell.
            settled = cumulative[k] >= min((cell + 1.0) / cells + 1e-15, 1.0)
            first[cell] = <int32_t>(k if settled else ~k)
    return index
