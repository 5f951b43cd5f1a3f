from libc.stdint cimport int64_t, uint8_t, uint32_t

from mc_ext._cpu cimport hw_lattice


cdef class Histogram:
    cdef readonly object counts
    cdef int64_t *cells  # the data of `counts`
    cdef size_t size, batches, digits  # its shape, as cells, batches and numbers for each
    cdef double *edges  # then a NaN, which no value passes
    cdef uint8_t *kept
    cdef hw_lattice lattice
    cdef size_t points  # of the lattice
    cdef uint32_t *guide  # for each slot: its first cell, and a flag unless that settles it
    cdef size_t held, room
    cdef double *values
    cdef double *weights
    cdef uint8_t *owners

    cdef int add(
        self, const double *x, const uint8_t *batch, const double *weight, size_t n
    ) except -1 nogil
    cdef void fill_guide(self) noexcept nogil
    cdef int reserve(self, size_t more) except -1 nogil


cdef class Counter:
    cdef readonly list histograms
    cdef void **pointers
    cdef size_t outputs, batches, group, first_control, controls
    cdef int64_t start
    cdef int64_t[::1] rows_by_batch
    cdef int64_t[:, :, ::1] control_digits

    cdef int count(
        self, double **columns, const double *weight, const double *factor, const double *omitted,
        int64_t first, size_t rows
    ) except -1 nogil
    cdef void sum_controls(self, double **columns, int64_t first, size_t rows) noexcept nogil
