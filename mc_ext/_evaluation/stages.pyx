"""A stage turns a tile of draws into columns of values. This one calls Python to do so."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_Occurred
from libc.math cimport fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from mc_ext._arrays cimport data_of
from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._sampling.drawing cimport chunk_of, draw_rows
from mc_ext._memory cimport allocate, cache_aligned
from mc_ext._sampling.points cimport Cursor
from mc_ext._sampling.samplers cimport Recipe, as_doubles

import numpy as np

cdef const hw_kernels *K = kernels()

cdef enum:
    SQUARE = 128

INEXACT = (
    "integer arithmetic in a fused function reached 2**53, where float64 stops being exact: "
    "convert the draws first, as in k * 1.0, or do not fuse it"
)


cdef extern from "clock.h" nogil:
    double hw_seconds()


class Stopped(Exception):
    """Raised in a task whose run has been called off."""


@cython.final
cdef class Signal:
    """Tells the tasks of a run to stop."""

    def set(self):
        self.raised = True


cdef void start_pulse(Pulse *pulse, Signal stop) noexcept:
    pulse.stop = NULL if stop is None else &stop.raised
    pulse.checked = hw_seconds()


cdef int raise_pending() except -1:
    """A Cython function that raises leaves its exception set, and returns as if it had a value."""
    return -1 if PyErr_Occurred() != NULL else 0


cdef int check_pulse(Pulse *pulse) except -1 nogil:
    cdef double now = hw_seconds()
    if pulse.stop != NULL and pulse.stop[0]:
        with gil:
            raise Stopped
    if not 0 <= now - pulse.checked < 0.05:
        pulse.checked = now
        with gil:
            raise_pending()
            PyErr_CheckSignals()
    return 0


cdef int allocate_output(Output *out, size_t columns) except -1:
    out.memory = allocate(columns * out.stride + 8, 8)
    out.data = cache_aligned(out.memory)
    out.columns = columns
    return 0


cdef size_t strip_of(const Recipe *recipe) noexcept nogil:
    """The rows that are turned into columns at once."""
    return (chunk_of(recipe) + 7) // 8 * 8


cdef int take_rows(
    Tile *tile, size_t input, double *out, size_t first, size_t rows
) except -1 nogil:
    """The next draws of an input, which start at row `first` of the tile."""
    cdef const Recipe *recipe = tile.recipes[input]
    if tile.draws[input] == NULL:
        return draw_rows(<Cursor>tile.cursors[input], recipe, tile.uniforms, out, rows)
    memcpy(out, tile.draws[input] + first * recipe.size, 8 * rows * recipe.size)
    return 0


cdef int _convert(double *x, size_t n) except -1 nogil:
    cdef size_t i
    for i in range(K.small_to_floats(x, n), n):
        as_doubles(x + i, 1)
        if fabs(x[i]) >= 2.0**53:
            with gil:
                raise OverflowError(INEXACT)
    return 0


cdef int take_columns(
    Tile *tile, size_t input, double *out, size_t stride, const int32_t *place, bint as_float
) except -1 nogil:
    """Value j of each draw goes to the column at out + place[j] * stride, or j * stride."""
    cdef const Recipe *recipe = tile.recipes[input]
    cdef size_t size = recipe.size, strip = strip_of(recipe), done = 0, rows
    as_float &= recipe.integer
    if size == 1:
        out += 0 if place == NULL else place[0] * stride
        take_rows(tile, input, out, 0, tile.rows)
        return _convert(out, tile.rows) if as_float else 0
    while done < tile.rows:
        rows = min(strip, tile.rows - done)
        take_rows(tile, input, tile.strip, done, rows)
        if as_float:
            _convert(tile.strip, rows * size)
        K.transpose(tile.strip, size, rows, size, out + done, stride, place)
        done += rows
    return 0


cdef list _arrays(Tile *tile):
    """A new flat array for each input, which the receiver may change or keep."""
    cdef size_t i
    cdef list arrays = []
    cdef double *data
    for i in range(tile.inputs):
        array = np.empty(tile.rows * tile.recipes[i].size)
        data = data_of(array)
        with nogil:
            take_rows(tile, i, data, 0, tile.rows)
        arrays.append(array.view(np.int64) if tile.recipes[i].integer else array)
    return arrays


cdef class Stage:
    """Immutable: whatever changes during a task lives in its scratch space."""

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return 0

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        with gil:
            raise TypeError("only the subclasses of Stage can be run")


@cython.final
cdef class PythonStage(Stage):
    """function(draws, rows) returns aligned float64 values shaped (rows, columns)."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        with gil:
            return store(self.function(_arrays(tile), tile.rows), tile.rows, out)


@cython.final
cdef class Stored(Stage):
    """Values that are at hand, shaped (rows, columns), whatever the draws. They repeat in turn."""

    cdef const double[:, :] values

    def __init__(self, const double[:, :] values not None):
        if not values.shape[0] or not values.shape[1]:
            raise ValueError("there must be some values")
        self.values, self.columns = values, values.shape[1]

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        cdef size_t count = self.values.shape[0], row = tile.first % count, i, j
        for i in range(tile.rows):
            for j in range(out.columns):
                out.data[j * out.stride + out.row + i] = self.values[row, j]
            row = row + 1 if row + 1 < count else 0
        return 0


@cython.final
cdef class Compared(Stage):
    """1 where the values of `inner` lie between two bounds, or else 0. A NaN stays one.

    If `above` is the greater bound, it is 1 outside them. A bound that is NaN is no bound.
    """

    cdef Stage inner
    cdef double above, below

    def __init__(self, Stage inner not None, double above, double below):
        self.inner, self.above, self.below = inner, above, below
        self.columns, self.widest = inner.columns, inner.widest

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return self.inner.scratch_size(tile)

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        cdef double above = self.above, below = self.below
        cdef int needed = 2 if above < below else 1
        cdef double *x
        cdef size_t i, j
        self.inner.evaluate(tile, scratch, out)
        for j in range(out.columns):
            x = out.data + j * out.stride + out.row
            for i in range(tile.rows):
                if x[i] == x[i]:
                    x[i] = <int>(x[i] > above) + <int>(x[i] < below) == needed
        return 0


@cython.final
cdef class Squared(Stage):
    """The k columns of `inner`, and then ((x - centre) / scale)**2 for each."""

    cdef Stage inner
    cdef const double[::1] centres, scales

    def __init__(self, Stage inner not None, centres, scales):
        self.inner = inner
        self.centres, self.scales = np.array(centres, float), np.array(scales, float)
        if len(centres) != len(scales) or inner.columns not in (0, len(centres)):
            raise ValueError("each column needs a centre and a scale")
        self.columns, self.widest = 2 * inner.columns, inner.widest

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return self.inner.scratch_size(tile)

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        cdef size_t k = self.centres.shape[0], j
        cdef double *x
        cdef Output own
        if out.memory == NULL:
            with gil:
                allocate_output(out, 2 * k)
        own = out[0]
        own.columns = k
        self.inner.evaluate(tile, scratch, &own)
        for j in range(k):
            x = out.data + j * out.stride + out.row
            K.squares(x, tile.rows, self.centres[j], 1 / self.scales[j], x + k * out.stride)
        return 0


cdef void _transpose(const double *x, size_t step, size_t rows, Output *out) noexcept nogil:
    """Rows that are `step` apart become the columns, in squares whose pages stay in the TLB."""
    cdef size_t i = 0, j
    while i < rows:
        j = 0
        while j < out.columns:
            K.transpose(
                x + i * step + j, step, min(rows - i, <size_t>SQUARE),
                min(out.columns - j, <size_t>SQUARE), out.data + j * out.stride + out.row + i,
                out.stride, NULL
            )
            j += SQUARE
        i += SQUARE


cdef int store(const double[:, :] values, size_t rows, Output *out) except -1:
    cdef size_t i, j
    cdef double *column
    if out.memory == NULL:
        allocate_output(out, values.shape[1])
    if <size_t>values.shape[0] != rows or <size_t>values.shape[1] != out.columns:
        raise ValueError("a stage returned values of the wrong shape")
    if out.columns >= 8 and values.strides[1] == 8 and values.strides[0] > 0:
        _transpose(&values[0, 0], values.strides[0] // 8, rows, out)
        return 0
    for j in range(out.columns):
        column = out.data + j * out.stride + out.row
        if values.strides[0] == 8:
            memcpy(column, &values[0, j], 8 * rows)
        else:
            for i in range(rows):
                column[i] = values[i, j]
    return 0
