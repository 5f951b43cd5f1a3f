"""Puts a graph of scalar operations in an order that needs few registers, and assigns those.

Nodes are visited depth first from the outputs, so a draw is made just before its first use. An
operation that is the last to need some value runs as soon as it can. So a path that is reduced in
two ways is consumed step by step, and never held whole.

Of two operands, that which needs only earlier draws comes first, and otherwise the deeper. Where
that takes many registers, depth alone is tried too.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy

import numpy as np

from mc_ext._cpu import OPERATIONS

KINDS = {
    "load": LOAD, "product": PRODUCT, "part": PART, "lookup": LOOKUP, "check": CHECK,
    "store": STORE, "sample": SAMPLE, "parameter": PARAMETER,
}

# The first two constants of every graph. The first also stands in for a missing operand.
cdef int32_t _ZERO = -1, _ONE = -2
ZERO, ONE = _ZERO, _ONE

cdef int ADD = OPERATIONS["add"], MULTIPLY = OPERATIONS["multiply"], EXP = OPERATIONS["exp"]
cdef int MULTIPLY_ADD = OPERATIONS["multiply_add"], COPY = OPERATIONS["positive"]
cdef int MAXIMUM = OPERATIONS["maximum"], HINGE = OPERATIONS["hinge"]


cdef enum:
    FEW_REGISTERS = 16


def schedule(nodes, links):
    """The instructions and places of a Program, and the number of its registers."""
    best = _schedule(nodes, links, True)
    if best[2] > FEW_REGISTERS:
        other = _schedule(nodes, links, False)
        if other[2] < best[2]:
            return other
    return best


cdef tuple _schedule(nodes, links, bint by_time):
    cdef _Scheduler scheduler = _Scheduler(nodes, links)
    scheduler.count_uses()
    scheduler.join_operations()
    scheduler.list_users(by_time)
    scheduler.run()
    return (
        np.array(scheduler.code[: scheduler.lines]), np.array(scheduler.places, np.int32),
        scheduler.registers
    )


@cython.final
cdef class _Scheduler:
    cdef int32_t[:, ::1] nodes
    cdef const int32_t[::1] links
    cdef int32_t[::1] uses  # that are still to come
    cdef int32_t[::1] waiting  # operands not yet computed, or -1 once the node is
    cdef int32_t[::1] depth
    cdef int32_t[::1] time  # the latest value of an input that it depends on
    cdef int32_t[::1] first_user
    cdef int32_t[::1] users
    cdef int32_t[::1] place  # each node's register
    cdef int32_t[::1] spare
    cdef int32_t[::1] stack
    cdef int32_t[:, ::1] code
    cdef list places
    cdef Py_ssize_t size, lines, spares, height
    cdef int32_t registers

    def __init__(self, nodes, links):
        self.nodes = np.array(nodes, np.int32)
        self.links = links
        self.size = len(nodes)
        self.uses, self.waiting, self.depth, self.time, self.place, self.spare = np.zeros(
            (6, self.size), np.int32
        )
        self.code = np.empty((self.size, 5), np.int32)
        self.places = []
        self.registers = 1  # the first takes the values that nothing uses

    cdef inline const int32_t *operands(self, Py_ssize_t v, Py_ssize_t *count) noexcept:
        if self.nodes[v, 0] == PRODUCT:
            count[0] = self.links[self.nodes[v, 1]]
            return &self.links[self.nodes[v, 1] + 1]
        count[0] = 3 if self.nodes[v, 0] >= 0 else 1
        return &self.nodes[v, 1]

    cdef inline bint is_needed(self, Py_ssize_t v) noexcept:
        return self.uses[v] > 0 or self.nodes[v, 0] == STORE

    cdef void count_uses(self) noexcept:
        cdef Py_ssize_t v, i, count
        cdef const int32_t *x
        for v in reversed(range(self.size)):
            if self.is_needed(v):
                x = self.operands(v, &count)
                for i in range(count):
                    if x[i] >= 0:
                        self.uses[x[i]] += 1

    cdef inline bint is_sole(self, int32_t v, int operation) noexcept:
        return v >= 0 and self.uses[v] == 1 and self.nodes[v, 0] == operation

    cdef void join_operations(self) noexcept:
        """One pass for a * b + c, with its exp or its positive part. It rounds as NumPy does."""
        cdef Py_ssize_t v
        cdef int32_t *node
        cdef int32_t *inner
        cdef int32_t a
        for v in range(self.size):
            node = &self.nodes[v, 0]
            if not self.is_needed(v):
                continue
            # The kernels are fastest with their constants last.
            if (node[0] == ADD or node[0] == MULTIPLY) and node[1] < 0:
                node[1], node[2] = node[2], node[1]
            if node[0] == ADD and not self.is_sole(node[1], MULTIPLY):
                if self.is_sole(node[2], MULTIPLY):
                    node[1], node[2] = node[2], node[1]
            a = node[1]
            if node[0] == ADD and self.is_sole(a, MULTIPLY):
                node[0], node[3] = MULTIPLY_ADD, node[2]
                node[1], node[2] = self.nodes[a, 1], self.nodes[a, 2]
                self.uses[a] = 0
            elif node[0] == MAXIMUM and node[2] == _ZERO and self.is_sole(a, MULTIPLY_ADD):
                memcpy(node, &self.nodes[a, 0], 4 * sizeof(int32_t))
                node[0] = HINGE
                self.uses[a] = 0
            elif node[0] == EXP:
                node[2] = _ONE
                inner = &self.nodes[a, 0]
                if self.uses[a] == 1 and inner[0] in (ADD, MULTIPLY, MULTIPLY_ADD):
                    if inner[1] >= 0 and inner[2] < 0 and inner[3] < 0:
                        memcpy(node + 1, inner + 1, 3 * sizeof(int32_t))
                        if inner[0] == ADD:
                            node[2], node[3] = _ONE, inner[2]
                        self.uses[a] = 0

    cdef int list_users(self, bint by_time) except -1:
        cdef Py_ssize_t v, i, count
        cdef const int32_t *x
        self.first_user = np.cumsum(np.append(self.uses, 0), dtype=np.int32)
        self.users = np.empty(self.first_user[self.size], np.int32)
        # A node is pushed at most twice for each of its operands, and once for each of its uses.
        self.stack = np.empty(3 * self.users.shape[0] + self.size, np.int32)
        for v in range(self.size):
            if self.is_needed(v):
                x = self.operands(v, &count)
                for i in range(count):
                    if x[i] >= 0:
                        self.first_user[x[i]] -= 1
                        self.users[self.first_user[x[i]]] = v
                        self.waiting[v] += 1
                        self.depth[v] = max(self.depth[v], self.depth[x[i]] + 1)
                        self.time[v] = max(self.time[v], self.time[x[i]])
                if by_time and self.nodes[v, 0] == PART and self.nodes[x[0], 0] == LOAD:
                    self.time[v] = v
        return 0

    cdef inline void push(self, int32_t v) noexcept:
        self.stack[self.height] = v
        self.height += 1

    cdef int run(self) except -1:
        cdef Py_ssize_t root, v
        for root in range(self.size):
            if self.nodes[root, 0] == STORE:
                self.push(root)
            while self.height:
                v = self.stack[self.height - 1]
                if self.waiting[v] > 0:
                    self.push_operands(v)
                    continue
                self.height -= 1
                if self.waiting[v] == 0:
                    self.emit(v)
        return 0

    cdef inline bint precedes(self, int32_t a, int32_t b) noexcept:
        if self.time[a] != self.time[b]:
            return self.time[a] < self.time[b]
        return self.depth[a] > self.depth[b]

    cdef void push_operands(self, Py_ssize_t v) noexcept:
        """The one to compute first goes on top."""
        cdef Py_ssize_t count, i, bottom = self.height
        cdef const int32_t *x = self.operands(v, &count)
        for i in reversed(range(count)):
            if x[i] >= 0 and self.waiting[x[i]] >= 0:
                self.push(x[i])
        for i in range(bottom, self.height - 1):
            if self.precedes(self.stack[i], self.stack[i + 1]):
                self.stack[i], self.stack[i + 1] = self.stack[i + 1], self.stack[i]

    cdef int32_t new_register(self) noexcept:
        """The one freed last, which is the likeliest to be in cache."""
        if self.spares:
            self.spares -= 1
            return self.spare[self.spares]
        self.registers += 1
        return self.registers - 1

    cdef void release_operands(self, Py_ssize_t v) noexcept:
        cdef Py_ssize_t count, i, j
        cdef const int32_t *x = self.operands(v, &count)
        for i in reversed(range(count)):
            if x[i] < 0:
                continue
            self.uses[x[i]] -= 1
            if self.uses[x[i]] == 0:
                self.spare[self.spares] = self.place[x[i]]
                self.spares += 1
            elif self.uses[x[i]] == 1:
                for j in range(self.first_user[x[i]], self.first_user[x[i] + 1]):
                    if self.waiting[self.users[j]] == 0:
                        self.push(self.users[j])

    cdef bint frees_a_register(self, Py_ssize_t v) noexcept:
        cdef Py_ssize_t count, i
        cdef const int32_t *x = self.operands(v, &count)
        for i in range(count):
            if x[i] >= 0 and self.uses[x[i]] == 1 + (count == 3 and x[0] == x[1] == x[i]):
                return True
        return self.nodes[v, 0] == STORE

    cdef void announce(self, Py_ssize_t v, bint eager) noexcept:
        cdef Py_ssize_t j
        cdef int32_t user
        self.waiting[v] = -1
        for j in range(self.first_user[v], self.first_user[v + 1]):
            user = self.users[j]
            self.waiting[user] -= 1
            if eager and self.waiting[user] == 0 and self.frees_a_register(user):
                self.push(user)

    cdef int emit(self, Py_ssize_t v) except -1:
        cdef int32_t *line = &self.code[self.lines, 0]
        cdef int32_t *node = &self.nodes[v, 0]
        cdef Py_ssize_t i, user
        self.lines += 1
        self.waiting[v] = -1
        line[0] = node[0]
        memcpy(line + 2, node + 1, 3 * sizeof(int32_t))
        if node[0] == LOAD or node[0] == PRODUCT:
            return self.emit_parts(v, line)
        for i in range(3 if node[0] >= 0 else 1):
            if node[1 + i] >= 0:
                line[2 + i] = self.place[node[1 + i]]
        self.release_operands(v)
        if node[0] == STORE:
            line[0], line[1], line[3], line[4] = COPY, -1 - node[2], _ZERO, _ZERO
            return 0
        user = self.users[self.first_user[v]]
        if self.uses[v] == 1 and self.nodes[user, 0] == STORE:
            line[1] = -1 - self.nodes[user, 2]
            self.waiting[user] = -1
        else:
            line[1] = self.place[v] = self.new_register()
            self.announce(v, True)
        return 0

    cdef int emit_parts(self, Py_ssize_t v, int32_t *line) except -1:
        cdef Py_ssize_t count, i
        cdef const int32_t *x = self.operands(v, &count)
        line[1] = len(self.places)
        for i in range(v + 1, v + 1 + self.nodes[v, 3]):
            if self.uses[i]:
                self.place[i] = self.new_register()
                self.announce(i, False)
            self.places.append(self.place[i])
        if self.nodes[v, 0] == PRODUCT:
            line[2] = len(self.places)
            for i in range(count):
                self.places.append(self.place[x[i]])
            self.release_operands(v)
        return 0
