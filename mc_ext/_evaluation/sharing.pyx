"""Walks over a graph too long for Python: which nodes repeat, or depend on others."""

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcmp

from mc_ext._evaluation.scheduling cimport LOAD, PART, PRODUCT, STORE

import numpy as np


cdef inline const int32_t *_operands(
    const int32_t *node, const int32_t[::1] links, Py_ssize_t *count
) noexcept nogil:
    if node[0] == PRODUCT:
        count[0] = links[node[1]]
        return &links[node[1] + 1]
    count[0] = 3 if node[0] >= 0 else 1
    return node + 1


cdef inline uint64_t _hash(const int32_t *node, const int32_t[::1] links) noexcept nogil:
    """Fibonacci hashing of the kind, field b and the operands. The high bits are well mixed."""
    cdef uint64_t mixed = (<uint64_t>node[0] << 32) + <uint64_t>node[2]
    cdef Py_ssize_t i, count
    cdef const int32_t *x = _operands(node, links, &count)
    for i in range(count):
        mixed = (mixed * 0x9E3779B97F4A7C15ULL) + <uint64_t>x[i]
    return (mixed * 0x9E3779B97F4A7C15ULL) >> 32


cdef inline bint _are_same(
    const int32_t *one, const int32_t *other, const int32_t[::1] links
) noexcept nogil:
    if one[0] != PRODUCT or other[0] != PRODUCT:
        return not memcmp(one, other, 4 * sizeof(int32_t))
    return one[2] == other[2] and not memcmp(
        &links[one[1]], &links[other[1]], (links[one[1]] + 1) * sizeof(int32_t)
    )


def share(int32_t[:, ::1] nodes, int32_t[::1] links):
    """In place, make every operand name the first node that has its value: value numbering."""
    cdef Py_ssize_t size = len(nodes), v, i
    cdef uint64_t mask = (2 << int(size).bit_length()) - 1, slot
    cdef int32_t[::1] first = np.arange(size, dtype=np.int32)
    cdef int32_t[::1] table = np.full(mask + 1, -1, np.int32)
    cdef int32_t *node
    with nogil:
        for v in range(size):
            node = &nodes[v, 0]
            if node[0] == LOAD or node[0] == PART:
                continue
            if node[0] == PRODUCT:
                for i in range(node[1] + 1, node[1] + 1 + links[node[1]]):
                    links[i] = first[links[i]] if links[i] >= 0 else links[i]
            else:
                for i in range(1, 4 if node[0] >= 0 else 2):
                    node[i] = first[node[i]] if node[i] >= 0 else node[i]
            if node[0] == STORE:
                continue
            slot = _hash(node, links) & mask
            while table[slot] >= 0 and not _are_same(&nodes[table[slot], 0], node, links):
                slot = (slot + 1) & mask
            if table[slot] < 0:
                table[slot] = v
            for i in range(1 + (node[3] if node[0] == PRODUCT else 0)):  # with its parts
                first[v + i] = table[slot] + i


def needed(const int32_t[:, ::1] nodes, const int32_t[::1] links):
    """For each node, whether an output depends on it."""
    result = np.zeros(len(nodes), np.uint8)
    cdef unsigned char[::1] marks = result
    cdef Py_ssize_t v, i, count
    cdef const int32_t *x
    for v in reversed(range(len(nodes))):
        if marks[v] or nodes[v, 0] == STORE:
            x = _operands(&nodes[v, 0], links, &count)
            for i in range(count):
                if x[i] >= 0:
                    marks[x[i]] = True
    return result.view(bool)


def dependent(const int32_t[:, ::1] nodes, const int32_t[::1] links, sources):
    """For each node, whether it is one of the `sources`, or depends on one."""
    result = np.zeros(len(nodes), np.uint8)
    result[sources] = True
    cdef unsigned char[::1] marks = result
    cdef Py_ssize_t v, i, count
    cdef const int32_t *x
    for v in range(len(nodes)):
        x = _operands(&nodes[v, 0], links, &count)
        for i in range(count):
            if x[i] >= 0 and marks[x[i]]:
                marks[v] = True
    return result.view(bool)
