"""Reading scrambled Sobol points from any row on, with no Python object.

They come in Gray-code order (Antonov and Saleev, 1979), where each differs from the last by one
direction number.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from mc_ext._cpu cimport hw_kernels, kernels

cdef const hw_kernels *K = kernels()

cdef enum:
    NARROW = 16  # points of at most this width are made eight rows at a time
    MOST_LEAPS = 8  # enough for a group that fills a block


cdef int open_walker(Walker *walker, Net net) noexcept nogil:
    """Returns -1 if memory runs out."""
    cdef bint in_eights = net.width <= NARROW and net.group >= 8
    cdef Py_ssize_t size = 8 * net.width if in_eights else net.width
    walker.net, walker.row = net, -1
    walker.digits = <uint64_t *>malloc(8 * size * (1 + MOST_LEAPS if in_eights else 1))
    if walker.digits == NULL:
        return -1
    walker.leaps = walker.digits + size if in_eights else NULL
    return 0


cdef void close_walker(Walker *walker) noexcept nogil:
    free(walker.digits)


cdef void walk(Walker *walker, int64_t row, double *out, Py_ssize_t rows) noexcept nogil:
    """The points of `rows` rows of the run, from `row` on."""
    cdef const Net *net = &walker.net
    cdef const uint64_t *numbers
    cdef Py_ssize_t position, count
    cdef int64_t group
    while rows > 0:
        group, position = row // net.group, row % net.group
        count = min(rows, net.group - position)
        numbers = net.numbers + group % net.replicates * net.rows * net.stride
        if position == 0 or row != walker.row:
            _go_to(walker, numbers, group // net.replicates * net.group + position)
        _walk_in_group(walker, numbers, position, out, count)
        out += count * net.width
        rows -= count
        row += count
        walker.row = row


cdef void _go_to(Walker *walker, const uint64_t *numbers, int64_t index) noexcept nogil:
    """Point `index` of a replicate. A leap is what changes from one run of eight to the next."""
    cdef Py_ssize_t width = walker.net.width, stride = walker.net.stride, b = 0, i, j
    memcpy(walker.digits, numbers, 8 * width)
    index ^= index >> 1
    while index >> b:
        if index >> b & 1:
            for j in range(width):
                walker.digits[j] ^= numbers[(b + 1) * stride + j]
        b += 1
    if walker.leaps != NULL:
        for b in range(log2_of(walker.net.group) - 2):
            for j in range(width):
                for i in range(8):
                    walker.leaps[(8 * b + i) * width + j] = (
                        numbers[3 * stride + j] ^ numbers[(b + 4) * stride + j]
                    )


cdef void _walk_in_group(
    Walker *walker, const uint64_t *numbers, Py_ssize_t position, double *out, Py_ssize_t rows
) noexcept nogil:
    cdef Py_ssize_t width = walker.net.width, stride = walker.net.stride, runs = 0, i, j, b
    cdef uint64_t *digits = walker.digits
    if walker.leaps != NULL and position % 8 == 0:
        runs = rows // 8
        for i in range(1, 8):
            b = log2_of(i & -i)
            for j in range(width):
                digits[i * width + j] = digits[(i - 1) * width + j] ^ numbers[(b + 1) * stride + j]
        K.walk(digits, 8 * width, walker.leaps, 8 * width, position // 8, runs, out)
    K.walk(
        digits, width, numbers + stride, stride, position + 8 * runs, rows - 8 * runs,
        out + 8 * runs * width
    )
