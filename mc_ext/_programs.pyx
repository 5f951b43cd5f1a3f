"""The stage that runs a fused function: a list of vector operations over registers in cache.

The scratch space is a row of columns, each a tile's capacity long. A register is a run of columns:
one for a scalar, d for a vector. An instruction is (kind, operation, target, width, a, b, c). An
operand is a column number, or -1 - i for scalar constant i. To save a copy, a "map" may also read
scalar input i as operand INPUT + i, and write output column j as target -1 - j.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from mc_ext._cpu cimport hw_kernels, hw_operand, kernels
from mc_ext._samplers cimport as_doubles
from mc_ext._stages cimport Output, Stage, Tile

import numpy as np

cdef const hw_kernels *K = kernels()

KINDS = ("map", "reduce", "accumulate", "load", "gather", "integer", "store")

cdef enum:
    MAP  # target = operation(a, b, c)
    REDUCE  # target = the columns of a, combined
    ACCUMULATE  # the same, keeping every step
    LOAD  # target = input number a
    GATHER  # column j of target = column indices[a + j]
    INTEGER  # refuse a target that float64 no longer holds exactly
    STORE  # output columns from target on = a

cdef int64_t _INPUT = <int64_t>1 << 48
INPUT = _INPUT


cdef int _check_integers(double *x, size_t width, const Tile *tile) except -1 nogil:
    cdef size_t i, j
    cdef bint inexact = False
    for j in range(width):
        for i in range(j * tile.capacity, j * tile.capacity + tile.rows):
            x[i] += 0.0  # integers have no negative zero
            inexact |= not fabs(x[i]) < 9007199254740992.0
    if inexact:
        with gil:
            raise OverflowError(
                "integer arithmetic in a fused function reached 2**53, where float64 stops "
                "being exact: convert the draws first, as in k * 1.0, or do not fuse it"
            )
    return 0


cdef void _load(const Tile *tile, size_t input, double *target, size_t width) noexcept nogil:
    cdef size_t j
    if width == 1:
        memcpy(target, tile.draws[input], 8 * tile.rows)
    else:
        K.transpose(tile.draws[input], width, tile.rows, width, target, tile.capacity, NULL)
    if tile.recipes[input].integer:
        for j in range(width):
            as_doubles(target + j * tile.capacity, tile.rows)


@cython.final
cdef class Program(Stage):
    """`vectors` are the values of the first columns, which hold the constant vectors."""

    cdef const int64_t[:, ::1] code
    cdef const int64_t[::1] indices
    cdef const double[::1] scalars
    cdef const double[::1] vectors
    cdef size_t registers
    cdef tuple arguments

    def __init__(self, code, indices, scalars, vectors, size_t registers, size_t columns):
        self.arguments = (code, indices, scalars, vectors, registers, columns)
        self.code = np.array(code, np.int64)
        self.indices = np.array(indices, np.int64)
        self.scalars = np.repeat(np.array(scalars, np.float64), 8)
        self.vectors = np.array(vectors, np.float64)
        self.registers = registers
        self.columns = columns
        self.widest = max([instruction[3] for instruction in code])

    def __reduce__(self):
        return Program, self.arguments

    cdef size_t scratch_size(self, const Tile *tile) noexcept:
        return self.registers * tile.capacity

    cdef void prepare(self, const Tile *tile, double *scratch) noexcept:
        cdef size_t i, j
        for j in range(<size_t>self.vectors.shape[0]):
            for i in range(tile.capacity):
                scratch[j * tile.capacity + i] = self.vectors[j]

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        cdef size_t stride = tile.capacity, padded = (tile.rows + 7) // 8 * 8, width, j
        cdef Py_ssize_t line
        cdef const int64_t *step
        cdef double *target
        cdef hw_operand x[3]
        for line in range(self.code.shape[0]):
            step = &self.code[line, 0]
            width = step[3]
            if step[0] == STORE:
                for j in range(width):
                    target = out.data + (step[2] + j) * out.stride + out.row
                    memcpy(target, scratch + (step[4] + j) * stride, 8 * tile.rows)
                continue
            if step[2] >= 0:
                target = scratch + step[2] * stride
            else:
                target = out.data + (-1 - step[2]) * out.stride + out.row
            if step[0] == MAP:
                for j in range(3):
                    x[j].step = step[4 + j] >= 0
                    if step[4 + j] >= _INPUT:
                        x[j].data = tile.draws[step[4 + j] - _INPUT]
                    elif x[j].step:
                        x[j].data = scratch + step[4 + j] * stride
                    else:
                        x[j].data = &self.scalars[8 * (-1 - step[4 + j])]
                K.operations[step[1]].map(target, x, width * stride if width > 1 else padded)
            elif step[0] == LOAD:
                _load(tile, step[4], target, width)
            elif step[0] == GATHER:
                for j in range(width):
                    memcpy(
                        target + j * stride, scratch + self.indices[step[4] + j] * stride,
                        8 * stride
                    )
            elif step[0] == INTEGER:
                _check_integers(target, width, tile)
            else:
                K.operations[step[1]].scan(
                    target, stride if step[0] == ACCUMULATE else 0, scratch + step[4] * stride,
                    width, stride
                )
        return 0
