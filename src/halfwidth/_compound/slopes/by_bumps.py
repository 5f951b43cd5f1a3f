"""Slopes as the limit of central differences on shared draws, as the bump shrinks."""

import functools
from typing import Any

import numpy as np

from ..._outputs.outputs import Outputs
from ..._results.estimate import Estimate
from ..._types import Array
from ..parameters import Parametric
from ..parts import Parts
from ..sharing import Shared
from .point import Point

FIRST_BUMP = 2.0**-3  # of a parameter: large, since a jump's variance grows as the bump shrinks
_ROUNDING = 2.0**-44  # of a value of g, which a difference of several then stays within


def _quotients(values: list[Any], point: Point, bumps: Array) -> tuple[Any, Any]:
    """The value, slopes and second derivatives on the last axis; and what rounding could give."""
    centre, below, above = values[0], values[1::2], values[2::2]
    pairs = zip(below, above, bumps.tolist(), strict=True)
    slopes = [(high - low) / (2 * bump) for low, high, bump in pairs]
    seconds = [((above[k] - centre) + (below[k] - centre)) / bumps[k] ** 2 for k in point.second]
    units = np.concatenate([[1], 1 / bumps, 1 / bumps[point.second] ** 2])
    return np.stack([centre, *slopes, *seconds], axis=2), np.abs(centre)[
        :, :, None
    ] * _ROUNDING * units


def _combined(values: list[Any], point: Point, bumps: Array, titles: list[str]) -> dict[str, Any]:
    """The quotients; or with values at twice the bumps too, their change from those."""
    count = 1 + 2 * len(bumps)
    found, rounding = _quotients(values[:count], point, bumps)
    if len(values) > count:
        found = found - _quotients([values[0], *values[count:]], point, 2 * bumps)[0]
        found = np.where(np.abs(found) <= rounding, 0.0, found)
    columns = found.reshape(-1, len(titles)).T
    return {title: columns[place] for place, title in enumerate(titles)}


class Bumps:
    """The Terms of a ladder whose bumps halve from `first`."""

    are_coupled = True
    most = 14  # levels, after which a second difference is mostly rounding

    def __init__(
        self,
        g: Parametric,
        inputs: Any,
        point: Point,
        first: Array,
        outputs: Outputs,
        vectorized: bool | None,
    ) -> None:
        self._g, self._inputs, self._point, self._vectorized = g, inputs, point, vectorized
        self._first = first
        self.titles = point.titles(outputs)
        self._each = len(self.titles) // len(outputs.kinds)

    def cost(self, level: int) -> float:
        return 2 if level else 1

    def is_settled(self, output: int) -> bool:
        return output % self._each == 0

    def share(self, level: int) -> float:
        """The largest bump, as a share of its parameter."""
        return float((self._first / self._point.scales).max() / 2**level)

    def run(self, parts: Parts, key: str, level: int, n: int) -> Estimate:
        point, bumps = self._point, self._first / 2**level
        steps = [
            (k, side * size * x)
            for size in (1, 2)[: 1 + bool(level)]
            for k, x in enumerate(bumps)
            for side in (-1, 1)
        ]
        vectors = [point.values, *(point.moved(point.values, *step) for step in steps)]
        shared = Shared(self._g, self._inputs, list(map(point.setting, vectors)), self._vectorized)
        g, laws = shared.as_g(
            functools.partial(_combined, point=point, bumps=bumps, titles=self.titles)
        )
        return parts.run(key, g, laws, shared.uses_globals, n=n, vectorized=True)
