"""Means and central sums: two passes over a block, then the pairwise merges of Chan and Pebay.

A mean is kept in two parts, and sums are scaled by a power of two. So a large offset loses no
digits, and values near either end of the float64 range neither overflow nor vanish when cubed.
"""

from libc.float cimport DBL_MIN
from libc.math cimport fabs, isfinite
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy, memset

from mc_ext._arrays cimport to_array
from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext.capi cimport HW_BLOCK_ROWS

from collections import namedtuple

import numpy as np
cdef const hw_kernels *K = kernels()

cdef enum:
    BAND = 24  # columns of a block, which take 192 kB and so stay in the second level of cache


cdef inline double _binade(double x) noexcept nogil:
    """The power of two at or below |x|."""
    cdef uint64_t bits
    memcpy(&bits, &x, 8)
    bits &= 0x7ff0000000000000ULL
    memcpy(&x, &bits, 8)
    return max(x, DBL_MIN)


cdef size_t first_not_finite(const double *x, size_t n) noexcept nogil:
    """The position of the first NaN or infinity, or n."""
    cdef double found[3]
    cdef size_t i
    if n > 0:
        K.survey(x, n, found)
        if not isfinite(found[0]):
            for i in range(n):
                if not isfinite(x[i]):
                    return i
    return n


cdef void _reflect(double *matrix, size_t k) noexcept nogil:
    """Copy the lower triangle to the upper, a band of rows at a time."""
    cdef size_t band = 0, i, j
    while band < k:
        for j in range(min(band + BAND, k)):
            for i in range(max(band, j + 1), min(band + BAND, k)):
                matrix[j * k + i] = matrix[i * k + j]
        band += BAND


cdef void _multiply_columns(double *matrix, size_t k, const double *x, size_t n) noexcept nogil:
    """The dots below the diagonal. A band of columns stays in cache while the others pass by."""
    cdef size_t band = 0, i, j, p
    cdef const double *left[2]
    cdef const double *right[3]
    cdef double found[6]
    if k < 6:
        for i in range(k):
            for j in range(i):
                matrix[i * k + j] = K.dot(x + i * HW_BLOCK_ROWS, x + j * HW_BLOCK_ROWS, n)
        return
    while band < k:
        for i in range(band + 1, k, 2):
            left[0], left[1] = x + i * HW_BLOCK_ROWS, x + min(i + 1, k - 1) * HW_BLOCK_ROWS
            for j in range(band, min(band + BAND, i + 1), 3):
                for p in range(3):
                    right[p] = x + min(j + p, k - 1) * HW_BLOCK_ROWS
                K.dots(left, right, n, found)
                for p in range(6):
                    if j + p % 3 < i + p // 3 < k:
                        matrix[(i + p // 3) * k + j + p % 3] = found[p]
        band += BAND


cdef int measure(
    double *data, const Pattern *p, const double **columns, size_t rows, size_t group,
    double *scratch, size_t stride, double *ranges
) noexcept nogil:
    """The sums of at most a block of rows, where the mean of each `group` is one observation.

    `scratch` has room for each column, `stride` apart. With groups or products, it is left with the
    observations, centred and scaled. A dense pattern needs a stride of a block. `ranges` gets each
    column's minimum and maximum. Returns -1 if a value is not finite.
    """
    cdef size_t k = p.k, n = rows // group, i, j, size, pair
    cdef bint keeps = group > 1 or (k > 1 if p.dense else p.pairs > 0)
    cdef double found[3]
    cdef double powers[3]
    cdef double centre, scale, shift
    cdef double *d
    cdef Sums sums = fields(data, k)
    sums.count[0] = n
    for i in range(k):
        K.survey(columns[i], rows, found)
        if not isfinite(found[0]):
            if first_not_finite(columns[i], rows) < rows:
                return -1
            centre = 0.5 * found[1] + 0.5 * found[2]
        else:
            centre = min(max(found[0] / rows, found[1]), found[2])
        ranges[2 * i], ranges[2 * i + 1] = found[1], found[2]
        scale = _binade(0.5 * found[2] - 0.5 * found[1])
        d = scratch + i * stride
        K.deviate(columns[i], rows, centre, 1 / scale, d if keeps else NULL, powers)
        shift = 0
        if group > 1:
            size = rows
            while size > n:
                size //= 2
                K.halve(d, size)
            # Group means can agree far more closely than the values, so centre them afresh.
            K.survey(d, n, found)
            shift = found[0] / n
            K.deviate(d, n, shift, 1, d, powers)
        sums.origin[i] = centre
        sums.scale[i] = scale
        centre = powers[0] / n
        sums.shift[i] = (shift + centre) * scale
        sums.third[i] = powers[2] - centre * (3 * powers[1] - 2 * centre * powers[0])
        sums.second[square_at(p, i)] = max(powers[1] - centre * centre * n, 0)
        ranges[2 * k + i] = centre
    if not p.dense:
        for pair in range(p.pairs):
            i, j = p.pair[2 * pair], p.pair[2 * pair + 1]
            sums.second[k + pair] = K.dot(scratch + i * stride, scratch + j * stride, n)
            sums.second[k + pair] -= ranges[2 * k + i] * ranges[2 * k + j] * n
        return 0
    _multiply_columns(sums.second, k, scratch, n)
    for i in range(k):
        for j in range(i):
            sums.second[i * k + j] -= ranges[2 * k + i] * ranges[2 * k + j] * n
    _reflect(sums.second, k)
    return 0


cdef inline double _gap(const Sums *sums, const Sums *other, size_t i) noexcept nogil:
    return (other.origin[i] - sums.origin[i]) + (other.shift[i] - sums.shift[i])


cdef inline double _common_scale(const Sums *sums, const Sums *other, size_t i) noexcept nogil:
    return max(max(sums.scale[i], other.scale[i]), _binade(fabs(_gap(sums, other, i))))


cdef inline double _merged_product(
    const Sums *sums, const Sums *other, size_t place, size_t i, size_t j, double inverse,
    double weight
) noexcept nogil:
    """The product of columns i and j over both sets. `inverse` is that of i's common scale."""
    cdef double column_inverse = inverse if i == j else 1 / _common_scale(sums, other, j)
    return (
        sums.second[place] * (sums.scale[i] * inverse) * (sums.scale[j] * column_inverse)
        + other.second[place] * (other.scale[i] * inverse) * (other.scale[j] * column_inverse)
        + (_gap(sums, other, i) * inverse) * (_gap(sums, other, j) * column_inverse) * weight
    )


cdef void merge(double *data, const double *other_data, const Pattern *p) noexcept nogil:
    """Add the observations of the second sums to the first."""
    cdef size_t k = p.k, i, j, pair, diagonal
    cdef Sums sums = fields(data, k), other = fields(other_data, k)
    cdef double na = sums.count[0], nb = other.count[0], n = na + nb
    cdef double inverse, a, b, gap, step, weight
    if nb == 0:
        return
    if na == 0:
        memcpy(data, other_data, 8 * sums_size(p))
        return
    weight = na * nb / n
    for pair in range(p.pairs):
        i, j = p.pair[2 * pair], p.pair[2 * pair + 1]
        inverse = 1 / _common_scale(&sums, &other, i)
        sums.second[k + pair] = _merged_product(&sums, &other, k + pair, i, j, inverse, weight)
    # Row i reads the old means and scales of columns up to i, so the rows go from last to first.
    for i in reversed(range(k)):
        inverse = 1 / _common_scale(&sums, &other, i)
        a = sums.scale[i] * inverse
        b = other.scale[i] * inverse
        step = _gap(&sums, &other, i)
        gap = step * inverse
        diagonal = square_at(p, i)
        sums.third[i] = (
            sums.third[i] * a * a * a + other.third[i] * b * b * b
            + gap * gap * gap * weight * ((na - nb) / n)
            + 3 * gap
            * (na * other.second[diagonal] * b * b - nb * sums.second[diagonal] * a * a) / n
        )
        for j in range(i if p.dense else 0):
            sums.second[i * k + j] = _merged_product(
                &sums, &other, i * k + j, i, j, inverse, weight
            )
        sums.second[diagonal] = _merged_product(&sums, &other, diagonal, i, i, inverse, weight)
        sums.scale[i] = 1 / inverse
        sums.shift[i] += step * (nb / n)
    if p.dense:
        _reflect(sums.second, k)
    sums.count[0] = n


cdef void observe_mean(double *data, const Pattern *p) noexcept nogil:
    """Turn a set of sums into a single observation: its mean."""
    cdef Sums sums = fields(data, p.k)
    if sums.count[0] > 0:
        sums.count[0] = 1
        memset(sums.third, 0, 8 * (sums_size(p) - (sums.third - data)))


Moments = namedtuple(
    "Moments", "size origin shift scale third squares products pairs", module=__name__
)


cdef object pairs_of(const Pattern *p):
    """A copy of the pairs, shaped (pairs, 2), or None if the pattern is dense."""
    cdef int32_t[:, ::1] view
    if p.dense:
        return None
    pairs = np.empty((p.pairs, 2), np.int32)
    if p.pairs:
        view = pairs
        memcpy(&view[0, 0], p.pair, 8 * p.pairs)
    return pairs


cdef object unpack(const double *data, const Pattern *p):
    """A copy of a set of sums, as Moments."""
    cdef size_t k = p.k
    cdef Sums sums = fields(data, k)
    if p.dense:
        products = to_array(sums.second, k * k).reshape(k, k)
        squares = products.diagonal()
    else:
        squares, products = to_array(sums.second, k), to_array(sums.second + k, p.pairs)
    return Moments(
        sums.count[0], to_array(sums.origin, k), to_array(sums.shift, k), to_array(sums.scale, k),
        to_array(sums.third, k), squares, products, pairs_of(p)
    )
