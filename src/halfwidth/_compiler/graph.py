"""A traced computation, as operations on single numbers.

A *cell* names one number of each row: a node of the graph, or -1 - i for constant i. So an array
of draws is an array of cells, and NumPy itself can slice, transpose and join those.
"""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np

from mc_ext._evaluation.scheduling import ONE, ZERO
from mc_ext._matrices import Matrix
from mc_ext._sampling.samplers import Sampler

from .._types import Array
from .operations import CODES

MAX_NODES = 2**25  # which take 512 MB, and several times that to schedule
_MOST_SHARED = 4096  # the constants of a larger array are stored without a search for equal ones
Cells: TypeAlias = Array | int


class TooLarge(Exception):
    """A graph would pass MAX_NODES."""


class Range(NamedTuple):
    """What a value must lie in, and the error to raise at run time if it does not."""

    low: float
    high: float
    error: type[Exception]
    message: str


class Graph:
    """Nodes of four integers, each after its operands, and the constant data that they name.

    A node is an operation's code and three fields, as mc_ext/_evaluation/scheduling.pxd defines.
    """

    def __init__(self) -> None:
        self._nodes = array("i")
        self._size = 0
        self._known = {1.0: ONE}
        self.links = array("i")
        self.constants = array("d", [0.0, 1.0])
        self.tables: list[Array] = []
        self.matrices: list[Array] = []
        self._table_numbers: dict[bytes, int] = {}
        self._matrix_numbers: dict[tuple[int, bytes], int] = {}
        self.makers: list[Callable[[], Sampler]] = []
        self.ranges: dict[Range, int] = {}
        self.parameters: dict[str, int] = {}
        self.columns = 0
        self.reordered = False  # NumPy reaches some value by other roundings
        self.keeps_layout = True  # its stand-ins have NumPy's strides, as the user's code may tell
        self._guard: Cells | None = None

    @property
    def nodes(self) -> Array:
        return np.frombuffer(self._nodes, np.int32).reshape(-1, 4)

    def copy(self) -> "Graph":
        """A graph that a pass may change without touching this one."""
        twin = object.__new__(Graph)
        for name, value in vars(self).items():
            is_sequence = isinstance(value, array | list)
            own = value[:] if is_sequence else dict(value) if isinstance(value, dict) else value
            setattr(twin, name, own)
        return twin

    def require_room(self, count: int) -> None:
        if self._size + len(self.constants) + count > MAX_NODES:
            raise TooLarge(f"more than {MAX_NODES:,} operations for each draw")

    def constant(self, value: float) -> int:
        if value == 0 and math.copysign(1, value) > 0:
            return ZERO
        if value not in self._known:
            self.constants.append(value)
            self._known[value] = -len(self.constants)
        return self._known[value]

    def constants_like(self, values: Array) -> Array:
        flat = values.astype(np.float64).ravel()
        if flat.size <= _MOST_SHARED:
            cells = np.array([self.constant(value) for value in flat.tolist()], np.int32)
        else:
            self.require_room(flat.size)
            distinct, index = np.unique(flat.view(np.int64), return_inverse=True)
            cells = (-1 - len(self.constants) - index).astype(np.int32)
            self.constants.frombytes(distinct.tobytes())
        return cells.reshape(values.shape)

    def add(self, operation: str, a: Cells, b: Cells = ZERO, c: Cells = ZERO) -> Cells:
        """A node for each element of the operands, once they are broadcast."""
        if operation in ("exp", "lookup", "check", "sample"):
            a = self._computed(a)
        elif operation in ("subtract", "divide") and type(b) is int and b < 0:
            operation, b = self._by_inverse(operation, b)
        first = self._size
        if type(a) is int and type(b) is int and type(c) is int:
            if not first & 0xFFFF:
                self.require_room(1)
            self._nodes.extend((CODES[operation], a, b, c))
            self._size += 1
            return first
        shape = np.broadcast(a, b, c).shape
        self.require_room(math.prod(shape))
        nodes = np.empty((*shape, 4), np.int32)
        nodes[..., 0], nodes[..., 1], nodes[..., 2], nodes[..., 3] = CODES[operation], a, b, c
        self._nodes.frombytes(nodes.tobytes())
        self._size += math.prod(shape)
        return np.arange(first, self._size, dtype=np.int32).reshape(shape)

    def _by_inverse(self, operation: str, cell: int) -> tuple[str, int]:
        """The operation as a sum or a product, where that has the same bits. Those are faster."""
        value = self.constants[-1 - cell]
        if operation == "subtract":
            return "add", self.constant(-value)
        if 1e-300 < value < 1e300 and math.frexp(value)[0] == 0.5:
            return "multiply", self.constant(1 / value)
        return operation, cell

    def _computed(self, cells: Cells) -> Cells:
        """The same values as nodes, for the operations that cannot read a constant."""
        lowest = cells if isinstance(cells, int) else cells.min(initial=0)
        return cells if lowest >= 0 else self.add("positive", cells)

    def chain(self, operation: str, cells: Array) -> Array:
        """The running results of an operation along the first axis, from the left."""
        self.require_room(cells.size)
        later = np.arange(self._size, self._size + cells[1:].size, dtype=np.int32)
        running = np.concatenate([cells[:1], later.reshape(cells[1:].shape)])
        self.add(operation, running[:-1], cells[1:])
        return running

    def _parts(self, parent: Cells, count: int) -> Array:
        if count == 1:
            return np.array([self.add("part", parent)], np.int32)
        return np.asarray(self.add("part", np.full(count, parent)))

    def load(self, index: int, size: int) -> Array:
        """The values in a draw of an input."""
        return self._parts(self.add("load", ZERO, index, size), size)

    def parameter(self, name: str) -> int:
        """A number that is the same in every row, and is given only when the graph is compiled."""
        number = self.parameters.setdefault(name, len(self.parameters))
        return int(self.add("parameter", ZERO, number))

    def product(self, cells: Array, matrix: Array) -> Array:
        """cells @ matrix, for a matrix of cells and one of floats."""
        inputs, outputs = matrix.shape
        number = self._matrix_number(matrix)
        padded = Matrix.padded(outputs)
        self.require_room(cells.size + len(cells) * padded)
        results = []
        for vector in np.asarray(self._computed(cells)).tolist():
            parent = self.add("product", len(self.links), number, padded)
            self.links.extend([inputs, *vector])
            results.append(self._parts(parent, padded)[:outputs])
        return np.array(results)

    def look_up(self, table: Array, index: Cells) -> Cells:
        return self.add("lookup", self._guarded(index), self._table_number(table))

    def _matrix_number(self, matrix: Array) -> int:
        key = len(matrix), matrix.tobytes()
        number = self._matrix_numbers.setdefault(key, len(self.matrices))
        if number == len(self.matrices):
            self.matrices.append(np.frombuffer(key[1]).reshape(matrix.shape))
        return number

    def _table_number(self, table: Array) -> int:
        key = table.astype(np.float64).tobytes()
        number = self._table_numbers.setdefault(key, len(self.tables))
        if number == len(self.tables):
            self.tables.append(np.frombuffer(key))
        return number

    def sample(self, make: Callable[[], Sampler], u: Cells) -> Cells:
        """What the sampler that `make` returns, of one value from one uniform, makes of each u."""
        if make not in self.makers:
            self.makers.append(make)
        return self.add("sample", u, self.makers.index(make))

    def include(self, other: "Graph", inputs: Sequence[Array]) -> Array:
        """The outputs of another graph, with no parameters, for these inputs."""
        nodes = other.nodes.copy()
        self.require_room(len(nodes) + len(other.constants))
        kind = nodes[:, 0].copy()
        # Equal constants, tables and matrices get one number, so that repeats can be shared.
        # Negative cells index `moved` from the end, where the constants lie in reverse.
        constants = [self.constant(value) for value in reversed(other.constants)]
        moved = np.append(self._size + np.arange(len(nodes)), constants).astype(np.int32)
        is_replaced = np.zeros(len(nodes), bool)
        for load in np.flatnonzero(kind == CODES["load"]).tolist():
            cells = inputs[nodes[load, 2]]
            is_replaced[load : load + 1 + len(cells)] = True
            moved[load + 1 : load + 1 + len(cells)] = cells
        nodes[kind >= 0, 2:] = moved[nodes[kind >= 0, 2:]]
        for product in np.flatnonzero(kind == CODES["product"]).tolist():
            start = int(nodes[product, 1])
            operands = other.links[start + 1 : start + 1 + other.links[start]]
            nodes[product, 1] = len(self.links)
            self.links.extend([len(operands), *moved[operands].tolist()])
        reads_a_cell = kind != CODES["product"]
        nodes[reads_a_cell, 1] = moved[nodes[reads_a_cell, 1]]
        self.makers += [make for make in other.makers if make not in self.makers]
        for operation, numbers in {
            "check": [self.ranges.setdefault(each, len(self.ranges)) for each in other.ranges],
            "lookup": [self._table_number(table) for table in other.tables],
            "product": [self._matrix_number(matrix) for matrix in other.matrices],
            "sample": [self.makers.index(make) for make in other.makers],
        }.items():
            own = kind == CODES[operation]
            nodes[own, 2] = np.take(numbers, nodes[own, 2])
        stores = np.flatnonzero(kind == CODES["store"])
        nodes[stores, 0], nodes[stores, 2] = CODES["positive"], ZERO
        nodes[is_replaced] = CODES["positive"], ZERO, ZERO, ZERO
        self._nodes.frombytes(nodes.tobytes())
        self._size += len(nodes)
        return np.asarray(nodes[stores, 1])

    def checked(self, cells: Cells, allowed: Range) -> Cells:
        """The same values, which raise an error outside `allowed`. That range must include 0."""
        number = self.ranges.setdefault(allowed, len(self.ranges))
        return self.add("check", self._guarded(cells), number)

    @contextmanager
    def guarded_by(self, mask: Cells) -> Iterator[None]:
        """Where the mask is 0, NumPy would compute nothing, so no value may raise an error."""
        outer, self._guard = self._guard, mask
        try:
            yield
        finally:
            self._guard = outer

    def _guarded(self, cells: Cells) -> Cells:
        return cells if self._guard is None else self.add("where", self._guard, cells, ZERO)

    def same(self, first: Array, second: Array) -> bool:
        """Whether two arrays of cells were computed in the same way from the same values."""
        if first.shape != second.shape:
            return False
        pairs = list(zip(first.ravel().tolist(), second.ravel().tolist(), strict=True))
        seen = set(pairs)
        for a, b in pairs:
            if a == b:
                continue
            if a < 0 or b < 0:
                return False
            one, other = self._nodes[4 * a : 4 * a + 4], self._nodes[4 * b : 4 * b + 4]
            if one[0] != other[0] or one[0] == CODES["part"]:
                return False
            if one[0] < 0 and one[2] != other[2]:
                return False
            operands = slice(1, 4 if one[0] >= 0 else 2)
            following = set(zip(one[operands], other[operands], strict=True)) - seen
            pairs += following
            seen |= following
        return True

    def output(self, cells: Array) -> None:
        self.add("store", cells, np.arange(self.columns, self.columns + len(cells)))
        self.columns += len(cells)

    def constant_outputs(self) -> tuple[int, ...]:
        """The outputs that are stored from a constant."""
        code, cell, column, _ = self.nodes.T
        return tuple(column[(code == CODES["store"]) & (cell < 0)].tolist())

    def take_outputs(self) -> Array:
        """The cells of its outputs, which it ceases to store, so that a pass can store others."""
        nodes = self.nodes
        stores = np.flatnonzero(nodes[:, 0] == CODES["store"])
        nodes[stores, 0], nodes[stores, 2] = CODES["positive"], ZERO
        self.columns = 0
        return np.asarray(nodes[stores, 1])
