"""Matrix products. Each is a contraction of labelled axes, as in einsum."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..refusal import refuse
from ..traced import BOOL, FLOAT, Traced, constant, find_stand_in, lifted, traces
from .reductions import axes_within_a_row

# From this many terms in each sum, and this many sums, the blocked kernel is the faster.
_LEAST_TERMS, _LEAST_SUMS = 4, 4

Labels = Sequence[Hashable]


class _Factor(NamedTuple):
    values: Any
    labels: Labels

    def arranged(self, labels: Labels) -> Any:
        """Its values with the axes in this order, and one of length 1 for each missing label."""
        order = [self.labels.index(label) for label in labels if label in self.labels]
        key = tuple(slice(None) if label in self.labels else None for label in labels)
        if isinstance(self.values, Traced):
            return self.values.transposed(order)[key]
        return self.values.transpose(order)[key]

    def summed(self, wanted: Labels) -> "_Factor":
        axes = tuple(i for i, label in enumerate(self.labels) if label not in wanted)
        if not axes:
            return self
        if isinstance(self.values, Traced):
            axes_within_a_row("a product", self.values, axes)
        total = np.add.reduce(self.values, axes, self.values.dtype)
        return _Factor(total, [label for label in self.labels if label in wanted])

    def diagonal(self) -> "_Factor":
        """The factor with each label once."""
        for i, label in enumerate(self.labels):
            if (first := self.labels.index(label)) < i:
                rest = [each for j, each in enumerate(self.labels) if j not in (first, i)]
                return _Factor(np.diagonal(self.values, 0, first, i), [*rest, label]).diagonal()
        return self


def _by_kernel(x: _Factor, matrix: _Factor, wanted: Labels) -> _Factor | None:
    """The product with a constant matrix, if it is one that the blocked kernel suits."""
    if not isinstance(x.values, Traced) or isinstance(matrix.values, Traced):
        return None
    shared = [label for label in x.labels if label in matrix.labels]
    own = [label for label in x.labels if label not in shared]
    new = [label for label in matrix.labels if label not in shared]
    if set(own + new) != set(wanted) or x.labels[x.values.axis] in shared:
        return None
    values, weights = x.arranged(own + shared), matrix.arranged(shared + new)
    outer, inner = values.cells.shape[: len(own)], values.cells.shape[len(own) :]
    terms, sums = math.prod(inner), math.prod(weights.shape[len(shared) :])
    if inner != weights.shape[: len(shared)] or terms < _LEAST_TERMS or sums < _LEAST_SUMS:
        return None
    graph = values.graph
    graph.reordered = True
    cells = graph.product(values.cells.reshape(-1, terms), weights.reshape(terms, sums) * 1.0)
    cells = cells.reshape(outer + weights.shape[len(shared) :])
    return _Factor(Traced(graph, cells, values.axis, FLOAT), own + new)


def _times(a: _Factor, b: _Factor, needed: Labels) -> _Factor:
    labels = list(dict.fromkeys([*a.labels, *b.labels]))
    wanted = [label for label in labels if label in needed]
    if a.values.dtype == FLOAT and (found := _by_kernel(a, b, wanted) or _by_kernel(b, a, wanted)):
        return found
    return _Factor(a.arranged(labels) * b.arranged(labels), labels).summed(wanted)


def contract(operands: Sequence[Any], labels: Sequence[Labels], wanted: Labels) -> Any:
    graph = find_stand_in(operands).graph
    arrays = [x if isinstance(x, Traced) else lifted(graph, constant(x)) for x in operands]
    dtype = np.result_type(*(x.dtype for x in arrays))
    factors = [
        _Factor(x.astype(dtype), each).diagonal() for x, each in zip(arrays, labels, strict=True)
    ]
    rows = {x.labels[x.values.axis] for x in factors if isinstance(x.values, Traced)}
    if len(rows) > 1 or not rows <= set(wanted):
        refuse("a product across draws", "keep the axis of the rows out of the sums")
    result = factors[0]
    for i in range(1, len(factors)):
        later = [label for factor in factors[i + 1 :] for label in factor.labels]
        result = _times(result, factors[i], [*wanted, *later])
    return result.summed(wanted).arranged(wanted)


def _leading(count: int) -> list[Hashable]:
    """The labels of axes that broadcast: numbers that count from the last of them."""
    return list(range(-count, 0))


def _require_fit(a: Any, b: Any, first: int, second: int) -> None:
    if np.shape(a)[first] != np.shape(b)[second]:
        lengths = [np.shape(a)[first], np.shape(b)[second]]
        if any(
            isinstance(x, Traced) and i % x.ndim == x.axis for x, i in ((a, first), (b, second))
        ):
            refuse("a product across draws", "keep the axis of the rows out of the sums")
        raise ValueError("cannot multiply: the lengths {} and {} do not fit".format(*lengths))


@traces(np.matmul, np.linalg.matmul)
def _matmul(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        raise ValueError("@ takes no scalars: use *")
    _require_fit(a, b, -1, -min(np.ndim(b), 2))
    rows, columns = ["i"] * (np.ndim(a) > 1), ["k"] * (np.ndim(b) > 1)
    first = [*_leading(np.ndim(a) - 2), *rows, "j"]
    second = [*_leading(np.ndim(b) - 2), "j", *columns]
    wanted = [*_leading(max(np.ndim(a), np.ndim(b)) - 2), *rows, *columns]
    return contract([a, b], [first, second], wanted)


@traces(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    pairs = (range(-axes, 0), range(axes)) if isinstance(axes, int) else map(np.ravel, axes)
    first: list[Hashable] = [("a", i) for i in range(np.ndim(a))]
    second: list[Hashable] = [("b", i) for i in range(np.ndim(b))]
    for i, j in zip(*pairs, strict=True):
        _require_fit(a, b, i, j)
        second[j] = first[i]
    wanted = [label for label in first + second if (label in first) != (label in second)]
    return contract([a, b], [first, second], wanted)


@traces(np.dot)
def _dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return np.multiply(a, b)
    return _tensordot(a, b, (-1, -min(np.ndim(b), 2)))


@traces(np.inner)
def _inner(a: Any, b: Any) -> Any:
    return _tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else np.multiply(a, b)


@traces(np.outer)
def _outer(a: Any, b: Any) -> Any:
    return np.ravel(a)[:, None] * np.ravel(b)[None, :]


@traces(np.vecdot, np.linalg.vecdot)
def _vecdot(a: Any, b: Any) -> Any:
    _require_fit(a, b, -1, -1)
    return _einsum("...i,...i->...", a, b)


@traces(np.cross)
def _cross(a: Any, b: Any) -> Any:
    a, b = (x if isinstance(x, Traced) else constant(x) for x in (a, b))
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        refuse("np.cross, except of vectors of length 3")
    following, preceding = [1, 2, 0], [2, 0, 1]
    return a[..., following] * b[..., preceding] - a[..., preceding] * b[..., following]


def _parsed(text: str, leading: int) -> list[Hashable]:
    before, dots, after = text.partition("...")
    return [*before, *(_leading(leading) if dots else ()), *after]


@traces(np.einsum)
def _einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str):
        refuse("np.einsum with lists of axes", "write the subscripts as a string")
    # NumPy checks the subscripts.
    np.einsum(subscripts, *(np.zeros((1,) * np.ndim(x), BOOL) for x in operands))
    given, arrow, result = subscripts.replace(" ", "").partition("->")
    labels = [
        _parsed(text, np.ndim(x) - len(text.replace("...", "")))
        for text, x in zip(given.split(","), operands, strict=True)
    ]
    if not arrow:
        result = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    leading = max(sum(isinstance(label, int) for label in each) for each in labels)
    return contract(operands, labels, _parsed(result, leading))
