from mc_ext._samplers cimport Recipe


cdef class Signal:
    cdef readonly bint raised


# Lets a long loop notice Ctrl-C, or a Signal from another thread.
cdef struct Pulse:
    const bint *stop
    double checked


# The draws that a stage works on: a few rows of every input.
cdef struct Tile:
    size_t rows
    size_t capacity  # a multiple of 8
    size_t inputs
    const Recipe **recipes
    double **draws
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
    cdef readonly size_t widest  # the most values that it holds for a row in one register

    cdef size_t scratch_size(self, const Tile *tile) noexcept
    cdef void prepare(self, const Tile *tile, double *scratch) noexcept
    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil


cdef void start_pulse(Pulse *pulse, Signal stop) noexcept
cdef int raise_pending() except -1
cdef int check_pulse(Pulse *pulse) except -1 nogil
cdef int allocate_output(Output *out, size_t columns) except -1
cdef list copy_draws(const Tile *tile)
