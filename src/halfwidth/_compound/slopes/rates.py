"""How a graph's data change with the parameters, from graphs that are traced on each side of them.

The user's code thus gets plain numbers, and may do anything with those: call `math`, branch, or
factor a matrix. Only numbers that are the same in every row are differenced, so there is no noise.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._compiler.derivatives import Differentiated, Rates
from ..._compiler.graph import Graph
from ..._compiler.operations import BY_CODE
from ..._types import Array

Family = Callable[[Array], Graph]  # from the parameters to a graph of normal scores
# Of a parameter. The first balances rounding against curvature, at about 1e-9 of a slope each.
_STEPS = (2.0**-14, 2.0**-20, 2.0**-26)
_BENT = 1e-3  # of a change, which then is off by about the square of that
_MANY = 6  # parameters, from which it pays to move them all at once


class NoGraph(Exception):
    """Its argument says why the slopes cannot come from a graph."""


@functools.cache
def _operand_counts() -> Array:
    counts = np.zeros(2 * len(BY_CODE), int)
    counts[list(BY_CODE)] = [operation.operands for operation in BY_CODE.values()]
    return counts


class _Data:
    """A graph's structure, and apart from that the numbers in it."""

    def __init__(self, graph: Graph) -> None:
        nodes = graph.nodes
        is_cell = np.arange(3) < _operand_counts()[nodes[:, :1]]
        is_constant = is_cell & (nodes[:, 1:] < 0)
        self.places = np.argwhere(is_constant)
        constants = np.array(graph.constants)[-1 - nodes[:, 1:][is_constant]]
        self.arrays = [constants, *graph.tables, *graph.matrices]
        self.makers: list[Any] = graph.makers
        self.structure = (
            nodes[:, 0].tobytes(),
            np.where(is_constant, -1, nodes[:, 1:]).tobytes(),
            graph.links.tobytes(),
            [x.shape for x in self.arrays],
            len(self.makers),
        )


def _changes(base: _Data, below: _Data, above: _Data) -> list[Array] | None:
    """The change of each array from one side to the other, or None if that is not straight."""
    if not base.structure == below.structure == above.structure:
        return None
    found = []
    for middle, low, high in zip(base.arrays, below.arrays, above.arrays, strict=True):
        with np.errstate(invalid="ignore"):
            is_same = (low == high) & (low == middle) | np.isnan(middle)
            change = np.where(is_same, 0, high - low)
            bend = np.where(is_same, 0, np.abs((high - middle) + (low - middle)))
            allowed = _BENT * np.abs(change) + 1e-10 * np.abs(np.where(is_same, 0, middle)) + 1e-15
        if not (bend <= allowed).all():
            return None
        found.append(change)
    return found


class _Finder:
    def __init__(self, family: Family, values: Array, scales: Array, count: int) -> None:
        self._family, self._values, self._scales = family, values, scales
        self.graph = family(values)
        self._base = _Data(self.graph)
        self.rates = Rates(count, {}, {}, {}, {})

    def _sides(self, step: Array) -> tuple[_Data, _Data]:
        return _Data(self._family(self._values - step)), _Data(self._family(self._values + step))

    def _note(self, position: int, number: int, rate: float) -> None:
        node, operand = self._base.places[position].tolist()
        self.rates.constants.setdefault((node, operand), {})[number] = rate

    def of_one(self, number: int, place: int) -> None:
        for share in _STEPS:
            step = np.zeros(len(self._values))
            step[place] = share * self._scales[place]
            below, above = self._sides(step)
            if (changes := _changes(self._base, below, above)) is not None:
                break
        else:
            raise NoGraph("g's own code has a kink or a jump at these parameters")
        distance = (self._values + step)[place] - (self._values - step)[place]
        constants, *others = (change / distance for change in changes)
        for position in np.flatnonzero(constants).tolist():
            self._note(position, number, constants.item(position))
        tables = len(self.graph.tables)
        for index, rates in enumerate(others):
            if rates.any():
                own = self.rates.tables if index < tables else self.rates.matrices
                own.setdefault(index if index < tables else index - tables, {})[number] = rates
        for index, (low, high) in enumerate(zip(below.makers, above.makers, strict=True)):
            if low != high:
                self.rates.samplers.setdefault(index, {})[number] = low, high, distance

    def of_many(self, numbers: Sequence[int], places: Sequence[int]) -> bool:
        """At once, which works if each constant follows one of them, as with a value for each step.

        Steps that grow with the place show which one that is, and uneven ones confirm it.
        """
        count, found = len(places), []
        sizes = (
            np.ones(count),
            1 + np.arange(count) / count,
            1.5 + np.cos(np.arange(count) ** 2) / 2,
        )
        for size in sizes:
            step = np.zeros(len(self._values))
            step[list(places)] = size * _STEPS[0] * self._scales[list(places)]
            below, above = self._sides(step)
            changes = _changes(self._base, below, above)
            if changes is None or any(x.any() for x in changes[1:]) or below.makers != above.makers:
                return False
            found.append(changes[0])
        moved = np.flatnonzero(np.any(found, axis=0))
        even, growing, uneven = np.array(found)[:, moved]
        with np.errstate(all="ignore"):
            owners = (
                np.nan_to_num(np.rint((growing / even - 1) * count)).clip(0, count - 1).astype(int)
            )
        for size, change in zip(sizes[1:], (growing, uneven), strict=True):
            if not np.allclose(change, even * size[owners], rtol=1e-6, atol=0):
                return False
        for position, owner, change in zip(
            moved.tolist(), owners.tolist(), even.tolist(), strict=True
        ):
            self._note(
                position, numbers[owner], change / (2 * _STEPS[0] * self._scales[places[owner]])
            )
        return True


def differentiated(
    family: Family, values: Array, scales: Array, groups: Sequence[Sequence[int]]
) -> Differentiated:
    """The graph at these values, with its rates by the parameters in the `groups`, in turn."""
    finder, first = _Finder(family, values, scales, sum(map(len, groups))), 0
    for places in groups:
        numbers = range(first, first := first + len(places))
        if len(places) < _MANY or not finder.of_many(numbers, places):
            for number, place in zip(numbers, places, strict=True):
                finder.of_one(number, place)
    return Differentiated(finder.graph, finder.rates)
