from libc.stdint cimport int64_t, uint16_t, uint64_t

from mc_ext._streams cimport Stream
from mc_ext.capi cimport hw_key


cdef class Points:
    cdef hw_key key
    cdef int kind
    cdef int axes
    cdef readonly Py_ssize_t group
    cdef readonly Py_ssize_t replicates
    cdef readonly Py_ssize_t dimension
    cdef list widths
    cdef const uint64_t[:, :, ::1] net


cdef class Cursor:
    cdef Points points
    cdef Stream draws
    cdef Stream shuffles
    cdef Py_ssize_t width
    cdef Py_ssize_t first_axis
    cdef int64_t row
    cdef double *spare
    cdef uint16_t *order
    cdef uint64_t *digits

    cdef void fill(self, double *out, Py_ssize_t rows) noexcept nogil
    cdef void _stratify(self, double *u, Py_ssize_t cell) noexcept nogil
    cdef void _latin(self, double *u, Py_ssize_t position) noexcept nogil
    cdef void _sobol(self, double *out, Py_ssize_t rows) noexcept nogil


cdef Py_ssize_t chunk_rows(Py_ssize_t width) noexcept nogil
