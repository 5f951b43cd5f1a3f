"""The draws of a law at normal scores, for arrays and for their stand-ins."""

from typing import Any

import numpy as np
from scipy import special

from mc_ext._sampling.samplers import Sampler

from .._distributions.core.distribution import MANY, Distribution
from .._tracing.refusal import refuse
from .._tracing.traced import FLOAT, Traced

_LEAST = 2.0**-53


class Maker:
    """What a graph keeps in order to sample a law."""

    def __init__(self, law: Distribution) -> None:
        self.law = law

    def __call__(self) -> Sampler:
        return self.law._sampler(MANY)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Maker) and self.law._identity == other.law._identity

    def __hash__(self) -> int:
        return hash(self.law._identity)


def at_scores(law: Distribution, z: Any) -> Any:
    """z is shaped (rows, width)."""
    draw = law._draw
    if law._takes_scores:
        return law._from_scores(z).reshape(-1, *draw.shape)
    u = np.fmin(np.fmax(special.ndtr(z), _LEAST), 1 - _LEAST)
    if type(z) is not Traced:
        return draw.decode(law._kept_sampler.apply(np.ascontiguousarray(u)))
    parts = law._components()
    if (
        draw.calls_user
        or draw.weighted
        or any((x._draw.width, x._draw.size) != (1, 1) for x in parts)
    ):
        refuse(f"the draws of {law._name()}")
    cells = [
        z.graph.sample(Maker(part), cell)
        for part, cell in zip(parts, u.cells[0].tolist(), strict=True)
    ]
    return Traced(z.graph, np.array(cells, np.int32).reshape(1, *draw.shape), 0, FLOAT)
