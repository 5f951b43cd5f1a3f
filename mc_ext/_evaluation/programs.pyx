"""The stage that runs a fused function: a list of vector operations over registers in cache.

A register holds one value for each row of a tile. An instruction is (operation, target, a, b, c),
where the operation and the operands are those of a node in scheduling.pxd, with registers in
place of nodes. A target of -1 - j is output column j. The target of a load or a product, and the
operands of a product, are lists of registers in `places`.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from mc_ext._cpu cimport HW_DEPTH, hw_kernels, hw_operand, kernels
from mc_ext._matrices cimport Matrix
from mc_ext._sampling.samplers cimport Recipe, Sampler, as_doubles, transform
from mc_ext._evaluation.scheduling cimport CHECK, LOAD, LOOKUP, PRODUCT, SAMPLE
from mc_ext._evaluation.stages cimport Output, Stage, Tile, check_pulse, take_columns

import numpy as np

from mc_ext._cpu import OPERATIONS

cdef const hw_kernels *K = kernels()
cdef int ADD = OPERATIONS["add"], FMAX = OPERATIONS["fmax"], FMIN = OPERATIONS["fmin"]
cdef double[::1] UNIFORM_ENDS = np.repeat([2.0**-53, 1 - 2.0**-53], 8)


cdef inline bint _within(const double *x, size_t rows, double low, double high) noexcept nogil:
    cdef double found[3]
    K.survey(x, rows, found)
    return found[0] == found[0] and low <= found[1] and found[2] <= high


cdef size_t _address(Sampler sampler) except 0:
    if sampler.recipe.width != 1 or sampler.recipe.size != 1:
        raise ValueError("the sampler must turn one uniform into one value")
    return <size_t>&sampler.recipe


@cython.final
cdef class Program(Stage):
    """Each of `ranges` is (low, high, the type of the error, its message).

    Each of `makers` returns a sampler of one value from one uniform. Unlike that, it pickles.
    """

    cdef const int32_t[:, ::1] code
    cdef const int32_t[::1] places
    cdef const double[::1] constants  # each 8 times
    cdef const double[::1] entries  # of all the tables
    cdef const int64_t[::1] table_starts
    cdef const double[:, ::1] bounds
    cdef const size_t[::1] matrix_addresses
    cdef const size_t[::1] recipe_addresses
    cdef list samplers
    cdef tuple ranges
    cdef tuple arguments

    def __init__(
        self, code, places, size_t registers, size_t columns, constants, tables, matrices, ranges,
        makers
    ):
        self.arguments = (
            code, places, registers, columns, constants, tables, matrices, ranges, makers
        )
        # A copy that has been unpickled need not be aligned.
        self.code = np.require(code, np.int32, "CA")
        self.places = np.require(places, np.int32, "CA")
        self.widest = registers
        self.columns = columns
        self.constants = np.repeat(constants, 8)
        self.ranges = tuple(ranges)
        if tables:
            self.entries = np.concatenate(tables, dtype=np.float64)
            self.table_starts = np.cumsum([0, *map(len, tables)], dtype=np.int64)
        if ranges:
            self.bounds = np.array([each[:2] for each in ranges], np.float64)
        self.matrix_addresses = np.array([<size_t><void *>each for each in matrices], np.uintp)
        if makers:
            self.samplers = [make() for make in makers]
            self.recipe_addresses = np.array([_address(each) for each in self.samplers], np.uintp)

    def __reduce__(self):
        return Program, self.arguments

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        cdef size_t work = HW_DEPTH if self.matrix_addresses.shape[0] else 1
        return (self.widest + work) * (tile.capacity + 8)

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        # The extra line keeps the registers from sharing the same few sets of the cache.
        cdef size_t stride = tile.capacity + 8, padded = (tile.rows + 7) // 8 * 8, j
        cdef Py_ssize_t line
        cdef const int32_t *step
        cdef double *target
        cdef hw_operand x[3]
        for line in range(self.code.shape[0]):
            step = &self.code[line, 0]
            if line % 16384 == 16383:
                check_pulse(&tile.pulse)
            if step[0] == LOAD:
                take_columns(tile, step[3], scratch, stride, &self.places[step[1]], True)
                continue
            if step[0] == PRODUCT:
                K.product(
                    &(<Matrix><void *>self.matrix_addresses[step[3]]).packed, scratch, stride,
                    &self.places[step[2]], &self.places[step[1]], padded,
                    scratch + self.widest * stride
                )
                continue
            if step[1] >= 0:
                target = scratch + step[1] * stride
            else:
                target = out.data + (-1 - step[1]) * out.stride + out.row
            if step[0] == LOOKUP:
                self.look_up(step[3], scratch + step[2] * stride, target, tile.rows)
            elif step[0] == SAMPLE:
                self.sample(
                    step[3], scratch + step[2] * stride, scratch + self.widest * stride, target,
                    tile.rows
                )
            elif step[0] == CHECK:
                self.check(step[3], scratch + step[2] * stride, target, tile.rows)
            else:
                for j in range(3):
                    x[j].step = step[2 + j] >= 0
                    if x[j].step:
                        x[j].data = scratch + step[2 + j] * stride
                    else:
                        x[j].data = &self.constants[8 * (-1 - <Py_ssize_t>step[2 + j])]
                K.operations[step[0]].map(target, x, padded)
        return 0

    cdef int look_up(self, int table, double *index, double *out, size_t rows) except -1 nogil:
        """A negative index counts from the end."""
        cdef const double *entries = &self.entries[self.table_starts[table]]
        cdef int64_t size = self.table_starts[table + 1] - self.table_starts[table], k
        cdef size_t i
        if not _within(index, rows, -size, size - 1):
            with gil:
                raise IndexError(f"an index in a fused function is out of bounds for size {size}")
        for i in range(rows):
            k = <int64_t>index[i]
            out[i] = entries[k + (size & k >> 63)]
        return 0

    cdef int sample(
        self, int number, double *u, double *work, double *out, size_t rows
    ) except -1 nogil:
        """A table must not be read outside (0, 1), nor at a NaN."""
        cdef const Recipe *recipe = <const Recipe *>self.recipe_addresses[number]
        cdef hw_operand x[3]
        x[0].data, x[0].step = u, 1
        x[1].data, x[1].step = &UNIFORM_ENDS[0], 0
        x[2] = x[1]
        K.operations[FMAX].map(work, x, (rows + 7) // 8 * 8)
        x[0].data, x[1].data = work, &UNIFORM_ENDS[8]
        K.operations[FMIN].map(work, x, (rows + 7) // 8 * 8)
        transform(recipe, work, out, rows)
        if recipe.integer:
            as_doubles(out, rows)
        return 0

    cdef int check(self, int number, double *values, double *out, size_t rows) except -1 nogil:
        """Adding 0 on the way removes any negative zero, which integers do not have."""
        cdef hw_operand x[3]
        if not _within(values, rows, self.bounds[number, 0], self.bounds[number, 1]):
            with gil:
                raise self.ranges[number][2](self.ranges[number][3])
        x[0].data, x[0].step = values, 1
        x[1].data, x[1].step = &self.constants[0], 0
        x[2] = x[1]
        K.operations[ADD].map(out, x, (rows + 7) // 8 * 8)
        return 0
