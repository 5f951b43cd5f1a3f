"""Points in the unit cube, for each method.

Rows come in groups whose means are independent: single rows, antithetic pairs, or one whole
stratified or Latin hypercube sample. Group g of a Sobol run continues replicate g % replicates.
Every coordinate is (k + 1/2) / 2**52 for an integer k, so none is 0 or 1.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._memory cimport allocate
from mc_ext._sampling.nets cimport Net, close_walker, log2_of, open_walker, walk
from mc_ext._sampling.streams cimport (
    DRAWS,
    SCRAMBLES,
    SHUFFLES,
    Stream,
    derive_key,
    open_stream,
    read,
)
from mc_ext.capi cimport HW_BLOCK_ROWS

from itertools import accumulate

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
    return 8 * (32 // width) if width <= 32 else max(2, 2 * (128 // width))


cdef inline uint64_t _digits(double u) noexcept nogil:
    return <uint64_t><int64_t>(u * 4503599627370496.0)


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
        self.first_axes = [0, *accumulate(self.widths)]
        self.dimension = sum(self.widths)
        self.axes = min(self.dimension, STRATIFIED_AXES)
        self.group = group
        self.replicates = replicates
        if self.kind == SOBOL:
            if len(directions) <= log2_of(group):
                raise ValueError("there are too few direction numbers for a group")
            self.net = _scramble(self, directions)

    cdef Net net_of(self, Py_ssize_t input) except *:
        """The Sobol points of one input, valid while this object lives."""
        cdef Py_ssize_t first_axis = self.first_axes[input]
        return Net(
            &self.net[0, 0, first_axis], self.dimension, self.net.shape[1], self.replicates,
            self.group, self.widths[input]
        )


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
        self.first_axis = points.first_axes[input]
        self.row = block * HW_BLOCK_ROWS
        cdef uint64_t per_block = self.width * HW_BLOCK_ROWS
        cdef Py_ssize_t chunk = chunk_rows(self.width) * self.width, i
        if points.kind == ANTITHETIC:
            per_block //= 2
            self.spare = <double *>allocate(chunk, 8)
        elif points.kind == STRATIFIED and self.first_axis < points.axes:
            self._lay_out_grid()
        elif points.kind == LHS:
            self.spare = <double *>allocate(chunk, 8)
            self.lengths = <double *>allocate(chunk, 8)
            for i in range(chunk):
                self.lengths[i] = 1.0 / points.group
            self.order = <float *>allocate(points.group * self.width, 4)
            open_stream(&self.shuffles, &points.key, input, SHUFFLES, block, per_block)
        elif points.kind == SOBOL and open_walker(&self.walker, points.net_of(input)):
            raise MemoryError
        open_stream(&self.draws, &points.key, input, DRAWS, block, per_block)

    def __dealloc__(self):
        free(self.spare)
        free(self.starts)
        free(self.lengths)
        free(self.order)
        close_walker(&self.walker)

    cdef int _lay_out_grid(self) except -1:
        """The bits of a cell's number are shared among the leading axes. The others get none."""
        cdef Py_ssize_t size = self.points.group, cell, at
        cdef int axes = self.points.axes, left = log2_of(size), axis, bits
        cdef double length
        self.gridded = min(self.width, STRATIFIED_AXES)
        self.starts = <double *>allocate(size * self.gridded, 8)
        self.lengths = <double *>allocate(size * self.gridded, 8)
        for axis in range(self.first_axis + self.gridded):
            bits = (left + axes - axis - 1) // (axes - axis) if axis < axes else 0
            left -= bits
            length = 1.0 / (1 << bits)
            if axis >= self.first_axis:
                for cell in range(size):
                    at = cell * self.gridded + axis - self.first_axis
                    self.starts[at] = 1 + (cell >> left & ((1 << bits) - 1)) * length
                    self.lengths[at] = length
        return 0

    cdef void fill(self, double *out, Py_ssize_t rows) noexcept nogil:
        """The next `rows` rows: an even number, for antithetic points."""
        cdef Py_ssize_t size = self.points.group, count, position
        cdef int kind = self.points.kind
        if kind != ANTITHETIC and kind != SOBOL:
            read(&self.draws, out, rows * self.width)
        if kind == CRUDE or kind == STRATIFIED and not self.gridded:
            return
        while rows > 0:
            position = self.row & (size - 1)
            count = min(rows, size - position)
            if kind == ANTITHETIC:
                count = min(rows, 2 * chunk_rows(self.width))
                read(&self.draws, self.spare, count // 2 * self.width)
                K.mirror(self.spare, out, count // 2, self.width, 1)
            elif kind == STRATIFIED:
                self._stratify(out, position, count)
            elif kind == LHS:
                count = min(count, chunk_rows(self.width))
                self._latin(out, position, count)
            else:
                walk(&self.walker, self.row, out, count)
            out += count * self.width
            self.row += count
            rows -= count

    cdef bint fill_halves(self, double *out, Py_ssize_t rows) noexcept nogil:
        """For antithetic points, the first row of each pair. Otherwise it does nothing."""
        if self.points.kind == ANTITHETIC:
            read(&self.draws, out, rows // 2 * self.width)
        return self.points.kind == ANTITHETIC

    cdef void _stratify(self, double *u, Py_ssize_t position, Py_ssize_t rows) noexcept nogil:
        cdef Py_ssize_t at = position * self.gridded, i
        if self.gridded == self.width:
            K.confine(u, self.starts + at, self.lengths + at, rows * self.width)
            return
        for i in range(rows):
            K.confine(u + i * self.width, self.starts + at, self.lengths + at, self.gridded)
            at += self.gridded

    cdef void _latin(self, double *u, Py_ssize_t position, Py_ssize_t rows) noexcept nogil:
        """Steps of a Fisher-Yates shuffle of the strata, on each axis."""
        cdef Py_ssize_t size = self.points.group, width = self.width, i, j
        cdef float *order = self.order
        cdef double *picks = self.spare
        if position == 0:
            for i in range(size):
                order[i] = 1 + <float><int>i / <float>size
            for j in range(1, width):
                memcpy(order + j * size, order, 4 * size)
        read(&self.shuffles, picks, rows * width)
        for j in range(width):
            _shuffle(order + j * size + position, picks + j, width, size - position, rows)
        K.confine(u, picks, self.lengths, rows * width)


cdef inline void _shuffle(
    float *order, double *picks, Py_ssize_t step, Py_ssize_t left, Py_ssize_t rows
) noexcept nogil:
    """Each pick chooses among the `left` strata of `order`, and is replaced by that one's start."""
    cdef Py_ssize_t i, chosen
    for i in range(rows):
        chosen = <Py_ssize_t>(_digits(picks[0]) * (left - i) >> 52)
        picks[0] = order[chosen]
        order[chosen] = order[0]
        order += 1
        picks += step
