"""The pipeline: points -> (map) -> draws -> stages -> accumulator, for any range of blocks.

Rows go through the stages a tile at a time, and to the accumulator a batch (whole blocks) at a
time. With compiled samplers and stages, a task holds the GIL only at its start and end.
"""

cimport cython
from libc.math cimport isfinite, isnan
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from mc_ext._reduction.accumulator cimport Accumulator
from mc_ext._cpu cimport hw_kernels, hw_operand, kernels
from mc_ext._sampling.drawing cimport chunk_of, draw_rows
from mc_ext._reduction.histogram cimport Counter
from mc_ext._memory cimport allocate, cache_aligned
from mc_ext._reduction.moments cimport first_not_finite
from mc_ext._sampling.points cimport Cursor, Points
from mc_ext._sampling.samplers cimport Recipe, Sampler, transform
from mc_ext._evaluation.stages cimport (
    Output,
    Pulse,
    Signal,
    Stage,
    Tile,
    allocate_output,
    check_pulse,
    raise_pending,
    start_pulse,
    strip_of,
)
from mc_ext._reduction.tally cimport MOST_NARROW, NO_MEMORY, WIDE_SLICE, Tally, add
from mc_ext.capi cimport HW_BLOCK_ROWS

import numpy as np

from mc_ext._cpu import OPERATIONS

cdef const hw_kernels *K = kernels()
# A draw outside the target's support counts for nothing, whatever g makes of it.
cdef int WEIGH = OPERATIONS["weigh"]

# Python pays for each call, so its tiles are larger.
cdef enum:
    COMPILED_ROWS = 512
    PYTHON_ROWS = 8192
    FIRST_DOUBLING = 4096
    MOST_VALUES = 2097152  # in a tile of more than 16 rows
# A map draws such a row at least a hundred times as often as plain sampling would.
cdef double REMOTE = 0.01


class NotFinite(Exception):
    """Its arguments are the row, the stage, the stage's column and the value."""


cdef size_t _halved(size_t rows, size_t least, size_t size, size_t most_values) noexcept:
    while rows > least and rows * size > most_values:
        rows //= 2
    return rows


cdef size_t _tile_rows(size_t size, bint python) noexcept:
    """As many as fit the nearest level of cache at which there are enough to be worth a call."""
    cdef size_t rows
    if python:
        rows = _halved(PYTHON_ROWS, 1024, size, 65536)
    else:
        rows = _halved(_halved(COMPILED_ROWS, 128, size, 3072), 64, size, 32768)
    return _halved(rows, 16, size, MOST_VALUES)


cdef int64_t _batch_size(int64_t row, int64_t most, int64_t ramp) noexcept nogil:
    row = max(row, <int64_t>FIRST_DOUBLING)
    while ramp and most > HW_BLOCK_ROWS and most * ramp > row:
        most //= 2
    return most


def batch_around(int64_t row, int64_t tile_rows, int64_t ramp):
    """For a Pipeline with these: the first row of the batch that holds `row`, and of the next."""
    cdef int64_t size = _batch_size(row, max(tile_rows, <int64_t>HW_BLOCK_ROWS), ramp)
    return row - row % size, row - row % size + size


def draw(
    Points points not None, Py_ssize_t input, Sampler sampler not None, int64_t block,
    double[::1] out
):
    """Fill `out` with one input's draws from the start of a block. Integers go in as their bits."""
    cdef const Recipe *recipe = &sampler.recipe
    cdef Cursor cursor = Cursor(points, input, block)
    cdef size_t rows = out.shape[0] // recipe.size, done = 0, count, chunk = chunk_of(recipe)
    cdef Pulse pulse
    if <size_t>cursor.width != recipe.width:
        raise ValueError("the points and the sampler have different widths")
    cdef void *memory = allocate(min(chunk, rows) * recipe.width + 8, 8)
    start_pulse(&pulse, None)
    try:
        with nogil:
            while done < rows:
                count = min(rows - done, chunk if recipe.python else 16 * chunk)
                draw_rows(cursor, recipe, cache_aligned(memory), &out[done * recipe.size], count)
                check_pulse(&pulse)
                done += count
    finally:
        free(memory)


@cython.final
cdef class Mapping:
    """What stands between the points and the samplers, where those do not read them directly.

    `program` turns the draws of `scores` into a column for each number that the samplers read,
    which must be valid for them. A weight may follow. With `anchors` it must, and each column y of
    the pipeline becomes anchor + weight * (y - anchor).

    A map can lead where g is not finite and plain draws would never go. So in a row whose weight
    is below REMOTE, such a value is taken to be its anchor, and the weight is reported as lost.
    """

    cdef Sampler scores
    cdef Stage program
    cdef const double[::1] anchors
    cdef bint weighted

    def __init__(self, Sampler scores not None, Stage program not None, anchors):
        self.scores, self.program, self.weighted = scores, program, anchors is not None
        if self.weighted:
            self.anchors = np.array(anchors, np.float64)


@cython.final
cdef class Pipeline:
    """Immutable, so any number of threads may run tasks from it at once.

    With `weighted`, the last stage gives one column that multiplies all the others. `factor`
    multiplies them too. The first columns may have `centres`, and then only their distance from
    those is weighted.

    Batches start at fixed rows. A tile has `tile_rows`, a power of two, if that is given. With a
    `ramp`, batches grow: there are that many in the first 4,096 rows, and in each doubling after.

    `columns` is the number that the stages give, if it is large. It only bounds the memory.

    With `fills`, a row in which the first stage gives a NaN is omitted: that stage's columns get
    those values, or 0 past their end, and a counter skips it. Two more columns then follow all the
    others, which are 0 in every other row: the row's weight, and 1.
    """

    cdef Points points
    cdef tuple samplers
    cdef tuple stages
    cdef Mapping mapping
    cdef Pipeline source  # from the points to the columns of the mapping
    cdef bint weighted
    cdef double factor
    cdef const double[::1] centres
    cdef size_t centred
    cdef bint omits
    cdef const double[::1] fills
    cdef size_t tile_rows
    cdef size_t ramp
    cdef bint avoids_squares
    cdef size_t held_rows  # the most whose values are held at once
    cdef readonly size_t batch_rows
    cdef readonly bint python

    def __init__(
        self, Points points not None, samplers, stages, bint weighted, double factor,
        size_t tile_rows=0, size_t ramp=0, Mapping mapping=None, centres=(), size_t columns=0,
        fills=None
    ):
        cdef Sampler sampler
        cdef Stage stage
        cdef size_t size = 0, registers = 0
        self.points, self.samplers, self.stages = points, tuple(samplers), tuple(stages)
        self.weighted, self.factor = weighted, factor
        if fills is not None:
            self.omits, self.fills = True, np.array(fills, np.float64)
        if weighted and len(centres):
            self.centres, self.centred = np.array(centres, np.float64), len(centres)
        widths = [(<Sampler?>each).recipe.width for each in self.samplers]
        if mapping is not None:
            if not sum(widths) + mapping.weighted <= mapping.program.columns <= sum(widths) + 1:
                raise ValueError("the mapping and the samplers have different widths")
            self.mapping = mapping
            self.source = Pipeline(points, [mapping.scores], [mapping.program], False, 1.0)
        elif points.widths != widths:
            raise ValueError("the points and the samplers have different widths")
        for sampler in self.samplers:
            size += sampler.recipe.size
            self.python |= sampler.recipe.python
        for stage in self.stages:
            registers = max(registers, stage.widest)
            self.python |= stage.columns == 0
        # A compiled stage that works alone holds only the draws that it still needs.
        if self.python or len(self.stages) > 1 or mapping is not None:
            registers += size
        self.tile_rows = tile_rows or _tile_rows(registers + self.python * columns, self.python)
        self.batch_rows = max(self.tile_rows, <size_t>HW_BLOCK_ROWS)
        self.held_rows = WIDE_SLICE if columns > MOST_NARROW else self.batch_rows
        self.tile_rows = min(self.tile_rows, self.held_rows)
        self.ramp = ramp
        self.avoids_squares = self.python and not tile_rows

    def accumulate(self, int64_t first, int64_t last, make, Signal stop, make_counter=None):
        """An accumulator of rows first to last, and their lost weight. `first` starts a block.

        make(columns) gives an empty one, once the first rows have shown how many there are. So
        does make_counter() a Counter, which sees the values before they are weighted.
        """
        cdef _Task task = _Task(self, first, last, stop)
        cdef size_t rows
        cdef int status = 0
        with nogil:
            rows = task.evaluate()
        raise_pending()
        cdef Accumulator result = make(task.tallied)
        cdef Counter counter = make_counter and make_counter()
        cdef Tally *tally = result.tally
        if counter is not None and (
            max(counter.outputs, counter.first_control + counter.controls) > task.width
        ):
            raise ValueError("the counter does not fit the pipeline")
        if tally.columns != task.tallied or tally.group != <size_t>self.points.group:
            raise ValueError("the accumulator does not fit the pipeline")
        tally.blocks = first // HW_BLOCK_ROWS
        with nogil:
            while rows > 0:
                task.conclude(rows, counter)
                status = add(tally, <const double **>task.columns, rows)
                if status:
                    break
                rows = task.evaluate()
        raise_pending()
        if status == NO_MEMORY:
            raise MemoryError
        if status:
            task.check_finite(rows)
        return result, task.lost

    def values(self, int64_t first, int64_t last, Signal stop, columns=None):
        """The values of rows first to last, shaped (columns, rows): all, or those `columns`."""
        return _collect(_Task(self, first, last, stop), columns)

    def values_at(self, draws, columns=None):
        """The same for given draws: a raw array for each input, or the scores of the mapping.

        The values need not be finite.
        """
        cdef Sampler sampler
        samplers = self.samplers if self.source is None else self.source.samplers
        given = [np.ascontiguousarray(x).reshape(len(x), -1).view(np.float64) for x in draws]
        rows = len(given[0])
        if [x.shape for x in given] != [(rows, sampler.recipe.size) for sampler in samplers]:
            raise ValueError("the draws do not fit the inputs")
        return _collect(_Task(self, 0, rows, None, given), columns)


cdef void _weigh_about(double *x, double anchor, const double *weights, size_t n) noexcept nogil:
    cdef size_t i
    for i in range(n):
        x[i] = anchor + weights[i] * (x[i] - anchor) if weights[i] != 0 else anchor


cdef _collect(_Task task, columns):
    cdef size_t rows, done = 0, j, total = task.last - task.row
    with nogil:
        rows = task.advance()
    raise_pending()
    if columns is not None and not 0 <= np.min(columns) <= np.max(columns) < task.tallied:
        raise ValueError("the pipeline has no such columns")
    cdef const size_t[::1] chosen = (
        np.arange(task.width, dtype=np.uintp) if columns is None else np.array(columns, np.uintp)
    )
    result = np.empty((len(chosen), total))
    cdef double[:, ::1] out = result
    with nogil:
        while rows > 0:
            if task.given is None:
                task.check_finite(rows)
            for j in range(<size_t>chosen.shape[0]):
                memcpy(&out[j, done], task.columns[chosen[j]], 8 * rows)
            done += rows
            rows = task.advance()
    raise_pending()
    return result


@cython.final
cdef class _Task:
    """The working memory for one range of rows."""

    cdef Pipeline pipeline
    cdef list cursor_objects
    cdef list given  # the draws, where they do not come from the points
    cdef double **given_data  # their addresses
    cdef _Task source  # where they come through a mapping
    cdef double *weights  # the mapping's, for a batch
    cdef double *omitted  # the two columns of that, for a batch
    cdef double lost
    cdef Signal stop
    cdef int64_t row, last
    cdef Tile tile
    cdef size_t stage_count, width  # the latter counts the stages' columns
    cdef size_t tallied  # and this, with any that mark omitted rows
    cdef void *memory
    cdef void **pointers
    cdef void **stages
    cdef double **scratch
    cdef double **columns
    cdef Output *outputs

    def __init__(self, Pipeline pipeline, int64_t first, int64_t last, Signal stop, given=None):
        cdef size_t group = pipeline.points.group if given is None else 1
        cdef size_t inputs = len(pipeline.samplers), stages = len(pipeline.stages), i
        cdef size_t padded = (last - first + 7) // 8 * 8, total = 0, uniforms = 0, strip = 0
        cdef bint mapped = pipeline.source is not None
        cdef bint drawn_ahead = mapped or (stages > 1 and given is None)
        cdef const double[:, ::1] draws
        cdef size_t stride = min(pipeline.held_rows, padded) + 8, chunk
        cdef double *unused
        cdef const Recipe *recipe
        cdef Stage stage
        if first % HW_BLOCK_ROWS or not 0 <= first < last or last % group:
            raise ValueError("a task must start at a block, and end after a whole group")
        self.pipeline, self.stop, self.row, self.last = pipeline, stop, first, last
        self.given = given
        if mapped:
            self.source = _Task(pipeline.source, first, last, stop, given)
            self.weights = <double *>allocate(stride, 8)
        if pipeline.omits:
            self.omitted = <double *>allocate(2 * stride, 8)
        self.pointers = <void **>allocate(4 * inputs + 2 * stages, sizeof(void *))
        self.outputs = <Output *>allocate(stages, sizeof(Output))
        self.stage_count = stages
        self.tile.cursors = self.pointers
        self.stages = self.pointers + 4 * inputs
        self.scratch = <double **>self.stages + stages
        self.tile.recipes = <const Recipe **>(self.pointers + inputs)
        self.tile.draws = <double **>(self.pointers + 2 * inputs)
        self.given_data = <double **>(self.pointers + 3 * inputs)
        for i in range(0 if given is None or mapped else inputs):
            draws = given[i]
            self.given_data[i] = <double *>&draws[0, 0]
        self.tile.key, self.tile.inputs = &pipeline.points.key, inputs
        self.tile.capacity = min(max(pipeline.tile_rows, 8), padded)
        start_pulse(&self.tile.pulse, stop)
        self.cursor_objects = []
        for i in range(0 if mapped else inputs):
            self.cursor_objects.append(Cursor(pipeline.points, i, first // HW_BLOCK_ROWS))
            self.tile.cursors[i] = <void *>self.cursor_objects[i]
        for i in range(inputs):
            self.tile.recipes[i] = recipe = &(<Sampler>pipeline.samplers[i]).recipe
            total += recipe.size * self.tile.capacity if drawn_ahead else 0
            chunk = self.source.tile.capacity if mapped else chunk_of(recipe)
            uniforms = max(uniforms, min(chunk, self.tile.capacity) * recipe.width)
            strip = max(strip, min(strip_of(recipe), self.tile.capacity) * recipe.size)
        for i in range(stages):
            stage = pipeline.stages[i]
            total += stage.scratch_size(&self.tile)
        self.memory = allocate(total + strip + uniforms + 8, 8)
        unused = cache_aligned(self.memory)
        for i in range(inputs if drawn_ahead else 0):
            self.tile.draws[i] = unused
            unused += self.tile.recipes[i].size * self.tile.capacity
        for i in range(stages):
            stage = pipeline.stages[i]
            self.stages[i], self.scratch[i] = <void *>stage, unused
            unused += stage.scratch_size(&self.tile)
            self.outputs[i].stride = stride  # a stage may write up to a multiple of 8 rows
            if stage.columns:
                allocate_output(&self.outputs[i], stage.columns)
        self.tile.strip, self.tile.uniforms = unused, unused + strip

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.stage_count):
            free(self.outputs[i].memory)
        free(self.outputs)
        free(self.pointers)
        free(self.columns)
        free(self.weights)
        free(self.omitted)
        free(self.memory)

    cdef Py_ssize_t advance(self) except -1 nogil:
        """Fill `columns` with the next batch. Returns its rows: 0 at the end."""
        cdef size_t rows = self.evaluate()
        self.conclude(rows, None)
        return rows

    cdef Py_ssize_t evaluate(self) except -1 nogil:
        """The first half of that: the values, without their weights."""
        cdef int64_t size = _batch_size(self.row, self.pipeline.batch_rows, self.pipeline.ramp)
        cdef size_t rows = min(self.last - self.row, size - self.row % size), done = 0
        rows = min(rows, self.pipeline.held_rows)
        while done < rows:
            self.run_tile(self.row + done, self.next_tile(rows - done), done)
            done += self.tile.rows
        if self.columns == NULL:
            with gil:
                self.list_columns()
        return rows

    cdef int conclude(self, size_t rows, Counter counter) except -1 nogil:
        cdef bint mapped = self.source is not None and self.pipeline.mapping.weighted
        if self.pipeline.omits:
            self.omit_rows(rows)
        if mapped and self.given is None:
            self.excuse_remote_rows(rows)
        if counter is not None:
            counter.count(
                self.columns, self.columns[self.width - 1] if self.pipeline.weighted else NULL,
                self.weights if mapped else NULL, self.omitted, self.row, rows
            )
        if self.pipeline.omits:
            self.weigh_omitted(rows, mapped)
        self.weigh(rows)
        if mapped:
            self.weigh_about_anchors(rows)
        if counter is not None:
            counter.sum_controls(self.columns, self.row, rows)
        self.row += rows
        return 0

    cdef int run_tile(self, int64_t first, size_t rows, size_t place) except -1 nogil:
        """The values go to the outputs, from row `place` on."""
        cdef size_t i
        self.tile.first, self.tile.rows = first, rows
        if self.source is not None:
            self.map_tile(place)
        elif self.given is not None:
            for i in range(self.tile.inputs):  # stages only read them
                self.tile.draws[i] = self.given_data[i] + first * self.tile.recipes[i].size
        elif self.stage_count > 1:
            self.draw_tile()
        for i in range(self.stage_count):
            self.outputs[i].row = place
            (<Stage>self.stages[i]).evaluate(&self.tile, self.scratch[i], &self.outputs[i])
        return check_pulse(&self.tile.pulse)

    cdef int map_tile(self, size_t place) except -1 nogil:
        cdef size_t stride = self.source.outputs[0].stride, done = 0, rows, i, width
        cdef const Recipe *recipe
        cdef double *column
        cdef double *draws
        while done < self.tile.rows:
            rows = min(self.tile.rows - done, self.source.tile.capacity)
            self.source.run_tile(self.tile.first + done, rows, 0)
            column = self.source.outputs[0].data
            for i in range(self.tile.inputs):
                recipe = self.tile.recipes[i]
                width, draws = recipe.width, self.tile.draws[i] + done * recipe.size
                if width == 1:
                    transform(recipe, column, draws, rows)
                elif recipe.identity:
                    K.transpose(column, stride, width, rows, draws, width, NULL)
                else:
                    K.transpose(column, stride, width, rows, self.tile.uniforms, width, NULL)
                    transform(recipe, self.tile.uniforms, draws, rows)
                column += width * stride
            if self.pipeline.mapping.weighted:
                memcpy(self.weights + place + done, column, 8 * rows)
            done += rows
        return 0

    cdef int draw_tile(self) except -1 nogil:
        cdef size_t i
        for i in range(self.tile.inputs):
            draw_rows(
                <Cursor>self.tile.cursors[i], self.tile.recipes[i], self.tile.uniforms,
                self.tile.draws[i], self.tile.rows
            )
        return 0

    cdef size_t next_tile(self, size_t left) noexcept nogil:
        """In Python, a square array would hide a sum along the wrong axis."""
        cdef size_t rows = min(left, self.pipeline.tile_rows), i = 0
        while self.pipeline.avoids_squares and i < self.tile.inputs and rows > 2:
            if rows == self.tile.recipes[i].size:
                rows, i = (rows + 2) // 4 * 2, 0
            else:
                i += 1
        return rows

    cdef int list_columns(self) except -1:
        cdef size_t i, j, count = 0
        for i in range(self.stage_count):
            count += self.outputs[i].columns
        self.columns = <double **>allocate(count + 2, sizeof(double *))
        for i in range(self.stage_count):
            for j in range(self.outputs[i].columns):
                self.columns[self.width] = self.outputs[i].data + j * self.outputs[i].stride
                self.width += 1
        self.tallied = self.width
        for j in range(2 if self.pipeline.omits else 0):
            self.columns[self.tallied] = self.omitted + j * self.outputs[0].stride
            self.tallied += 1
        if self.source is not None and self.pipeline.mapping.weighted:
            if <size_t>self.pipeline.mapping.anchors.shape[0] != count:
                raise ValueError(
                    f"the function now gives {count} values for each draw, but "
                    f"{self.pipeline.mapping.anchors.shape[0]} when the run was planned"
                )
        return 0

    cdef void weigh(self, size_t rows) noexcept nogil:
        cdef double factor = self.pipeline.factor
        cdef hw_operand operands[3]
        cdef double *x
        cdef size_t i, j
        for j in range(3):
            operands[j].data, operands[j].step = self.columns[self.width - 1], 1
        for j in range(self.width - self.pipeline.weighted):
            x = self.columns[j]
            if j < self.pipeline.centred:
                _weigh_about(x, self.pipeline.centres[j], self.columns[self.width - 1], rows)
            elif self.pipeline.weighted:
                operands[0].data = x
                K.operations[WEIGH].map(x, operands, (rows + 7) // 8 * 8)
            if factor != 1:
                for i in range(rows):
                    x[i] *= factor

    cdef void omit_rows(self, size_t rows) noexcept nogil:
        cdef size_t count = self.outputs[0].columns, i, j
        cdef double fill
        memset(self.omitted, 0, 8 * rows)
        for j in range(count):
            for i in range(first_not_finite(self.columns[j], rows), rows):
                if isnan(self.columns[j][i]):
                    self.omitted[i] = 1
        for j in range(count):
            fill = self.pipeline.fills[j] if j < <size_t>self.pipeline.fills.shape[0] else 0
            for i in range(rows):
                if self.omitted[i]:
                    self.columns[j][i] = fill
        memcpy(self.columns[self.width + 1], self.omitted, 8 * rows)

    cdef void weigh_omitted(self, size_t rows, bint mapped) noexcept nogil:
        cdef size_t i
        for i in range(rows):
            if self.omitted[i] and self.pipeline.weighted:
                self.omitted[i] = self.columns[self.width - 1][i]
            if self.omitted[i] and mapped:
                self.omitted[i] *= self.weights[i]

    cdef void excuse_remote_rows(self, size_t rows) noexcept nogil:
        cdef size_t first = rows, i, j
        cdef bint is_lost
        for j in range(self.width):
            first = first_not_finite(self.columns[j], first)
        for i in range(first, rows):
            is_lost = False
            for j in range(self.width if self.weights[i] < REMOTE else 0):
                if not isfinite(self.columns[j][i]):
                    self.columns[j][i], is_lost = self.pipeline.mapping.anchors[j], True
            self.lost += self.weights[i] if is_lost else 0

    cdef void weigh_about_anchors(self, size_t rows) noexcept nogil:
        cdef size_t j
        for j in range(self.width):
            _weigh_about(self.columns[j], self.pipeline.mapping.anchors[j], self.weights, rows)

    cdef int check_finite(self, size_t rows) except -1 nogil:
        """Report the earliest row of the last batch that holds a NaN or an infinity."""
        cdef size_t row = rows, i, j
        cdef double value
        for j in range(self.width):
            row = first_not_finite(self.columns[j], row)
        if row < rows:
            # A bad weight spoils every column, so it is the one to name.
            for i in range(self.stage_count):
                i = (i + self.stage_count - self.pipeline.weighted) % self.stage_count
                for j in range(self.outputs[i].columns):
                    value = self.outputs[i].data[j * self.outputs[i].stride + row]
                    if not isfinite(value):
                        with gil:
                            raise NotFinite(self.row - rows + row, i, j, value)
        return 0
