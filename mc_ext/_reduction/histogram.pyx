"""Counting values between edges, and keeping those of chosen cells.

Every sum here is one of integers, so it does not depend on how a run is divided into tasks.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, floor, frexp, ldexp, nextafter
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from mc_ext._arrays cimport data_of, to_array
from mc_ext._cpu cimport hw_kernels, hw_lattice, kernels
from mc_ext._memory cimport allocate
from mc_ext.capi cimport HW_BLOCK_ROWS

import numpy as np

cdef const hw_kernels *K = kernels()

cdef enum:
    CHUNK = 512
    MOST_POINTS = 100000  # in a lattice
    CELL = 0x7fffffff  # the part of an entry of the guide that is not its flag
    EXACT_DIGITS = 68  # of 32 bits, which span float64

# A weight is cut into three digits. The first counts units of 2**-10, and each later one has
# 36 bits, so that a task of MOST_ROWS cannot overflow it.
WEIGHT_UNIT, DIGIT_BITS, MOST_ROWS = 2.0**-10, 36, 2**26
cdef double UNITS = 1 / WEIGHT_UNIT, DIGIT = 2.0**DIGIT_BITS, HEAVIEST = 2.0**42


cdef hw_lattice _lattice_for(const double[::1] edges, size_t rows):
    """Over nearly all the edges. One that lies on it costs no comparison."""
    cdef size_t count = edges.shape[0], first = 0, last = count - 1, spared = count // 64
    cdef double points = min(max(min(16 * count, rows // 4), 1024), MOST_POINTS), low = 0, high = 0
    cdef double span
    cdef int exponent
    cdef hw_lattice lattice
    if count:
        while first < last and edges[first] < -1e300:
            first += 1
        while first < last and edges[last] > 1e300:
            last -= 1
        low, high = edges[min(first + spared, last)], edges[last - min(spared, last - first)]
        span = high - low
        # A bounded end may well be an atom.
        low = edges[first] if low - edges[first] < span / 8 else low
        high = edges[last] if edges[last] - high < span / 8 else high
        low, high = min(max(low, -1e300), 1e300), min(max(high, low, -1e300), 1e300)
    frexp(max((high - low) / points, max(fabs(low), fabs(high)) * 2.0**-49, 1e-300), &exponent)
    lattice.step = ldexp(1, exponent)
    lattice.first, lattice.last = floor(low / lattice.step), floor(high / lattice.step) + 1
    return lattice


cdef inline size_t _cell_of(Histogram histogram, uint64_t slot, double x) noexcept nogil:
    cdef size_t low = histogram.guide[slot] & CELL, count = 0, half
    cdef const double *edges = histogram.edges
    if slot < histogram.points:  # the point that follows bounds the search
        count = (histogram.guide[histogram.points + 1 + slot] & CELL) - low
    elif slot == histogram.points:
        count = histogram.size - 1 - low
    while count > 1:
        half = count // 2
        low += half * (x >= edges[low + half - 1])
        count -= half
    return low + (x >= edges[low])


cdef inline void _add_weight(int64_t *cell, double weight) noexcept nogil:
    cdef double left = weight * UNITS
    cdef int64_t digit
    cdef int place
    for place in range(1, 4):
        digit = <int64_t>left
        cell[place] += digit
        left = (left - digit) * DIGIT


cdef inline bint _counts(double weight) except -1 nogil:
    """A weight of 0 counts for nothing, and the pipeline reports one that is not finite."""
    if HEAVIEST <= weight < INFINITY:
        with gil:
            raise ValueError(
                f"an importance weight of {weight:.3g} is too large to be counted: use a proposal "
                "with heavier tails"
            )
    return 0 < weight < HEAVIEST


def digits_of(const double[::1] weights):
    """Shape (rows, 4): what each row adds to its cell."""
    result = np.zeros((weights.shape[0], 4), np.int64)
    cdef int64_t[:, ::1] digits = result
    cdef Py_ssize_t i
    for i in range(weights.shape[0]):
        digits[i, 0] = 1
        _add_weight(&digits[i, 0], weights[i])
    return result


@cython.final
cdef class Histogram:
    """Cell i has the values from edges[i - 1] up to, but without, edges[i].

    It adds to `counts`, of shape (batches, cells, 1 or 4): the rows, and the digits of their
    weights. The rows of the cells that are `kept` are also stored, in their order. It is built for
    about that many `rows`.
    """

    def __init__(self, const double[::1] edges, const uint8_t[::1] kept, counts, size_t rows):
        cdef int64_t[:, :, ::1] view = counts
        cdef size_t count = edges.shape[0]
        self.counts, self.cells = counts, <int64_t *>data_of(counts)
        self.batches, self.size, self.digits = view.shape[0], view.shape[1], view.shape[2]
        if not self.size == <size_t>kept.shape[0] == count + 1 or self.digits not in (1, 4):
            raise ValueError("the counts do not fit the edges")
        self.edges = <double *>allocate(self.size, 8)
        self.kept = <uint8_t *>allocate(self.size, 1)
        memcpy(self.kept, &kept[0], self.size)
        if count:
            memcpy(self.edges, &edges[0], 8 * count)
        self.edges[count] = NAN
        self.lattice = _lattice_for(edges, rows)
        self.points = <size_t>(self.lattice.last - self.lattice.first) + 1
        self.guide = <uint32_t *>allocate(2 * self.points + 1, 4)
        self.fill_guide()

    def __dealloc__(self):
        free(self.edges)
        free(self.kept)
        free(self.guide)
        free(self.values)
        free(self.weights)
        free(self.owners)

    cdef void fill_guide(self) noexcept nogil:
        cdef const double *edges = self.edges
        cdef size_t cell = 0, first, i
        cdef double point
        for i in range(self.points + 1):
            point = (self.lattice.first + i) * self.lattice.step if i < self.points else INFINITY
            first = cell
            while edges[cell] < point:
                cell += 1
            self.guide[i] = first | <uint32_t>(cell > first or self.kept[first]) << 31
            if i < self.points:
                cell += edges[cell] == point
                self.guide[self.points + 1 + i] = cell | <uint32_t>self.kept[cell] << 31
                if edges[cell] <= point + fabs(point) * 2.0**-51 + 5e-324:
                    cell += edges[cell] == nextafter(point, INFINITY)

    cdef int reserve(self, size_t more) except -1 nogil:
        cdef size_t room = self.held + self.held // 2 + more
        cdef void *values
        cdef void *weights
        cdef void *owners
        if self.held + more <= self.room:
            return 0
        values = realloc(self.values, 8 * room)
        self.values = self.values if values == NULL else <double *>values
        owners = realloc(self.owners, room)
        self.owners = self.owners if owners == NULL else <uint8_t *>owners
        weights = realloc(self.weights, 8 * room if self.digits > 1 else 8)
        self.weights = self.weights if weights == NULL else <double *>weights
        if values == NULL or owners == NULL or weights == NULL:
            with gil:
                raise MemoryError
        self.room = room
        return 0

    cdef int add(
        self, const double *x, const uint8_t *batch, const double *weight, size_t n
    ) except -1 nogil:
        """At most CHUNK rows. `batch` may be NULL if there is only one."""
        cdef uint64_t slot[CHUNK]
        cdef uint32_t unsettled[CHUNK + 1]
        cdef uint32_t found[8]
        cdef uint32_t flags
        cdef const uint32_t *guide = self.guide
        cdef int64_t *cells = self.cells
        cdef size_t size = self.size, first = 0, count = 0, cell, entry, i, j
        K.slots(&self.lattice, x, n, slot)
        if self.digits == 1:
            # Eight cells are looked up before any is counted, so that the loads need not wait.
            while first + 8 <= n:
                flags = 0
                for j in range(8):
                    found[j] = guide[slot[first + j]]
                    flags |= found[j]
                if flags > CELL:
                    for j in range(8):
                        if found[j] > CELL:
                            unsettled[count] = first + j
                            count += 1
                        else:
                            cells[(0 if batch == NULL else batch[first + j] * size) + found[j]] += 1
                elif batch == NULL:
                    for j in range(8):
                        cells[found[j]] += 1
                else:
                    for j in range(8):
                        cells[batch[first + j] * size + found[j]] += 1
                first += 8
        for i in range(first, n):
            unsettled[count] = i
            count += self.digits == 1 or _counts(weight[i])
        self.reserve(count)
        for j in range(count):
            i = unsettled[j]
            cell = _cell_of(self, slot[i], x[i])
            entry = (0 if batch == NULL else batch[i] * size) + cell
            cells[entry * self.digits] += 1
            self.values[self.held] = x[i] + 0.0
            self.owners[self.held] = 0 if batch == NULL else batch[i]
            if self.digits > 1:
                _add_weight(cells + 4 * entry, weight[i])
                self.weights[self.held] = weight[i]
            self.held += self.kept[cell]
        return 0

    def add_rows(self, const double[::1] x, const uint8_t[::1] batch, const double[::1] weight):
        """As `rows` gives them."""
        cdef size_t n = x.shape[0], done = 0
        cdef bint weighted = self.digits > 1
        if <size_t>batch.shape[0] != n or <size_t>weight.shape[0] != n * weighted:
            raise ValueError("the rows have different lengths")
        if n and np.max(batch) >= self.batches:
            raise ValueError("a row belongs to no batch")
        with nogil:
            while done < n:
                self.add(
                    &x[done], &batch[done] if self.batches > 1 else NULL,
                    &weight[done] if weighted else NULL, min(n - done, <size_t>CHUNK)
                )
                done += CHUNK

    def rows(self):
        """The values, the batches and the weights that were kept. The last may be empty."""
        batches = np.empty(self.held, np.uint8)
        if self.held:
            memcpy(data_of(batches), self.owners, self.held)
        weights = to_array(self.weights, self.held if self.digits > 1 else 0)
        return to_array(self.values, self.held), batches, weights


cdef inline void _add_exactly(int64_t *digits, double x) noexcept nogil:
    """In units of 2**-1074."""
    cdef uint64_t bits, low, high, mask = 0xffffffffULL
    memcpy(&bits, &x, 8)
    cdef int64_t sign = -1 if bits >> 63 else 1
    cdef uint64_t exponent = bits >> 52 & 0x7ff, place = exponent - (exponent > 0)
    low = (bits & mask) << (place % 32)
    high = (bits >> 32 & 0xfffff | <uint64_t>(exponent > 0) << 20) << (place % 32)
    digits += place // 32
    digits[0] += sign * <int64_t>(low & mask)
    digits[1] += sign * <int64_t>((low >> 32) + (high & mask))
    digits[2] += sign * <int64_t>(high >> 32)


@cython.final
cdef class Counter:
    """A histogram for each of the first columns, and a sum for each control, from row `start` on.

    Observations, of `group` rows, are dealt to the batches in turn. Once each batch has had a
    block's worth, whole blocks are.
    """

    def __init__(
        self, histograms, size_t group, int64_t start, size_t first_control, size_t controls
    ):
        cdef Histogram histogram
        self.histograms = list(histograms)
        self.pointers = <void **>allocate(len(self.histograms), sizeof(void *))
        for histogram in self.histograms:
            self.pointers[self.outputs] = <void *>histogram
            self.batches = histogram.batches
            self.outputs += 1
        self.group, self.start = group, start
        self.first_control, self.controls = first_control, controls
        self.rows_by_batch = np.zeros(self.batches, np.int64)
        self.control_digits = np.zeros((self.batches, controls, EXACT_DIGITS), np.int64)

    def __dealloc__(self):
        free(self.pointers)

    @property
    def sizes(self):
        """The rows of each batch."""
        return np.array(self.rows_by_batch)

    @property
    def control_sums(self):
        """For each batch and control, an integer in units of 2**-1074."""
        return [
            [sum([digit << 32 * place for place, digit in enumerate(own) if digit]) for own in row]
            for row in np.asarray(self.control_digits).tolist()
        ]

    cdef int count(
        self, double **columns, const double *weight, const double *factor, const double *omitted,
        int64_t first, size_t rows
    ) except -1 nogil:
        """A row's weight is the product of two. It is skipped where `omitted` is not 0.

        Any of those three may be NULL.
        """
        cdef uint8_t batch[CHUNK]
        cdef double product[CHUNK]
        cdef size_t done = max(self.start - first, 0), n, i
        while done < rows:
            n = min(rows - done, <size_t>CHUNK)
            for i in range(0 if omitted == NULL else n):
                if omitted[done + i]:
                    n = i
                    break
            if n == 0:
                done += 1
                continue
            _deal(self, first + done, n, batch, &self.rows_by_batch[0])
            for i in range(n if weight != NULL or factor != NULL else 0):
                product[i] = 1 if weight == NULL else weight[done + i]
                product[i] *= 1 if factor == NULL else factor[done + i]
            for i in range(self.outputs):
                (<Histogram>self.pointers[i]).add(
                    columns[i] + done, &batch[0] if self.batches > 1 else NULL, product, n
                )
            done += n
        return 0

    cdef void sum_controls(self, double **columns, int64_t first, size_t rows) noexcept nogil:
        cdef uint8_t batch[CHUNK]
        cdef size_t done = max(self.start - first, 0), n, i, j
        while done < rows and self.controls:
            n = min(rows - done, <size_t>CHUNK)
            _deal(self, first + done, n, batch, NULL)
            for j in range(self.controls):
                for i in range(n):
                    _add_exactly(
                        &self.control_digits[batch[i], j, 0],
                        columns[self.first_control + j][done + i]
                    )
            done += n


cdef void _deal(
    Counter counter, int64_t row, size_t n, uint8_t *batch, int64_t *sizes
) noexcept nogil:
    """The batch of each row."""
    cdef int64_t batches = counter.batches, unit
    cdef size_t done = 0, run, i
    cdef uint8_t own
    while done < n:
        unit = counter.group if batches > 1 and row < batches * HW_BLOCK_ROWS else HW_BLOCK_ROWS
        own = row // unit % batches
        run = min(n - done, <size_t>(unit - row % unit))
        for i in range(run):
            batch[done + i] = own
        if sizes != NULL:
            sizes[own] += run
        done += run
        row += run
