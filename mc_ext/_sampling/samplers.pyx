"""Samplers: functions from rows of uniforms to rows of float64 or int64 draws."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from mc_ext._arrays cimport to_array
from mc_ext._sampling.constructions cimport STRIP, gamma_width, gammas, normals
from mc_ext._cpu cimport HW_DEPTH, HW_LINEAR_ROWS, HW_TABLE_ROWS, hw_kernels, hw_operand, kernels
from mc_ext._matrices cimport Matrix
from mc_ext._memory cimport cache_aligned

import numpy as np

from mc_ext._cpu import OPERATIONS

cdef const hw_kernels *K = kernels()
cdef int NDTR = OPERATIONS["ndtr"]

cdef enum:
    AFFINE, INTEGERS, TABLE, GUIDE, BOX_MULLER, GAMMA, BETA, JOINED, LINEAR, DENSE, COPULA, PYTHON

cdef enum:
    DENSE_ROWS = 64


cdef double *_work_space(size_t count) except NULL nogil:
    cdef double *memory = <double *>malloc(8 * count)
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef int _copy_results(results, bint integer, void *out, size_t n) except -1:
    flat = np.ascontiguousarray(results, np.int64 if integer else np.float64).reshape(-1)
    cdef const unsigned char[::1] view = flat.view(np.uint8)
    if <size_t>view.shape[0] != 8 * n:
        raise ValueError(f"a sampler's function gave {flat.size} values in place of {n}")
    memcpy(out, &view[0], 8 * n)
    return 0


cdef int _complete(const Recipe *recipe, const double *u, void *out, size_t n) except -1:
    """Ask the exact function wherever the table has no answer."""
    x = to_array(<double *>out, n)
    if recipe.kind == GUIDE:
        x = x.view(np.int64)
        missed = (x == recipe.guide.offset) | (x == recipe.offset)
    else:
        missed = np.isnan(x)
    x[missed] = (<object>recipe.function)(to_array(u, n)[missed])
    if recipe.kind == TABLE:
        if np.isnan(x).any():
            raise ValueError(f"the quantile is NaN at u = {u[<size_t>np.isnan(x).argmax()]!r}")
        x = np.clip(x, recipe.table.low, recipe.table.high)
    return _copy_results(x, recipe.kind == GUIDE, out, n)


cdef int _table(const Recipe *recipe, const double *u, void *out, size_t n) except -1 nogil:
    cdef size_t i
    cdef int64_t k
    cdef double x
    if K.quantiles(&recipe.table, u, <double *>out, n):
        with gil:
            _complete(recipe, u, out, n)
    if recipe.integer:
        for i in range(n):
            x = (<double *>out)[i]
            k = <int64_t>x
            (<int64_t *>out)[i] = recipe.offset + k + (k < x)
    return 0


cdef int _guide(const Recipe *recipe, const double *u, int64_t *out, size_t n) except -1 nogil:
    cdef size_t i
    cdef bint escaped = False
    K.search(&recipe.guide, u, out, n)
    if recipe.values != NULL:
        for i in range(n):
            out[i] = recipe.values[out[i]]
    elif recipe.function != NULL:
        for i in range(n):
            escaped |= (out[i] == recipe.guide.offset) | (out[i] == recipe.offset)
        if escaped:
            with gil:
                _complete(recipe, u, out, n)
    return 0


cdef void _construct(const Recipe *recipe, const double *u, double *out, size_t n) noexcept nogil:
    cdef double other[STRIP]
    cdef size_t stride = recipe.width // recipe.copies, rows, i
    while n > 0:
        rows = min(n, <size_t>STRIP)
        if recipe.kind == BOX_MULLER:
            normals(u, stride, out, rows)
        else:
            gammas(recipe.halves[0], u, stride, out, rows)
        if recipe.kind == BETA:
            gammas(recipe.halves[1], u + gamma_width(recipe.halves[0]), stride, other, rows)
            for i in range(rows):
                out[i] /= out[i] + other[i]
        K.affine(&recipe.table, out, out, rows)
        u += rows * stride
        out += rows
        n -= rows


cdef int _joined(const Recipe *recipe, const double *u, int64_t *out, size_t n) except -1 nogil:
    """Each part takes its own columns of u, a strip of rows at a time."""
    cdef double gathered[STRIP]
    cdef int64_t results[STRIP]
    cdef size_t width = recipe.width // recipe.copies, size = recipe.size // recipe.copies
    cdef size_t j, column = 0, start, rows, i
    cdef const Recipe *part
    for j in range(size):
        part = recipe.parts[j]
        start = 0
        while start < n:
            if part.width == 1:
                rows = min(n - start, <size_t>STRIP)
                for i in range(rows):
                    gathered[i] = u[(start + i) * width + column]
                transform(part, gathered, results, rows)
            else:
                rows = 1
                transform(part, u + start * width + column, results, 1)
            if part.integer and not recipe.integer:
                as_doubles(results, rows)
            for i in range(rows):
                out[(start + i) * size + j] = results[i]
            start += rows
        column += part.width
    return 0


cdef int _linear(const Recipe *recipe, const double *u, double *out, size_t n) except -1 nogil:
    """Works on a few rows at a time, as columns: the inner draws first, then the results."""
    cdef size_t size = recipe.size // recipe.copies, rows, i, j
    cdef double *columns
    cdef double *results
    transform(recipe.parts[0], u, out, n)
    columns = _work_space(2 * size * HW_LINEAR_ROWS)
    results = columns + size * HW_LINEAR_ROWS
    while n > 0:
        rows = min(n, <size_t>HW_LINEAR_ROWS)
        if rows < HW_LINEAR_ROWS:
            memset(columns, 0, size * HW_LINEAR_ROWS * 8)
        K.transpose(out, size, rows, size, columns, HW_LINEAR_ROWS, NULL)
        for j in range(size):
            for i in range(HW_LINEAR_ROWS):
                results[j * HW_LINEAR_ROWS + i] = recipe.start[j]
        K.combine(columns, recipe.terms, recipe.factors, recipe.term_count)
        K.transpose(results, HW_LINEAR_ROWS, size, rows, out, size, NULL)
        out += rows * size
        n -= rows
    free(columns)
    return 0


cdef int _dense(const Recipe *recipe, const double *u, double *out, size_t n) except -1 nogil:
    cdef size_t size = recipe.matrix.inputs, stride = DENSE_ROWS + 8, rows
    cdef size_t used = (size + recipe.matrix.outputs) * stride
    transform(recipe.parts[0], u, out, n)
    cdef double *memory = _work_space(used + HW_DEPTH * DENSE_ROWS + 8)
    cdef double *columns = cache_aligned(memory)
    while n > 0:
        rows = min(n, <size_t>DENSE_ROWS)
        if rows % 16:
            memset(columns, 0, 8 * size * stride)
        K.transpose(out, size, rows, size, columns, stride, NULL)
        K.product(
            recipe.matrix, columns, stride, recipe.numbers, recipe.numbers + size, rows,
            columns + used
        )
        K.transpose(columns + size * stride, stride, size, rows, out, size, NULL)
        out += rows * size
        n -= rows
    free(memory)
    return 0


cdef int _copula(const Recipe *recipe, const double *u, void *out, size_t n) except -1 nogil:
    cdef size_t count = n * recipe.parts[0].size, padded = (count + 7) // 8 * 8, i
    cdef double *scores = _work_space(padded)
    cdef hw_operand operands[3]
    for i in range(3):
        operands[i].data, operands[i].step = scores, 1
    try:
        memset(scores + count, 0, 8 * (padded - count))
        transform(recipe.parts[0], u, scores, n)
        K.operations[NDTR].map(scores, operands, padded)
        K.affine(&recipe.table, scores, scores, count)
        return transform(recipe.parts[1], scores, out, n)
    finally:
        free(scores)


cdef int transform(const Recipe *recipe, const double *u, void *out, size_t rows) except -1 nogil:
    cdef size_t n = rows * recipe.copies
    if n == 0:
        return 0
    if recipe.kind == TABLE:
        return _table(recipe, u, out, n)
    if recipe.kind == GUIDE:
        return _guide(recipe, u, <int64_t *>out, n)
    if recipe.kind == JOINED:
        return _joined(recipe, u, <int64_t *>out, n)
    if recipe.kind == LINEAR:
        return _linear(recipe, u, <double *>out, n)
    if recipe.kind == DENSE:
        return _dense(recipe, u, <double *>out, n)
    if recipe.kind == COPULA:
        return _copula(recipe, u, out, n)
    if recipe.kind == AFFINE:
        K.affine(&recipe.table, u, <double *>out, n)
    elif recipe.kind == INTEGERS:
        K.integers(recipe.table.scale, recipe.offset, u, <int64_t *>out, n)
    elif recipe.kind == PYTHON:
        with gil:
            _copy_results(
                (<object>recipe.function)(to_array(u, rows * recipe.width).reshape(n, -1)),
                recipe.integer, out, rows * recipe.size
            )
    else:
        _construct(recipe, u, <double *>out, n)
    return 0


cdef Sampler _new(
    int kind, size_t width, owned=None, double loc=0, double scale=1, double low=-INFINITY,
    double high=INFINITY
):
    cdef Sampler sampler = Sampler.__new__(Sampler)
    sampler.owned = owned
    sampler.recipe.kind = kind
    sampler.recipe.width = width
    sampler.recipe.size = sampler.recipe.copies = 1
    sampler.recipe.table.loc, sampler.recipe.table.scale = loc, scale
    sampler.recipe.table.low, sampler.recipe.table.high = low, high
    return sampler


@cython.final
cdef class Sampler:
    """Immutable, and safe to share between threads. The functions below build them."""

    def __init__(self):
        raise TypeError("samplers are built by the functions of this module")

    @property
    def python(self):
        return self.recipe.python

    def repeat(self, size_t copies):
        """A row of independent copies."""
        cdef Sampler sampler = _new(AFFINE, 1, self)
        sampler.recipe = self.recipe
        sampler.recipe.width *= copies
        sampler.recipe.size *= copies
        sampler.recipe.copies *= copies
        return sampler

    def apply(self, const double[:, ::1] u):
        """The draws for rows of uniforms, shaped (rows, size)."""
        if <size_t>u.shape[1] != self.recipe.width:
            raise ValueError(f"u has {u.shape[1]} columns in place of {self.recipe.width}")
        result = np.empty((u.shape[0], self.recipe.size))
        cdef double[:, ::1] out = result
        if u.shape[0]:
            with nogil:
                transform(&self.recipe, &u[0, 0], &out[0, 0], u.shape[0])
        return result.view(np.int64) if self.recipe.integer else result


def affine(double loc, double scale, double low, double high):
    """loc + scale * u, kept within [low, high]."""
    cdef Sampler sampler = _new(AFFINE, 1, None, loc, scale, low, high)
    sampler.recipe.identity = loc == 0 and scale == 1 and low <= 0 and high >= 1
    return sampler


def integers(int64_t low, int64_t count):
    """low + floor(count * u)."""
    cdef Sampler sampler = _new(INTEGERS, 1, None, 0, count)
    sampler.recipe.integer, sampler.recipe.offset = True, low
    return sampler


def table(
    const double[:, ::1] rows, const int32_t[::1] child, exact, double loc, double scale,
    double low, double high, offset=None, bint symmetric=False
):
    """A quantile table, with exact(u) for its gaps. With an offset: offset + ceil(x), as int64."""
    if rows.shape[0] < HW_TABLE_ROWS or rows.shape[1] != 8 or child.shape[0] != rows.shape[0]:
        raise ValueError("the quantile table has the wrong shape")
    cdef Sampler sampler = _new(TABLE, 1, (rows, child, exact), loc, scale, low, high)
    sampler.recipe.table.rows = &rows[0, 0]
    sampler.recipe.table.child = &child[0]
    sampler.recipe.function = <void *>exact
    sampler.recipe.odd = symmetric and loc == 0 and low == -high and offset is None
    if offset is not None:
        sampler.recipe.integer = True
        sampler.recipe.offset = offset
    return sampler


def search(
    const double[::1] cumulative, const int32_t[::1] first, int64_t offset=0, values=None,
    beyond=None
):
    """A guide table. Index k gives values[k] (int64 or float64), or else offset + k.

    With `beyond`, the first and last index stand for the two tails, and beyond(u) answers there.
    """
    cdef const int64_t[::1] bits
    cdef Sampler sampler = _new(GUIDE, 1, (cumulative, first, values, beyond))
    sampler.recipe.integer = values is None or values.dtype == np.int64
    sampler.recipe.guide.cumulative = &cumulative[0]
    sampler.recipe.guide.first = &first[0]
    sampler.recipe.guide.cells = first.shape[0] - 1
    if values is not None:
        bits = values.view(np.int64)
        sampler.recipe.values = &bits[0]
    else:
        sampler.recipe.guide.offset = offset
        sampler.recipe.offset = offset + (cumulative.shape[0] - 1)
        if beyond is not None:
            sampler.recipe.function = <void *>beyond
    return sampler


def box_muller(double mean, double sd):
    return _new(BOX_MULLER, 2, None, mean, sd)


def gamma(size_t halves, double scale):
    """Shape halves / 2."""
    cdef Sampler sampler = _new(GAMMA, gamma_width(halves), None, 0, scale)
    sampler.recipe.halves[0] = halves
    return sampler


def beta(size_t a_halves, size_t b_halves):
    cdef Sampler sampler = _new(BETA, gamma_width(a_halves) + gamma_width(b_halves))
    sampler.recipe.halves[0], sampler.recipe.halves[1] = a_halves, b_halves
    return sampler


def join(parts):
    """Samplers of one value each, side by side. The result is int64 only if all of them are."""
    cdef Sampler part, sampler
    cdef Py_ssize_t j
    cdef size_t[::1] addresses = np.empty(len(parts), np.uintp)
    sampler = _new(JOINED, 0, (tuple(parts), addresses))
    sampler.recipe.size = len(parts)
    sampler.recipe.parts = <const Recipe **>&addresses[0]
    sampler.recipe.integer = True
    for j, part in enumerate(parts):
        if part.recipe.size != 1:
            raise ValueError("only samplers of one value can be joined")
        addresses[j] = <size_t>&part.recipe
        sampler.recipe.width += part.recipe.width
        sampler.recipe.integer &= part.recipe.integer
        sampler.recipe.python |= part.recipe.python
    return sampler


def linear(Sampler inner not None, const double[::1] start, terms, const double[::1] factors):
    """A linear map of the d draws of `inner`, summed in a fixed order.

    Columns below d are those draws, and the next d are the results, which begin as `start`. Each
    term (target, source) adds its factor times the source column to the target column.
    """
    cdef const int64_t[:, ::1] pairs = np.ascontiguousarray(terms, np.int64)
    cdef size_t[::1] address = np.array([<size_t>&inner.recipe], np.uintp)
    cdef Sampler sampler = _new(LINEAR, inner.recipe.width, (inner, start, pairs, factors, address))
    sampler.recipe.size = inner.recipe.size
    sampler.recipe.parts = <const Recipe **>&address[0]
    sampler.recipe.start = &start[0]
    sampler.recipe.term_count = factors.shape[0]
    if factors.shape[0]:
        sampler.recipe.terms, sampler.recipe.factors = &pairs[0, 0], &factors[0]
    return sampler


def dense(Sampler inner not None, start, factor):
    """start + factor @ x, for the draws x of `inner`. It has the bits of `linear`."""
    cdef Matrix matrix = Matrix(factor.T, start, True)
    cdef const int32_t[::1] numbers = np.arange(len(start) + matrix.packed.outputs, dtype="i4")
    cdef size_t[::1] address = np.array([<size_t>&inner.recipe], np.uintp)
    cdef Sampler sampler = _new(DENSE, inner.recipe.width, (inner, matrix, numbers, address))
    if factor.shape != (inner.recipe.size, inner.recipe.size):
        raise ValueError("the factor does not fit the draws")
    sampler.recipe.size = inner.recipe.size
    sampler.recipe.parts = <const Recipe **>&address[0]
    sampler.recipe.matrix, sampler.recipe.numbers = &matrix.packed, &numbers[0]
    return sampler


def copula(Sampler scores not None, Sampler marginals not None):
    """`marginals`, at the normal probabilities of `scores`."""
    cdef size_t[::1] addresses = np.array(
        [<size_t>&scores.recipe, <size_t>&marginals.recipe], np.uintp
    )
    cdef Sampler sampler = _new(
        COPULA, scores.recipe.width, (scores, marginals, addresses), 0, 1, 2.0**-53, 1 - 2.0**-53
    )
    if scores.recipe.size != marginals.recipe.width:
        raise ValueError("the scores do not fit the marginals")
    sampler.recipe.parts = <const Recipe **>&addresses[0]
    sampler.recipe.size = marginals.recipe.size
    sampler.recipe.integer = marginals.recipe.integer
    sampler.recipe.python = marginals.recipe.python
    return sampler


def python(function, size_t width, size_t size, bint integer):
    """function(u), from shape (rows, width) to (rows, size)."""
    cdef Sampler sampler = _new(PYTHON, width, function)
    sampler.recipe.size = size
    sampler.recipe.integer = integer
    sampler.recipe.python = True
    sampler.recipe.function = <void *>function
    return sampler
