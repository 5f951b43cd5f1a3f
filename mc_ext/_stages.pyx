"""A stage turns a tile of draws into columns of values. This one calls Python to do so."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_Occurred
from libc.string cimport memcpy

from mc_ext._arrays cimport to_array
from mc_ext._memory cimport allocate, cache_aligned

import numpy as np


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


cdef list copy_draws(const Tile *tile):
    """A new flat array for each input, which the receiver may change or keep."""
    cdef size_t i
    cdef list arrays = []
    for i in range(tile.inputs):
        array = to_array(tile.draws[i], tile.rows * tile.recipes[i].size)
        arrays.append(array.view(np.int64) if tile.recipes[i].integer else array)
    return arrays


cdef class Stage:
    """Immutable: whatever changes during a task lives in its scratch space."""

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return 0

    cdef void prepare(self, const Tile *tile, double *scratch) noexcept:
        pass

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
            return _store(self.function(copy_draws(tile), tile.rows), tile.rows, out)


cdef int _store(const double[:, :] values, size_t rows, Output *out) except -1:
    cdef size_t i, j
    cdef double *column
    if out.memory == NULL:
        allocate_output(out, values.shape[1])
    if <size_t>values.shape[0] != rows or <size_t>values.shape[1] != out.columns:
        raise ValueError("a stage returned values of the wrong shape")
    for j in range(out.columns):
        column = out.data + j * out.stride + out.row
        if values.strides[0] == 8:
            memcpy(column, &values[0, j], 8 * rows)
        else:
            for i in range(rows):
                column[i] = values[i, j]
    return 0
