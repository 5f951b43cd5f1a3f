from libc.stdint cimport int32_t, int64_t

from mc_ext._sampling.samplers cimport Recipe
from mc_ext.capi cimport hw_key


cdef class Signal:
    cdef readonly bint raised


# Lets a long loop notice Ctrl-C, or a Signal from another thread.
cdef struct Pulse:
    const bint *stop
    double checked


# The draws that a stage works on: a few rows of every input. A stage that works alone draws them
# where it needs them, and must take each input once in every tile, or in none.
cdef struct Tile:
    const hw_key *key
    int64_t first  # the number of its first row in the run
    size_t rows
    size_t capacity  # a multiple of 8
    size_t inputs
    const Recipe **recipes
    double **draws  # each is NULL if the input is still to be drawn
    void **cursors
    double *uniforms  # room for a chunk of any input
    double *strip  # and for a strip of its draws
    Pulse pulse


# Where a stage puts its values: column j of the tile starts at data + j * stride + row.
cdef struct Output:
    void *memory
    double *data
    size_t columns
    size_t stride
    size_t row


cdef class Stage:
    cdef readonly size_t columns  # 0 if only the first call can tell
    cdef readonly size_t widest  # the most values that it holds for a row at once

    cdef size_t scratch_size(self, const Tile *tile) noexcept
    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil


cdef void start_pulse(Pulse *pulse, Signal stop) noexcept
cdef int raise_pending() except -1
cdef int check_pulse(Pulse *pulse) except -1 nogil
cdef int allocate_output(Output *out, size_t columns) except -1
cdef size_t strip_of(const Recipe *recipe) noexcept nogil
cdef int take_rows(Tile *tile, size_t input, double *out, size_t first, size_t rows) except -1 nogil
cdef int take_columns(
    Tile *tile, size_t input, double *out, size_t stride, const int32_t *place, bint as_float
) except -1 nogil
cdef int store(const double[:, :] values, size_t rows, Output *out) except -1
