"""A traced computation, done again by NumPy's own operations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from .graph import Graph
from .operations import BY_CODE


def replay(graph: Graph, draws: Sequence[Array]) -> Array:
    """The values, shaped (rows, columns), for raw draws of each input shaped (rows, size)."""
    result = np.empty((len(draws[0]), graph.columns))
    values: list[Any] = []

    def value_of(cell: int) -> Any:
        return values[cell] if cell >= 0 else graph.constants[-1 - cell]

    for number, (code, a, b, c) in enumerate(graph.nodes.tolist()):
        operation = BY_CODE[code]
        name = operation.name
        value: Any = None
        if name == "load":
            value = draws[b].T.astype(np.float64)
        elif name == "product":
            cells = graph.links[a + 1 : a + 1 + graph.links[a]]
            columns = np.broadcast_arrays(result[:, 0], *map(value_of, cells))[1:]
            value = np.resize(graph.matrices[b].T @ columns, (c, len(result)))
        elif name == "part":
            value = values[a][number - a - 1]
        elif name == "lookup":
            value = graph.tables[b][value_of(a).astype(np.int64) % len(graph.tables[b])]
        elif name == "check":
            value = value_of(a) + 0.0
        elif name == "store":
            result[:, b] = value_of(a)
        else:
            assert operation.numpy is not None
            operands = map(value_of, (a, b, c)[: operation.operands])
            value = np.asarray(operation.numpy(*operands), np.float64)
        values.append(value)
    return result
