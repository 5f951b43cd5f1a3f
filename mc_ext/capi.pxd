# Cython declarations of halfwidth.h, which documents each function.
from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "halfwidth.h":
    enum:
        HW_API_MAJOR
        HW_API_MINOR
        HW_BLOCK_ROWS
        HW_OK

    ctypedef struct hw_key:
        uint32_t words[3]

    ctypedef struct hw_stream:
        pass

    ctypedef struct hw_sampler:
        pass

    ctypedef struct hw_accumulator:
        pass

    ctypedef struct hw_sobol:
        pass

    ctypedef struct hw_interval:
        double mean
        double standard_error
        double low
        double high
        int64_t warnings

    ctypedef struct hw_summary:
        int64_t n
        double mean
        double standard_error

    ctypedef struct hw_api:
        uint32_t major
        uint32_t minor
        int (*key_from_seed)(void *, hw_key *) except -1
        const hw_sampler *(*sampler_of)(void *) except NULL
        void (*stream_open)(
            hw_stream *, const hw_key *, uint32_t, uint64_t, size_t, int
        ) noexcept nogil
        void (*uniforms)(hw_stream *, double *, size_t) noexcept nogil
        void (*pair)(const double *, double *, size_t, size_t) noexcept nogil
        size_t (*sampler_width)(const hw_sampler *) noexcept nogil
        size_t (*sampler_size)(const hw_sampler *) noexcept nogil
        int (*transform)(const hw_sampler *, const double *, double *, size_t) noexcept nogil
        int (*search)(const hw_sampler *, const double *, int64_t *, size_t) noexcept nogil
        hw_accumulator *(*accumulator_new)(int) noexcept nogil
        int (*accumulator_add)(hw_accumulator *, const double *, size_t) noexcept nogil
        int (*accumulator_merge)(hw_accumulator *, hw_accumulator *) noexcept nogil
        void (*accumulator_summary)(hw_accumulator *, hw_summary *) noexcept nogil
        void (*accumulator_free)(hw_accumulator *) noexcept nogil
        hw_accumulator *(*accumulator_part)(const hw_accumulator *, uint64_t) noexcept nogil
        int (*accumulator_append)(hw_accumulator *, const hw_accumulator *) noexcept nogil
        hw_sobol *(*sobol_new)(void *, int64_t, void *) except NULL
        int64_t (*sobol_rows)(const hw_sobol *) noexcept nogil
        int (*sobol_uniforms)(const hw_sobol *, uint32_t, int64_t, double *, size_t) noexcept nogil
        hw_accumulator *(*sobol_accumulator)(const hw_sobol *) noexcept nogil
        int (*sobol_interval)(
            const hw_sobol *, const hw_accumulator *, double, hw_interval *
        ) except -1
        void (*sobol_free)(hw_sobol *) noexcept nogil

    const hw_api *hw_import() except NULL
