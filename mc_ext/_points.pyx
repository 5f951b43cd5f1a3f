"""Points in the unit cube, for each method.

Rows come in groups whose means are independent: single rows, antithetic pairs, or one whole
stratified or Latin hypercube sample. Group g of a Sobol run continues replicate g % replicates.
Every coordinate is (k + 1/2) / 2**52 for an integer k, so none is 0 or 1.
"""

cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._memory cimport allocate
from mc_ext._streams cimport DRAWS, SCRAMBLES, SHUFFLES, Stream, derive_key, open_stream, read
from mc_ext.capi cimport HW_BLOCK_ROWS

import numpy as np

cdef const hw_kernels *K = kernels()

METHODS = ("crude", "antithetic", "stratified", "lhs", "sobol")

cdef enum:
    CRUDE, ANTITHETIC, STRATIFIED, LHS, SOBOL

cdef enum:
    STRATIFIED_AXES = 4
    NET_BITS = 30

SOBOL_BITS = NET_BITS


cdef Py_ssize_t chunk_rows(Py_ssize_t width) noexcept nogil:
    """An even number of rows whose uniforms stay in the first-level cache."""
    return max(2, 2 * (128 // width))


cdef inline uint64_t _digits(double u) noexcept nogil:
    return <uint64_t><int64_t>(u * 4503599627370496.0)


cdef inline double _point(uint64_t digits) noexcept nogil:
    cdef double shifted
    digits |= 0x3ff0000000000000ULL
    memcpy(&shifted, &digits, 8)
    return shifted - 0.9999999999999999


cdef inline double _within(uint64_t stratum, int bits, double u) noexcept nogil:
    """u moved into one of 2**bits equal strata."""
    return _point(stratum << (52 - bits) | _digits(u) >> bits)


cdef inline int _log2(Py_ssize_t power) noexcept nogil:
    cdef int bits = 0
    while power >> bits > 1:
        bits += 1
    return bits


@cython.final
cdef class Points:
    """The points of one run. `widths` gives each input's uniforms per row.

    `group` is a power of two, at most a block. For Sobol points, `directions[b, j]` is direction
    number b of axis j, as an integer of SOBOL_BITS bits.
    """

    def __init__(
        self, seed, widths, method="crude", Py_ssize_t group=1, Py_ssize_t replicates=1,
        directions=None
    ):
        derive_key(seed, &self.key)
        self.kind = METHODS.index(method)
        self.widths = list(widths)
        self.dimension = sum(self.widths)
        self.axes = min(self.dimension, STRATIFIED_AXES)
        self.group = group
        self.replicates = replicates
        if self.kind == SOBOL:
            self.net = _scramble(self, directions)


cdef _scramble(Points points, const uint64_t[:, ::1] directions):
    """A random linear scramble (Matousek, 1998) and digital shift for each replicate.

    Row 0 of a replicate is its shift, and row b + 1 its direction number b.
    """
    cdef Py_ssize_t bits = directions.shape[0], replicate, axis, b, digit
    cdef Stream stream
    cdef double u[32]
    cdef uint64_t column[32]
    cdef uint64_t lead, total
    result = np.empty((points.replicates, bits + 1, points.dimension), np.uint64)
    cdef uint64_t[:, :, ::1] net = result
    with nogil:
        for replicate in range(points.replicates):
            open_stream(
                &stream, &points.key, 0, SCRAMBLES, replicate, 32 * points.dimension
            )
            for axis in range(points.dimension):
                read(&stream, u, 32)
                net[replicate, 0, axis] = _digits(u[31])
                for digit in range(bits):
                    lead = 1ULL << (51 - digit)
                    column[digit] = lead | (_digits(u[digit]) & (lead - 1))
                for b in range(bits):
                    total = 0
                    for digit in range(b + 1):
                        lead = directions[b, axis] >> (NET_BITS - 1 - digit) & 1
                        total ^= column[digit] * lead
                    net[replicate, b + 1, axis] = total
    return result


@cython.final
cdef class Cursor:
    """Reads one input's uniforms in order, from the start of a block."""

    def __init__(self, Points points not None, Py_ssize_t input, int64_t block):
        self.points = points
        self.width = points.widths[input]
        self.first_axis = sum(points.widths[:input]) if points.kind > ANTITHETIC else 0
        self.row = block * HW_BLOCK_ROWS
        cdef uint64_t per_block = self.width * HW_BLOCK_ROWS
        if points.kind == ANTITHETIC:
            per_block //= 2
            self.spare = <double *>allocate(chunk_rows(self.width) * self.width, 8)
        elif points.kind == LHS:
            self.spare = <double *>allocate(self.width, 8)
            self.order = <uint16_t *>allocate(points.group * self.width, 2)
            open_stream(&self.shuffles, &points.key, input, SHUFFLES, block, per_block)
        elif points.kind == SOBOL:
            self.digits = <uint64_t *>allocate(self.width, 8)
        open_stream(&self.draws, &points.key, input, DRAWS, block, per_block)

    def __dealloc__(self):
        free(self.spare)
        free(self.order)
        free(self.digits)

    cdef void fill(self, double *out, Py_ssize_t rows) noexcept nogil:
        """The next `rows` rows: an even number, for antithetic points."""
        cdef Py_ssize_t i, pairs, last = self.points.group - 1
        cdef int kind = self.points.kind
        if kind == SOBOL:
            self._sobol(out, rows)
        elif kind == ANTITHETIC:
            i = 0
            while i + 1 < rows:
                pairs = min((rows - i) // 2, chunk_rows(self.width))
                read(&self.draws, self.spare, pairs * self.width)
                K.mirror(self.spare, out + i * self.width, pairs, self.width)
                i += 2 * pairs
        else:
            read(&self.draws, out, rows * self.width)
            if kind == LHS:
                for i in range(rows):
                    self._latin(out + i * self.width, (self.row + i) & last)
            elif kind == STRATIFIED and self.first_axis < self.points.axes:
                for i in range(rows):
                    self._stratify(out + i * self.width, (self.row + i) & last)
        self.row += rows

    cdef void _stratify(self, double *u, Py_ssize_t cell) noexcept nogil:
        """The bits of a cell's number are shared among the leading axes."""
        cdef int axes = self.points.axes, left = _log2(self.points.group), axis, bits
        for axis in range(min(axes, self.first_axis + self.width)):
            bits = (left + axes - axis - 1) // (axes - axis)
            left -= bits
            if axis >= self.first_axis:
                u[axis - self.first_axis] = _within(
                    cell >> left & ((1 << bits) - 1), bits, u[axis - self.first_axis]
                )

    cdef void _latin(self, double *u, Py_ssize_t position) noexcept nogil:
        """One step of a Fisher-Yates shuffle of the strata, on each axis."""
        cdef Py_ssize_t size = self.points.group, width = self.width, i, j
        cdef int bits = _log2(size)
        cdef uint16_t stratum
        if position == 0:
            for i in range(size):
                for j in range(width):
                    self.order[i * width + j] = <uint16_t>i
        read(&self.shuffles, self.spare, width)
        for j in range(width):
            i = position + <Py_ssize_t>(_digits(self.spare[j]) * (size - position) >> 52)
            stratum = self.order[i * width + j]
            self.order[i * width + j] = self.order[position * width + j]
            u[j] = _within(stratum, bits, u[j])

    cdef void _sobol(self, double *out, Py_ssize_t rows) noexcept nogil:
        """Gray-code order: each point differs from the last by one direction number."""
        cdef Py_ssize_t size = self.points.group, width = self.width, i, j, b
        cdef Py_ssize_t stride = self.points.dimension, position
        cdef int64_t group, index
        cdef const uint64_t *net = NULL
        cdef const uint64_t *direction
        cdef uint64_t *digits = self.digits
        for i in range(rows):
            position = (self.row + i) & (size - 1)
            if position == 0 or net == NULL:
                group = (self.row + i) // size
                net = &self.points.net[group % self.points.replicates, 0, self.first_axis]
            b = 0
            if position == 0:
                index = group // self.points.replicates * size
                index ^= index >> 1
                memcpy(digits, net, 8 * width)
                while index >> b:
                    if index >> b & 1:
                        for j in range(width):
                            digits[j] ^= net[(b + 1) * stride + j]
                    b += 1
                for j in range(width):
                    out[j] = _point(digits[j])
            else:
                while not position >> b & 1:
                    b += 1
                direction = net + (b + 1) * stride
                for j in range(width):
                    digits[j] ^= direction[j]
                    out[j] = _point(digits[j])
            out += width
