"""The stage that calls a compiled function through a pointer."""

cimport cython
from cpython.pycapsule cimport (
    PyCapsule_GetContext,
    PyCapsule_GetName,
    PyCapsule_GetPointer,
)
from libc.math cimport NAN
from libc.stdint cimport int64_t

from mc_ext._sampling.samplers cimport as_doubles
from mc_ext._evaluation.stages cimport Output, Stage, Tile, check_pulse, raise_pending, take_rows
from mc_ext.capi cimport HW_OK


cdef extern from "Python.h":
    void *error_occurred "PyErr_Occurred"() noexcept nogil  # only called with the GIL

ctypedef double (*Scalar)(double) noexcept nogil
ctypedef double (*ScalarData)(double, void *) noexcept nogil
ctypedef double (*Row)(int, double *) noexcept nogil
ctypedef double (*RowData)(int, double *, void *) noexcept nogil
ctypedef int (*Block)(int64_t, int64_t, double *, double *, void *) noexcept nogil

SIGNATURES = (
    "double (double)",
    "double (double, void *)",
    "double (int, double *)",
    "double (int, double *, void *)",
    "int (int64_t, int64_t, double *, double *, void *)",
)

cdef enum:
    SCALAR, SCALAR_DATA, ROW, ROW_DATA, BLOCK


def capsule_contents(capsule):
    """A capsule's pointer, name and context."""
    cdef const char *name = PyCapsule_GetName(capsule)
    return (
        <size_t>PyCapsule_GetPointer(capsule, name),
        "" if name == NULL else name.decode(),
        <size_t>PyCapsule_GetContext(capsule),
    )


cdef int _rows(Tile *tile, double *x, size_t size, double *spare) except -1 nogil:
    """All inputs side by side, as a copy that the function may change."""
    cdef size_t input, width, i, j
    cdef double *draws = x if tile.inputs == 1 else spare
    for input in range(tile.inputs):
        width = tile.recipes[input].size
        take_rows(tile, input, draws, 0, tile.rows)
        if tile.recipes[input].integer:
            as_doubles(draws, tile.rows * width)
        if tile.inputs > 1:
            for i in range(tile.rows):
                for j in range(width):
                    x[i * size + j] = draws[i * width + j]
        x += width
    return 0


@cython.final
cdef class NativeStage(Stage):
    """`size` is the number of values in a row of all inputs. `owner` keeps the pointers valid."""

    cdef void *function
    cdef void *data
    cdef int form
    cdef bint holds_gil
    cdef object owner

    def __init__(
        self, size_t address, signature, size_t data, size_t size, size_t columns, owner,
        bint holds_gil
    ):
        self.holds_gil = holds_gil
        self.function = <void *>address
        self.form = SIGNATURES.index(signature)
        self.data = <void *>data
        self.widest = size
        self.columns = columns
        self.owner = owner

    def __reduce__(self):
        raise TypeError("a native function is an address in this process")

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return (2 * self.widest + self.columns) * tile.capacity

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        if not self.holds_gil:
            return self.call(tile, scratch, out)
        with gil:
            with cython.critical_section(self):  # in place of a GIL, where Python has none
                return self.call(tile, scratch, out)

    cdef int call(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        cdef size_t size = self.widest, i, j
        cdef double *x = scratch
        cdef double *values = scratch + size * tile.capacity
        cdef double *y = out.data + out.row
        cdef int status
        _rows(tile, x, size, values + self.columns * tile.capacity)
        if self.form == BLOCK:
            # A value that the function never writes reads as an error, not as a stale number.
            for i in range(tile.rows * self.columns):
                values[i] = NAN
            status = (<Block>self.function)(tile.rows, size, x, values, self.data)
            if status != HW_OK or self.holds_gil:
                with gil:
                    raise_pending()
            if status != HW_OK:
                with gil:
                    raise RuntimeError(
                        f"the native function returned status {status}; a block function must "
                        "return 1 on success (a numba cfunc that raises returns 0)"
                    )
            for j in range(self.columns):
                for i in range(tile.rows):
                    y[j * out.stride + i] = values[i * self.columns + j]
            return 0
        for i in range(tile.rows):
            if self.form == SCALAR:
                y[i] = (<Scalar>self.function)(x[i])
            elif self.form == SCALAR_DATA:
                y[i] = (<ScalarData>self.function)(x[i], self.data)
            elif self.form == ROW:
                y[i] = (<Row>self.function)(<int>size, x + i * size)
            else:
                y[i] = (<RowData>self.function)(<int>size, x + i * size, self.data)
            if self.holds_gil and error_occurred() != NULL:
                with gil:
                    raise_pending()
            if i % 32 == 31:
                check_pulse(&tile.pulse)
        return 0
