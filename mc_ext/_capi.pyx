"""The table of functions that halfwidth.h declares."""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._moments cimport Node, fields, first_not_finite
from mc_ext._samplers cimport Recipe, Sampler, as_doubles, transform
from mc_ext._streams cimport DRAWS, Stream, derive_key, open_stream, read
from mc_ext._tally cimport Tally, add, combine, create, destroy, rows_in, total
from mc_ext.capi cimport (
    HW_API_MAJOR,
    HW_API_MINOR,
    HW_BLOCK_ROWS,
    hw_accumulator,
    hw_api,
    hw_key,
    hw_sampler,
    hw_stream,
    hw_summary,
)

import operator

cdef const hw_kernels *K = kernels()

KEY_BYTES = sizeof(hw_key)
STREAM_BYTES = sizeof(hw_stream)


cdef int _key_from_seed(void *seed, hw_key *key) except -1:
    return derive_key(operator.index(<object>seed), key)


cdef const hw_sampler *_sampler_of(void *distribution) except NULL:
    # The object keeps the sampler that this method returns, for as long as it lives.
    method = getattr(<object>distribution, "_embedded_sampler", None)
    if method is None:
        raise TypeError(f"expected a halfwidth distribution, got {<object>distribution!r}")
    cdef Sampler sampler = method()
    return <const hw_sampler *>&sampler.recipe


cdef void _stream_open(
    hw_stream *stream, const hw_key *key, uint32_t input, uint64_t block, size_t width,
    int antithetic
) noexcept nogil:
    cdef uint64_t rows = HW_BLOCK_ROWS // 2 if antithetic else HW_BLOCK_ROWS
    open_stream(<Stream *>stream, key, input, DRAWS, block, rows * max(width, 1))


cdef void _uniforms(hw_stream *stream, double *out, size_t n) noexcept nogil:
    read(<Stream *>stream, out, n)


cdef void _pair(const double *u, double *out, size_t rows, size_t width) noexcept nogil:
    K.mirror(u, out, rows, width, 1)


cdef size_t _sampler_width(const hw_sampler *sampler) noexcept nogil:
    return (<const Recipe *>sampler).width


cdef size_t _sampler_size(const hw_sampler *sampler) noexcept nogil:
    return (<const Recipe *>sampler).size


cdef void _try_transform(
    const Recipe *recipe, const double *u, void *out, size_t rows, int *status
) noexcept nogil:
    """An exception goes to sys.unraisablehook, since the caller may have no Python thread."""
    transform(recipe, u, out, rows)
    status[0] = 0


cdef void _try_with_thread_state(
    const Recipe *recipe, const double *u, void *out, size_t rows, int *status
) noexcept with gil:
    with nogil:
        _try_transform(recipe, u, out, rows, status)


cdef int _run(const Recipe *recipe, const double *u, void *out, size_t rows) noexcept nogil:
    cdef int status = -1
    if recipe.python:
        _try_with_thread_state(recipe, u, out, rows, &status)
    else:
        _try_transform(recipe, u, out, rows, &status)
    return status


cdef int _transform(
    const hw_sampler *sampler, const double *u, double *out, size_t rows
) noexcept nogil:
    cdef const Recipe *recipe = <const Recipe *>sampler
    if _run(recipe, u, out, rows):
        return -1
    if recipe.integer:
        as_doubles(out, rows * recipe.size)
    return 0


cdef int _search(
    const hw_sampler *sampler, const double *u, int64_t *out, size_t rows
) noexcept nogil:
    cdef const Recipe *recipe = <const Recipe *>sampler
    return _run(recipe, u, out, rows) if recipe.integer else -1


cdef hw_accumulator *_accumulator_new(int antithetic) noexcept nogil:
    return <hw_accumulator *>create(1, 2 if antithetic else 1, 1, 0)


cdef int _accumulator_add(hw_accumulator *target, const double *values, size_t n) noexcept nogil:
    return -1 if first_not_finite(values, n) < n or add(<Tally *>target, &values, n) else 0


cdef int _accumulator_merge(hw_accumulator *target, hw_accumulator *other) noexcept nogil:
    cdef Tally *a = <Tally *>target
    cdef Tally *b = <Tally *>other
    return -1 if a.group != b.group or combine(a, b) else 0


cdef void _accumulator_summary(hw_accumulator *source, hw_summary *out) noexcept nogil:
    cdef Node node = fields(total(<Tally *>source), 1)
    cdef double n = node.count[0]
    out.n = rows_in(<Tally *>source)
    out.mean = node.origin[0] + node.shift[0] if n > 0 else NAN
    out.standard_error = sqrt(node.second[0] / (n * (n - 1))) * node.scale[0] if n > 1 else NAN


cdef void _accumulator_free(hw_accumulator *accumulator) noexcept nogil:
    destroy(<Tally *>accumulator)


cdef hw_api _api
_api.major = HW_API_MAJOR
_api.minor = HW_API_MINOR
_api.key_from_seed = _key_from_seed
_api.sampler_of = _sampler_of
_api.stream_open = _stream_open
_api.uniforms = _uniforms
_api.pair = _pair
_api.sampler_width = _sampler_width
_api.sampler_size = _sampler_size
_api.transform = _transform
_api.search = _search
_api.accumulator_new = _accumulator_new
_api.accumulator_add = _accumulator_add
_api.accumulator_merge = _accumulator_merge
_api.accumulator_summary = _accumulator_summary
_api.accumulator_free = _accumulator_free


def request(major, minor):
    """The capsule of the table, for a module that was built against the given version."""
    if major != _api.major or minor > _api.minor:
        raise ImportError(
            f"this module was built for version {major}.{minor} of halfwidth's C API, but the "
            f"installed halfwidth has version {_api.major}.{_api.minor}: rebuild the module, or "
            "install a halfwidth that matches"
        )
    return PyCapsule_New(&_api, "mc_ext.hw_api", NULL)
