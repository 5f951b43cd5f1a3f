from libc.stdint cimport uint32_t, uint64_t

from mc_ext._sampling.samplers cimport Sampler
from mc_ext._trials.draws cimport Draws


# NumPy's bitgen_t.
cdef struct Bits:
    void *state
    uint64_t (*next_uint64)(void *) noexcept nogil
    uint32_t (*next_uint32)(void *) noexcept nogil
    double (*next_double)(void *) noexcept nogil
    uint64_t (*next_raw)(void *) noexcept nogil


cdef class Source:
    cdef Draws trial
    cdef Draws stray  # for any other thread, and for a stand-in that outlives its run
    cdef unsigned long thread  # the one that runs the trial, or 0
    cdef Bits bits
    cdef Sampler normal
    cdef public bint used_bits
    cdef public bint was_seeded
    cdef public dict decks
    cdef readonly Py_ssize_t row
    cdef readonly object lock

    cdef Draws *draws(self) noexcept nogil
    cdef void begin(
        self, const double[:, ::1] uniforms, const double[:, ::1] normals,
        const uint64_t[::1] seeds, Py_ssize_t row
    ) noexcept
