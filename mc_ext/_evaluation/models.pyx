"""The stage for a Python function that asks for its draws one call at a time."""

cimport cython

from mc_ext._arrays cimport data_of, to_array
from mc_ext._sampling.samplers cimport Recipe, Sampler, transform
from mc_ext._evaluation.stages cimport Output, Stage, Tile, store, strip_of, take_columns, take_rows
from mc_ext._sampling.streams cimport FREE_DRAWS, Stream, open_stream, read

from numpy import empty, float64, int64

cdef enum:
    CHUNK = 512


cdef inline void _place(double *x, size_t n, double loc, double scale) noexcept nogil:
    """With two roundings, as the same arithmetic has in NumPy and in a fused function."""
    cdef size_t i
    if loc != 0:
        for i in range(n):
            x[i] = x[i] * scale + loc
    elif scale != 1:
        for i in range(n):
            x[i] *= scale


@cython.final
cdef class Supply:
    """The draws for one call: the tile's inputs in order, and a stream that belongs to the call.

    A continuous draw x comes back as loc + scale * x.
    """

    cdef Tile *tile  # NULL after the call, and while a draw is being made
    cdef Stream stream
    cdef readonly size_t taken

    cdef Tile *borrow(self) except NULL:
        cdef Tile *tile
        with cython.critical_section(self):
            tile, self.tile = self.tile, NULL
        if tile == NULL:
            raise RuntimeError("a model's rng serves only the call, and the thread, that got it")
        return tile

    def take(self, shape, bint rows_last, double loc, double scale):
        """The next input, in an array of this shape. Its rows lie along the first or last axis."""
        cdef Tile *tile = self.borrow()
        cdef const Recipe *recipe
        cdef double *data
        cdef size_t done = 0, rows
        try:
            if self.taken == tile.inputs:
                raise ValueError("there are no more inputs")
            recipe = tile.recipes[self.taken]
            array = empty(shape, int64 if recipe.integer else float64)
            if array.size != tile.rows * recipe.size:
                raise ValueError("the shape does not fit the input")
            data = data_of(array)
            with nogil:
                if rows_last:
                    take_columns(tile, self.taken, data, tile.rows, NULL, False)
                    _place(data, tile.rows * recipe.size, loc, scale)
                while done < tile.rows and not rows_last:
                    rows = min(strip_of(recipe), tile.rows - done)
                    take_rows(tile, self.taken, data + done * recipe.size, done, rows)
                    _place(data + done * recipe.size, rows * recipe.size, loc, scale)
                    done += rows
            self.taken += 1
            return array
        finally:
            self.tile = tile

    def fresh(self, Sampler sampler not None, shape, double loc, double scale):
        """Draws of a law of one uniform, from the call's own stream."""
        cdef double u[CHUNK]
        cdef size_t left, count
        cdef const Recipe *recipe = &sampler.recipe
        if recipe.width != 1 or recipe.size != 1:
            raise ValueError("the sampler must turn one uniform into one value")
        array = empty(shape, int64 if recipe.integer else float64)
        left = array.size
        cdef double *data = data_of(array)
        cdef Tile *tile = self.borrow()
        try:
            with nogil:
                while left > 0:
                    count = min(left, <size_t>CHUNK)
                    read(&self.stream, data if recipe.identity else u, count)
                    if not recipe.identity:
                        transform(recipe, u, data, count)
                    _place(data, count, loc, scale)
                    data += count
                    left -= count
            return array
        finally:
            self.tile = tile

    def entropy(self):
        """The bits of four uniforms from the call's own stream, as words for a seed."""
        cdef double u[4]
        self.tile = self.borrow()
        read(&self.stream, u, 4)
        return to_array(u, 4).view("<u4")

    cdef int skip_the_rest(self, Tile *tile) except -1 nogil:
        cdef size_t input, done, rows
        for input in range(self.taken, tile.inputs):
            done = 0
            while done < tile.rows and tile.draws[input] == NULL:
                rows = min(strip_of(tile.recipes[input]), tile.rows - done)
                take_rows(tile, input, tile.strip, done, rows)
                done += rows
        return 0


@cython.final
cdef class ModelStage(Stage):
    """function(supply, rows) returns aligned float64 values shaped (rows, columns)."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef int evaluate(self, Tile *tile, double *scratch, Output *out) except -1 nogil:
        with gil:
            return self.call(tile, out)

    cdef int call(self, Tile *tile, Output *out) except -1:
        cdef Supply supply = Supply.__new__(Supply)
        open_stream(&supply.stream, tile.key, 0, FREE_DRAWS, tile.first, 1ULL << 62)
        supply.tile = tile
        try:
            values = self.function(supply, tile.rows)
        finally:
            supply.tile = NULL
        supply.skip_the_rest(tile)
        return store(values, tile.rows, out)
