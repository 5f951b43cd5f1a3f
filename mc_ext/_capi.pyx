"""The table of functions that halfwidth.h declares."""

cimport cython
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free

from mc_ext._reduction.accumulator cimport Accumulator
from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._memory cimport allocate
from mc_ext._reduction.moments cimport Sums, fields, first_not_finite
from mc_ext._sampling.nets cimport Net, Walker, close_walker, open_walker, walk
from mc_ext._sampling.points cimport Points
from mc_ext._sampling.samplers cimport Recipe, Sampler, as_doubles, transform
from mc_ext._sampling.streams cimport DRAWS, Stream, derive_key, open_stream, read
from mc_ext._reduction.tally cimport (
    Tally,
    add,
    are_alike,
    combine,
    create,
    destroy,
    extend,
    first_block,
    rows_held,
    rows_in,
    total,
)
from mc_ext.capi cimport (
    HW_API_MAJOR,
    HW_API_MINOR,
    HW_BLOCK_ROWS,
    hw_accumulator,
    hw_api,
    hw_interval,
    hw_key,
    hw_sampler,
    hw_sobol,
    hw_stream,
    hw_summary,
)

import copy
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
    cdef bint of_sobol = a.extremes.keep > 0  # no other kind keeps its extremes
    return -1 if of_sobol or not are_alike(a, b) or combine(a, b) else 0


cdef hw_accumulator *_accumulator_part(const hw_accumulator *whole, uint64_t block) noexcept nogil:
    cdef const Tally *like = <const Tally *>whole
    cdef Tally *part = NULL
    if block < 1ULL << 52:
        part = create(1, like.group, like.replicates, like.extremes.keep)
    if part != NULL:
        part.blocks = block
    return <hw_accumulator *>part


cdef int _accumulator_append(hw_accumulator *whole, const hw_accumulator *part) noexcept nogil:
    cdef Tally *a = <Tally *>whole
    cdef const Tally *b = <const Tally *>part
    if a == b or not are_alike(a, b) or b.merged_rows or a.waiting or first_block(b) != a.blocks:
        return -1
    return -1 if extend(a, b) else 0


cdef void _accumulator_summary(hw_accumulator *source, hw_summary *out) noexcept nogil:
    cdef Sums sums = fields(total(<Tally *>source), 1)
    cdef double n = sums.count[0]
    out.n = rows_held(<Tally *>source)
    out.mean = sums.origin[0] + sums.shift[0] if n > 0 else NAN
    out.standard_error = sqrt(sums.second[0] / (n * (n - 1))) * sums.scale[0] if n > 1 else NAN


cdef void _accumulator_free(hw_accumulator *accumulator) noexcept nogil:
    destroy(<Tally *>accumulator)


cdef object _lay_out = None


def lay_out_sobol_runs_with(factory):
    """halfwidth gives its SobolRun, since the direction numbers and the intervals are its own."""
    global _lay_out
    _lay_out = factory


@cython.final
cdef class _Sobol:
    """What an hw_sobol points to."""

    cdef object run
    cdef Accumulator empty
    cdef int64_t rows
    cdef size_t inputs
    cdef Net *nets

    def __init__(self, run):
        cdef Points points = run.points
        cdef size_t i
        self.run, self.empty, self.rows = run, run.empty, run.n
        self.inputs = len(points.widths)
        self.nets = <Net *>allocate(self.inputs, sizeof(Net))
        for i in range(self.inputs):
            self.nets[i] = points.net_of(i)

    def __dealloc__(self):
        free(self.nets)


cdef hw_sobol *_sobol_new(void *inputs, int64_t n, void *seed) except NULL:
    if _lay_out is None:
        raise TypeError("inputs must be halfwidth distributions, but halfwidth is not imported")
    run = _Sobol(_lay_out(<object>inputs, n, operator.index(<object>seed)))
    Py_INCREF(run)
    return <hw_sobol *><void *>run


cdef int64_t _sobol_rows(const hw_sobol *run) noexcept nogil:
    return (<_Sobol><void *>run).rows


cdef int _sobol_uniforms(
    const hw_sobol *run, uint32_t input, int64_t first_row, double *out, size_t rows
) noexcept nogil:
    cdef int64_t n = _sobol_rows(run)
    cdef Walker walker
    if input >= (<_Sobol><void *>run).inputs:
        return -1
    if not 0 <= first_row <= n or rows > <uint64_t>(n - first_row):
        return -1
    if open_walker(&walker, (<_Sobol><void *>run).nets[input]):
        return -1
    walk(&walker, first_row, out, rows)
    close_walker(&walker)
    return 0


cdef hw_accumulator *_sobol_accumulator(const hw_sobol *run) noexcept nogil:
    return _accumulator_part(<const hw_accumulator *>(<_Sobol><void *>run).empty.tally, 0)


cdef int _sobol_interval(
    const hw_sobol *handle, const hw_accumulator *values, double confidence, hw_interval *out
) except -1:
    cdef _Sobol sobol = <_Sobol><void *>handle
    cdef const Tally *given = <const Tally *>values
    if not are_alike(given, sobol.empty.tally):
        raise ValueError("values must be an accumulator from this run's sobol_accumulator")
    if rows_held(given) != sobol.rows or rows_in(given) != sobol.rows:
        raise ValueError(
            f"values must hold all the {sobol.rows:,} rows of the run, but holds "
            f"{rows_held(given):,}, from block {first_block(given):,} on"
        )
    cdef Accumulator whole = copy.copy(sobol.empty)
    if extend(whole.tally, given):
        raise MemoryError
    out.mean, out.standard_error, out.low, out.high, out.warnings = sobol.run.interval(
        whole, confidence
    )
    return 0


cdef void _sobol_free(hw_sobol *run) noexcept nogil:
    if run != NULL:
        with gil:
            Py_DECREF(<object><void *>run)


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
_api.accumulator_part = _accumulator_part
_api.accumulator_append = _accumulator_append
_api.sobol_new = _sobol_new
_api.sobol_rows = _sobol_rows
_api.sobol_uniforms = _sobol_uniforms
_api.sobol_accumulator = _sobol_accumulator
_api.sobol_interval = _sobol_interval
_api.sobol_free = _sobol_free


def request(major, minor):
    """The capsule of the table, for a module that was built against the given version."""
    if major != _api.major or minor > _api.minor:
        raise ImportError(
            f"this module was built for version {major}.{minor} of halfwidth's C API, but the "
            f"installed halfwidth has version {_api.major}.{_api.minor}: rebuild the module, or "
            "install a halfwidth that matches"
        )
    return PyCapsule_New(&_api, "mc_ext.hw_api", NULL)
