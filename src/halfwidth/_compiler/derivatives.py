"""The derivative of each operation, and the reverse pass that applies them to a graph.

What changes is not an input but the graph's own data: its constants, tables, matrices and laws.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mc_ext._evaluation.scheduling import ZERO

from .._types import Array
from .graph import Graph
from .operations import BY_CODE


class Value:
    """A cell with arithmetic. With `is_careful`, a product is 0 if its left factor is."""

    __slots__ = ("cell", "graph", "is_careful")

    def __init__(self, graph: Graph, cell: int, is_careful: bool = False) -> None:
        self.graph, self.cell, self.is_careful = graph, cell, is_careful

    def then(self, operation: str, *others: "Value | float") -> "Value":
        graph = self.graph
        cells = (x.cell if isinstance(x, Value) else graph.constant(x) for x in others)
        return Value(graph, int(graph.add(operation, self.cell, *cells)), self.is_careful)

    def __add__(self, other: "Value | float") -> "Value":
        return self.then("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.then("subtract", other)

    def __mul__(self, other: "Value | float") -> "Value":
        if self.is_careful and isinstance(other, Value) and other.cell >= 0:
            return other.then("weigh", self)
        return self.then("multiply", other)

    def __truediv__(self, other: "Value") -> "Value":
        """0 where either is: a root is not differentiable at 0, which a floor may hold it at."""
        return self.then("logical_and", other).then("where", self.then("divide", other), 0.0)

    def __neg__(self) -> "Value":
        return self.then("negative")


# For each operand: from the derivative w of the result y, and the operands a and b, to its own.
Rule = Callable[[Value, Value, Value, Value], Value]
_BELL = 2 / math.sqrt(math.pi)


def _same(w: Value, *_: Value) -> Value:
    return w


def _opposite(w: Value, *_: Value) -> Value:
    return -w


_QUOTIENT: tuple[Rule, ...] = (lambda w, a, b, y: w / b, lambda w, a, b, y: -(w * a / (b * b)))


def _extreme(takes_first: str) -> tuple[Rule, ...]:
    """The comparison is a jump, which gives the second derivative its term at the kink."""
    return (
        lambda w, a, b, y: a.then(takes_first, b).then("where", w, 0.0),
        lambda w, a, b, y: a.then(takes_first, b).then("where", 0.0, w),
    )


RULES: dict[str, tuple[Rule | None, ...]] = {
    **dict.fromkeys(("positive", "check"), (_same,)),
    **dict.fromkeys(("minimum", "fmin"), _extreme("less")),
    **dict.fromkeys(("maximum", "fmax"), _extreme("greater")),
    "negative": (_opposite,),
    "add": (_same, _same),
    "subtract": (_same, _opposite),
    **dict.fromkeys(("multiply", "weigh"), (lambda w, a, b, y: w * b, lambda w, a, b, y: w * a)),
    "divide": _QUOTIENT,
    "square": (lambda w, a, b, y: w * a * 2,),
    "sqrt": (lambda w, a, b, y: w * 0.5 / y,),
    "hypot": (lambda w, a, b, y: w * a / y, lambda w, a, b, y: w * b / y),
    "power": (
        lambda w, a, b, y: w * y * b / a,
        lambda w, a, b, y: y.then("where", w * y * a.then("log"), 0.0),
    ),
    "exp": (lambda w, a, b, y: w * y,),
    "expm1": (lambda w, a, b, y: w * (y + 1),),
    "log": (lambda w, a, b, y: w / a,),
    "log1p": (lambda w, a, b, y: w / (a + 1),),
    "log2": (lambda w, a, b, y: w / a * math.log2(math.e),),
    "log10": (lambda w, a, b, y: w / a * math.log10(math.e),),
    "sin": (lambda w, a, b, y: w * a.then("cos"),),
    "cos": (lambda w, a, b, y: -w * a.then("sin"),),
    "tanh": (lambda w, a, b, y: -w * (y * y - 1),),
    "erf": (lambda w, a, b, y: w * (-(a * a)).then("exp") * _BELL,),
    "erfc": (lambda w, a, b, y: w * (-(a * a)).then("exp") * -_BELL,),
    "ndtr": (lambda w, a, b, y: w * (a * a * -0.5).then("exp") * (_BELL / math.sqrt(8)),),
    "absolute": (lambda w, a, b, y: w * a.then("sign"),),
    "copysign": (lambda w, a, b, y: w * (a * y).then("sign"),),
    "arctan2": (
        lambda w, a, b, y: w * b / (a * a + b * b),
        lambda w, a, b, y: -w * a / (a * a + b * b),
    ),
    "remainder": (_same, lambda w, a, b, y: -w * a.then("floor_divide", b)),
    "fmod": (_same, lambda w, a, b, y: -w * a.then("divide", b).then("trunc")),
    "where": (
        None,
        lambda w, a, b, y: a.then("where", w, 0.0),
        lambda w, a, b, y: a.then("where", 0.0, w),
    ),
}


class Jump(NamedTuple):
    """An operation jumps where its margin passes 0, or if it `is_stepped`, any whole number."""

    margin: Callable[[Value, Value], Value]
    rules: tuple[Rule | None, ...]  # of that margin
    is_stepped: bool = False


_COMPARISONS = ("less", "less_equal", "greater", "greater_equal")
_AT_LEVELS = ("sign", "floor", "ceil", "trunc", "rint")
_CLIPS = ("minimum", "maximum", "fmin", "fmax")
JUMPS: dict[str, Jump] = {
    **dict.fromkeys(_COMPARISONS, Jump(lambda a, b: a - b, (_same, _opposite))),
    **dict.fromkeys(("sign", "arctan2"), Jump(lambda a, b: a, (_same,))),
    "copysign": Jump(lambda a, b: b, (None, _same)),
    **dict.fromkeys(("floor", "ceil", "trunc"), Jump(lambda a, b: a, (_same,), True)),
    "rint": Jump(lambda a, b: a + 0.5, (_same,), True),
    **dict.fromkeys(
        ("floor_divide", "remainder", "fmod"),
        Jump(lambda a, b: a.then("divide", b), _QUOTIENT, True),
    ),
}


class Rates(NamedTuple):
    """How a graph's data change with each of some `parameters`, by their number."""

    parameters: int
    constants: dict[tuple[int, int], dict[int, float]]  # by node and operand
    tables: dict[int, dict[int, Array]]
    matrices: dict[int, dict[int, Array]]
    samplers: dict[
        int, dict[int, tuple[Any, Any, float]]
    ]  # makers on each side, and their distance


class Differentiated:
    """A graph with its rates. It knows which nodes move smoothly with the parameters."""

    def __init__(self, source: Graph, rates: Rates) -> None:
        self.source, self.rates = source, rates
        self.nodes: list[list[int]] = source.nodes.tolist()
        self.names = [BY_CODE[node[0]].name for node in self.nodes]
        self.moves = [False] * len(self.nodes)
        for place, name in enumerate(self.names):
            self.moves[place] = self._is_moved(place, name)
        # A value that `where` leaves out may be NaN, and must then not spoil a derivative.
        self.is_careful = any(
            x == "where" and moves for x, moves in zip(self.names, self.moves, strict=True)
        )

    def operand(self, place: int, k: int) -> int:
        """Its cell. For a jump at fixed levels, that is taken from before any clip to constants.

        The margin then has the same jumps or more, and is not flat at any.
        """
        name, operands = self.names[place], self.nodes[place][1:3]
        cell = operands[k]
        if (name in _AT_LEVELS and k == 0) or (name in _COMPARISONS and operands[1 - k] < 0):
            while cell >= 0 and self.names[cell] in _CLIPS and min(self.nodes[cell][1:3]) < 0:
                cell = max(self.nodes[cell][1:3])
        return cell

    def linked(self, graph: Graph, start: int) -> list[int]:
        return list(graph.links[start + 1 : start + 1 + graph.links[start]])

    def _is_moved(self, place: int, name: str) -> bool:
        _, a, b, _ = self.nodes[place]
        if name == "part":
            return self.moves[a]
        if name == "product":
            return b in self.rates.matrices or any(
                self.moves[x] for x in self.linked(self.source, a)
            )
        if name in ("lookup", "sample"):
            return b in (self.rates.tables if name == "lookup" else self.rates.samplers)
        return self.is_moved_through(place, RULES.get(name, ()))

    def operand_moves(self, place: int, operand: int) -> bool:
        cell = self.nodes[place][1 + operand]
        return self.moves[cell] if cell >= 0 else (place, operand) in self.rates.constants

    def is_moved_through(self, place: int, rules: tuple[Rule | None, ...]) -> bool:
        return any(rule and self.operand_moves(place, k) for k, rule in enumerate(rules))

    def copied_to(self, graph: Graph, z: Array) -> "Copy":
        """Its nodes in another graph, at the cells z of its one input."""
        start = len(graph.nodes)
        outputs = graph.include(self.source, [z])
        return Copy(self, graph, start, outputs)


class Copy:
    """The nodes of a Differentiated graph within another, from `start` on."""

    def __init__(self, of: Differentiated, graph: Graph, start: int, outputs: Array) -> None:
        self._of, self.graph, self.start = of, graph, start
        self.outputs = outputs
        self.nodes = graph.nodes[start : start + len(of.nodes)].copy()

    def value(self, cell: int) -> Value:
        return Value(self.graph, cell, self._of.is_careful)

    def margin(self, place: int) -> int:
        """That of the jump at this node."""
        cells = (self._of.operand(place, k) for k in (0, 1))
        a, b = (
            self.start + x if x >= 0 else self.nodes.item(place, 1 + k) for k, x in enumerate(cells)
        )
        return JUMPS[self._of.names[place]].margin(self.value(a), self.value(b)).cell

    def slopes_of_output(self, output: int) -> Array:
        """The cell of its derivative by each parameter, along the row."""
        place = [i for i, name in enumerate(self._of.names) if name == "store"][output]
        one = self.value(self.graph.constant(1.0))
        return _Reverse(self._of, self).run({place: (one, RULES["positive"])})

    def slopes_of_margins(self, weights: Mapping[int, int]) -> Array:
        """Those of a sum of margins, with the cell of a weight for each jump's node."""
        rules = {place: JUMPS[self._of.names[place]].rules for place in weights}
        seeds = {place: (self.value(cell), rules[place]) for place, cell in weights.items()}
        return _Reverse(self._of, self).run(seeds)


class _Reverse:
    """One pass, from the last node to the first."""

    def __init__(self, of: Differentiated, copy: Copy) -> None:
        self._of, self._copy, self._graph = of, copy, copy.graph
        self._nodes = copy.nodes.tolist()
        self._adjoints: dict[int, Value] = {}
        self._of_constants: dict[Any, Value] = {}  # by the constant, and its rates
        self._slopes: dict[int, Value] = {}
        self._of_parts: dict[int, dict[int, Value]] = {}

    @staticmethod
    def _add(sums: dict[Any, Value], key: Any, term: Value) -> None:
        sums[key] = sums[key] + term if key in sums else term

    def _through(self, place: int, w: Value, rules: tuple[Rule | None, ...]) -> None:
        of, value = self._of, self._copy.value
        _, a, b, _ = self._nodes[place]
        operands = value(a), value(b), value(self._copy.start + place)
        for k, rule in enumerate(rules):
            if rule and of.operand_moves(place, k):
                term, cell = rule(w, *operands), of.operand(place, k)
                if cell >= 0:
                    self._add(self._adjoints, cell, term)
                else:
                    self._add(
                        self._of_constants, (cell, *of.rates.constants[place, k].items()), term
                    )

    def _of_data(self, place: int, w: Value, name: str) -> None:
        graph, rates, value = self._graph, self._of.rates, self._copy.value
        number, operand = self._of.nodes[place][2], self._nodes[place][1]
        if name == "lookup":
            for parameter, table in rates.tables[number].items():
                self._add(self._slopes, parameter, w * value(int(graph.look_up(table, operand))))
            return
        for parameter, (below, above, distance) in rates.samplers[number].items():
            low, high = (value(int(graph.sample(make, operand))) for make in (below, above))
            self._add(self._slopes, parameter, w * ((high - low) * (1 / distance)))

    def _of_product(self, place: int) -> None:
        of, graph, value = self._of, self._graph, self._copy.value
        _, start, number, _ = of.nodes[place]
        columns, adjoints = zip(*self._of_parts[place].items(), strict=True)
        weights = np.array([[w.cell for w in adjoints]])
        operands = of.linked(of.source, start)
        if any(of.moves[cell] for cell in operands):
            back = graph.product(weights, of.source.matrices[number][:, columns].T.copy())
            for cell, term in zip(operands, back[0].tolist(), strict=True):
                self._add(self._adjoints, cell, value(term))
        x = np.array(of.linked(graph, self._nodes[place][1]))
        for parameter, matrix in of.rates.matrices.get(number, {}).items():
            rows = np.flatnonzero(matrix[:, columns].any(axis=1))
            if len(rows):
                changes = graph.product(x[None, rows], matrix[np.ix_(rows, columns)])
                for w, change in zip(adjoints, changes[0].tolist(), strict=True):
                    self._add(self._slopes, parameter, w * value(change))

    def run(self, seeds: Mapping[int, tuple[Value, tuple[Rule | None, ...]]]) -> Array:
        of = self._of
        for place in range(max(seeds), -1, -1):
            name = of.names[place]
            if place in seeds:
                self._through(place, *seeds[place])
            if place in self._of_parts:
                self._of_product(place)
            if (w := self._adjoints.pop(place, None)) is None or not of.moves[place]:
                continue
            if name == "part":
                parent = of.nodes[place][1]
                self._of_parts.setdefault(parent, {})[place - parent - 1] = w
            elif name in ("lookup", "sample"):
                self._of_data(place, w, name)
            else:
                self._through(place, w, RULES[name])
        for (_, *rates), w in self._of_constants.items():
            for parameter, rate in rates:
                self._add(self._slopes, parameter, w * rate)
        found = (self._slopes.get(k) for k in range(of.rates.parameters))
        return np.array([ZERO if x is None else x.cell for x in found])
