from libc.stdint cimport int64_t, uint64_t

from mc_ext._sampling.nets cimport Net, Walker
from mc_ext._sampling.streams cimport Stream
from mc_ext.capi cimport hw_key


cdef class Points:
    cdef hw_key key
    cdef int kind
    cdef int axes
    cdef readonly Py_ssize_t group
    cdef readonly Py_ssize_t replicates
    cdef readonly Py_ssize_t dimension
    cdef list widths
    cdef list first_axes
    cdef const uint64_t[:, :, ::1] net

    cdef Net net_of(self, Py_ssize_t input) except *


cdef class Cursor:
    cdef Points points
    cdef Stream draws
    cdef Stream shuffles
    cdef Py_ssize_t width
    cdef Py_ssize_t first_axis
    cdef Py_ssize_t gridded  # how many of its axes are stratified
    cdef int64_t row
    cdef double *spare
    cdef double *starts  # of the strata, plus 1
    cdef double *lengths
    cdef float *order  # the starts of the strata on each axis, as they are shuffled
    cdef Walker walker

    cdef int _lay_out_grid(self) except -1
    cdef void fill(self, double *out, Py_ssize_t rows) noexcept nogil
    cdef bint fill_halves(self, double *out, Py_ssize_t rows) noexcept nogil
    cdef void _stratify(self, double *u, Py_ssize_t position, Py_ssize_t rows) noexcept nogil
    cdef void _latin(self, double *u, Py_ssize_t position, Py_ssize_t rows) noexcept nogil


cdef Py_ssize_t chunk_rows(Py_ssize_t width) noexcept nogil
