"""What a row costs, from a count of its operations. The unit is about a nanosecond."""

import numpy as np

from ..._compiler.operations import BY_CODE
from ..._integrands.integrand import Integrand
from ..._integrands.prepared import Prepared
from ..._maps.map import Map

_SLOW = [code for code, operation in BY_CODE.items() if operation.is_slow]
_LIGHT, _HEAVY, _IN_PRODUCT = 0.15, 1.2, 0.06  # an operation, and a term of a matrix product
_DRAW, _THROUGH_UNIFORM = 1.8, 6.0  # a normal score, and a draw through its uniform
_STEP = 5e5  # Python's own time for a step of the pilot


def _of_function(function: Prepared, size: int) -> float:
    if function.graph is None:  # nothing is known of it
        return 20.0 + 8 * size
    codes = function.graph.nodes[:, 0]
    heavy = np.isin(codes, _SLOW).sum()
    terms = sum(matrix.size for matrix in function.graph.matrices)
    return float(_LIGHT * (codes >= 0).sum() + _HEAVY * heavy + _IN_PRODUCT * terms)


class Costs:
    def __init__(self, integrand: Integrand) -> None:
        laws = integrand.inputs.laws
        self._size = size = integrand.inputs.width
        self._g = _of_function(integrand.g, size)
        self._functions = self._g + sum(_of_function(f, size) for f in integrand.controls)
        self._uniforms = sum(law._draw.width for law in laws if not law._takes_scores)
        self.plain = 2 + self._functions + _DRAW * size
        # What Python takes for a step of the pilot, in evaluations. A black box may be far dearer.
        self.step = _STEP / self.plain if integrand.g.graph else 0.0

    def of(self, chosen: Map) -> float:
        if chosen.is_identity:
            return self.plain
        size, leading = self._size, chosen.leading
        inputs = _THROUGH_UNIFORM * self._uniforms + 3 * _LIGHT * size
        cost = 3 + self._functions + _DRAW * chosen.width + inputs
        if chosen.basis is not None:
            cost += 2 * _IN_PRODUCT * leading * size
        if chosen.mixture is not None:
            each = 3 * _HEAVY if chosen.mixture.tails else 3 * _LIGHT
            cost += len(chosen.mixture.shares) * (2 * _HEAVY + each * leading)
        if chosen.grid is not None:
            cost += size * (_THROUGH_UNIFORM + _DRAW + 6 * _LIGHT * chosen.grid.cells[:, 0].size)
        if chosen.split is not None:
            cost += 15 + (chosen.evaluations - 1) * (self._g + inputs)
        return cost
