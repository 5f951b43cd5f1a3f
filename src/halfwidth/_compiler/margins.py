"""Reading a margin off a traced graph: a number that is positive where an output is not flat.

For `maximum(x, 0)` and for `x > 0` it is x. The rules are guesses, which the pilot tests.
"""

import numpy as np

from .graph import Graph
from .operations import BY_CODE, Role, codes_of

_MOST_NODES = 4096  # between an output and its kinks, since they are read one by one in Python
_TINY = 1e-300  # so that a tie counts as positive
_COMPARISONS = {BY_CODE[code].name for code in codes_of(Role.COMPARISON)}
_OPAQUE = {"part", "lookup", "parameter", *_COMPARISONS}
_KINKS = codes_of(Role.COMPARISON, Role.EXTREME)


class _Reader:
    """Adds the nodes of a margin to the graph that holds the output."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = graph.nodes.copy()
        self._margins: dict[int, int | None] = {}

    def margin_of(self, output: int) -> int | None:
        if not np.isin(self._nodes[:, 0], _KINKS).any():
            return None
        needed, pending = set(), [output]
        while pending:
            cell = pending.pop()
            if cell >= 0 and cell not in needed:
                needed.add(cell)
                pending += self._passes_on(cell)
            if len(needed) > _MOST_NODES:
                return None
        for cell in sorted(needed):
            self._margins[cell] = self._read(cell)
        return self._margins.get(output)

    def _node(self, cell: int) -> tuple[str, int, int, int]:
        code, a, b, c = self._nodes[cell].tolist()
        return BY_CODE[code].name.replace("fmax", "maximum").replace("fmin", "minimum"), a, b, c

    def _is_bound(self, cell: int) -> bool:
        """Whether it is the greater or the lesser of something and a constant."""
        name, a, b, _ = self._node(cell)
        return name in ("minimum", "maximum") and min(a, b) < 0

    def _passes_on(self, cell: int) -> list[int]:
        """The operands whose margins make up that of a node."""
        name, a, b, c = self._node(cell)
        if name in _OPAQUE:
            return []
        if self._is_bound(cell):  # of a clip's two bounds, the inner is taken
            return [max(a, b)] if name == "minimum" and self._is_bound(max(a, b)) else []
        return [a] if name in ("check", "divide", "power") else [a, b, c]

    def _read(self, cell: int) -> int | None:
        name, a, b, c = self._node(cell)
        operands = self._passes_on(cell)
        if name in _COMPARISONS:
            return self._compared(name, a, b)
        if self._is_bound(cell) and not operands:
            varying, bound = max(a, b), min(a, b)
            return self._compared("greater" if name == "maximum" else "less", varying, bound)
        margins = [self._margins.get(operand) for operand in operands]
        if name == "logical_not":
            return self._opposite(margins[0])
        if name == "where":
            if b < 0 <= c or (max(b, c) < 0 and self._graph.constants[-1 - b] == 0):
                return self._joined("minimum", [self._opposite(margins[0]), margins[2]])
            return self._joined("minimum", margins[: 2 if c < 0 else 1])
        needs_all = name in ("multiply", "logical_and", "minimum")
        return self._joined("minimum" if needs_all else "maximum", margins)

    def _add(self, operation: str, *cells: int) -> int:
        return int(self._graph.add(operation, *cells))

    def _compared(self, name: str, a: int, b: int) -> int:
        gap = self._add("subtract", *((b, a) if name.startswith("less") else (a, b)))
        if name in ("equal", "not_equal"):
            gap = self._add("absolute", gap)
            gap = self._add("negative", gap) if name == "equal" else gap
        holds_at_ties = name in ("less_equal", "greater_equal", "equal")
        return self._add("add", gap, self._graph.constant(_TINY)) if holds_at_ties else gap

    def _opposite(self, margin: int | None) -> int | None:
        return (
            None if margin is None else self._add("subtract", self._graph.constant(_TINY), margin)
        )

    def _joined(self, operation: str, margins: list[int | None]) -> int | None:
        known = [margin for margin in margins if margin is not None]
        if len(known) > 1:
            return self._add(operation, known[0], known[1])
        return known[0] if known else None


def _of_bounds(graph: Graph, cell: int, above: float | None, below: float | None) -> int:
    sides = []
    if above is not None:
        sides.append(graph.add("subtract", cell, graph.constant(above)))
    if below is not None:
        sides.append(graph.add("subtract", graph.constant(below), cell))
    if above is None or below is None:
        return int(sides[0])
    return int(graph.add("minimum" if above < below else "maximum", *sides))


def margin_graph(
    source: Graph, output: int, bounds: tuple[float | None, float | None] | None = None
) -> Graph | None:
    """A pass: the graph whose one output is a margin of that output, if it shows one.

    With the `bounds` (above, below) of an event, it is that event's margin.
    """
    graph = source.copy()
    cell = int(graph.take_outputs()[output])
    if bounds is not None and any(bound is not None for bound in bounds):
        graph.output(np.array([_of_bounds(graph, cell, *bounds)]))
    elif (margin := _Reader(graph).margin_of(cell)) is not None:
        graph.output(np.array([margin]))
    return graph if graph.columns else None
