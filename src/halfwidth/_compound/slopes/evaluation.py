"""A graph of normal scores, as a function of arrays."""

from mc_ext import _engine

from ..._compiler.graph import Graph
from ..._compiler.passes import compiled
from ..._distributions.families.normal_vectors import normals
from ..._methods.base import Layout
from ..._methods.choice import CRUDE
from ..._outputs.outputs import FEW_OUTPUTS
from ..._types import Array


class Evaluated:
    def __init__(self, graph: Graph, width: int) -> None:
        points = CRUDE.points(0, [width], Layout())
        columns = graph.columns if graph.columns > FEW_OUTPUTS else 0
        self._pipeline = _engine.Pipeline(
            points, [normals(width)], [compiled(graph)], False, 1.0, columns=columns
        )

    def __call__(self, z: Array, columns: Array | None = None) -> Array:
        """Its outputs, or some of them, shaped (outputs, rows)."""
        return self._pipeline.values_at([z], columns)
