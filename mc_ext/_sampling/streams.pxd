from libc.stdint cimport uint32_t, uint64_t

from mc_ext.capi cimport hw_key


cdef extern from "halfwidth.h":
    ctypedef struct Stream "hw_stream":
        uint64_t lanes[32]
        double spare[8]
        uint64_t block, per_block, left
        hw_key key
        uint32_t label, spares


# Each input has one stream for each purpose.
cdef enum Purpose:
    DRAWS = 0
    SHUFFLES = 1
    SCRAMBLES = 2
    FREE_DRAWS = 3  # those of a model; a "block" is then the first row of a call


cdef int derive_key(object seed, hw_key *key) except -1
cdef void open_stream(
    Stream *stream, const hw_key *key, uint32_t input, Purpose purpose, uint64_t block,
    uint64_t per_block
) noexcept nogil
cdef void read(Stream *stream, double *out, size_t n) noexcept nogil
