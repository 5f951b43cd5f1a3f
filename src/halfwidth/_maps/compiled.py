"""A map as a program, which the pipeline runs between the points and the samplers."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mc_ext import _engine
from mc_ext._evaluation.programs import Program
from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from .._compiler.graph import Graph
from .._compiler.passes import compiled
from .._distributions.core.distribution import MANY, Distribution
from .._distributions.families.location_scale import Normal
from .._distributions.families.normal_vectors import normals
from .._integrands.inputs import Inputs
from .._tracing import functions  # noqa: F401 (it fills the table)
from .._tracing.traced import FLOAT, Traced
from .._types import Array
from .map import Map

_NORMAL = Normal()


class CompiledMap(NamedTuple):
    """A map's program. Under a weight, a column y becomes anchor + weight * (y - anchor)."""

    width: int
    program: Program
    anchors: Sequence[float] | None

    def scores(self) -> Sampler:
        return normals(self.width)

    def mapping(self) -> _engine.Mapping:
        return _engine.Mapping(self.scores(), self.program, self.anchors)

    def without_weight(self) -> _engine.Mapping:
        """The mapping without its weight, which suits a stage of any number of columns."""
        return _engine.Mapping(self.scores(), self.program, None)

    @staticmethod
    def sampler(law: Distribution, draws: int) -> Sampler:
        """The program itself makes the draws of a distribution that takes scores."""
        if law._takes_scores:
            return _samplers.affine(0, 1, -math.inf, math.inf).repeat(law._draw.size)
        return law._sampler(draws)


class Margin(NamedTuple):
    """The margin that a split cuts: `sign` times the output of `graph`."""

    graph: Graph
    sign: float


def can_split(inputs: Inputs) -> bool:
    """Whether a program can make the draws, as it must for the margin."""
    parts = (part for law in inputs.laws if not law._takes_scores for part in law._components())
    return not any(draw.calls_user or draw.weighted for draw in inputs.draws) and all(
        part._draw.width == part._draw.size == 1 for part in parts
    )


class _Builder:
    def __init__(self, inputs: Inputs) -> None:
        self.graph = Graph()
        self.graph.keeps_layout = False  # a map writes through no view, so it need not pay for that
        self._laws = inputs.laws
        self._makers: dict[int, Callable[[], Sampler]] = {}

    def by_input(self, z: Traced) -> list[tuple[Distribution, Any]]:
        """Each input with its draws if it takes scores, and otherwise with its uniforms."""
        found = []
        first = 0
        for law in self._laws:
            own = z.holding(z.cells[:, first : first + law._draw.width])
            found.append((law, law._from_scores(own) if law._takes_scores else special.ndtr(own)))
            first += law._draw.width
        return found

    def sampled(self, law: Distribution, u: Array) -> Array:
        make = self._makers.setdefault(id(law), functools.partial(law._sampler, MANY))
        return np.asarray(self.graph.sample(make, u))

    def quantile(self, u: Traced) -> Traced:
        return u.holding(self.sampled(_NORMAL, u.cells))

    def margin(self, margin: Margin, z: Traced) -> Any:
        draws = [
            x.cells[0] if law._takes_scores else self._draws(law, x.cells[0])
            for law, x in self.by_input(z)
        ]
        return Traced(self.graph, self.graph.include(margin.graph, draws), 0, FLOAT) * margin.sign

    def _draws(self, law: Distribution, u: Array) -> Array:
        parts = law._components()
        columns = defaultdict(list)
        for column, part in enumerate(parts):
            columns[id(part)].append(column)
        cells = np.empty_like(u)
        for same in columns.values():
            cells[same] = self.sampled(parts[same[0]], u[same])
        return cells


def compile_map(
    chosen: Map, inputs: Inputs, anchors: Sequence[float] = (), margin: Margin | None = None
) -> CompiledMap:
    """A weighted map needs an anchor for every column of the pipeline, and a split a margin."""
    builder = _Builder(inputs)
    graph = builder.graph
    scores = Traced(graph, graph.load(0, chosen.width)[None], 0, FLOAT)
    curve = None if margin is None else functools.partial(builder.margin, margin)
    z, weight = chosen.apply(scores, curve, builder.quantile)
    for law, x in builder.by_input(z):
        if not law._takes_scores:
            x = np.fmin(np.fmax(x, 2.0**-53), 1 - 2.0**-53)
        graph.output(x.cells.ravel())
    if weight is not None:
        graph.output(weight.cells.ravel())
    return CompiledMap(chosen.width, compiled(graph), None if weight is None else tuple(anchors))
