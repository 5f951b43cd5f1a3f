"""An antithetic estimate of E max(X - strike, 0), computed without the GIL."""

from libc.stdint cimport int64_t

from mc_ext cimport capi

cdef const capi.hw_api *hw = capi.hw_import()


def excess(distribution, double strike, int64_t pairs, seed):
    """The mean and its standard error, for a halfwidth distribution of one number."""
    cdef const capi.hw_sampler *sampler = hw.sampler_of(<void *>distribution)
    cdef capi.hw_key key
    cdef capi.hw_stream stream
    cdef capi.hw_summary summary
    cdef double u[256]
    cdef double paired[512]
    cdef double x[512]
    cdef size_t rows, i
    cdef int status = 0
    if hw.sampler_width(sampler) != 1 or hw.sampler_size(sampler) != 1:
        raise ValueError("each draw must be one number, from one uniform")
    hw.key_from_seed(<void *>seed, &key)
    cdef capi.hw_accumulator *total = hw.accumulator_new(True)
    if total == NULL:
        raise MemoryError
    with nogil:
        hw.stream_open(&stream, &key, 0, 0, 1, True)
        while pairs > 0 and status == 0:
            rows = min(pairs, 256)
            hw.uniforms(&stream, u, rows)
            hw.pair(u, paired, rows, 1)
            status = hw.transform(sampler, paired, x, 2 * rows)
            for i in range(2 * rows):
                x[i] = max(x[i] - strike, 0)
            status |= hw.accumulator_add(total, x, 2 * rows)
            pairs -= rows
        hw.accumulator_summary(total, &summary)
        hw.accumulator_free(total)
    if status:
        raise ValueError("a draw failed, or was not finite")
    return summary.mean, summary.standard_error
