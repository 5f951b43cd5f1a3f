"""g at one setting of its parameters, as a function that another g can call on draws."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compiler.graph import Graph
from .._integrands.fused import PreparedFused
from .._integrands.inputs import Inputs
from .._integrands.plain import Plain
from .._integrands.prepare import Calling, draws_of
from .._integrands.trial.program import Program
from .._integrands.trial.trial import Trial
from .._outputs.outputs import Outputs
from .._tracing.refusal import Refusal
from .._tracing.traced import FLOAT, Traced
from .._types import Function


class Callee:
    """Called on a draw of each of its `inputs`, arrays or stand-ins, it gives (rows, columns)."""

    def __init__(self, function: Function, inputs: Inputs, order: Sequence[str] | None) -> None:
        self.inputs = inputs
        self.function = function
        self._plain = Plain(function, inputs, "g", order)
        self._traced: PreparedFused | Refusal | None = None

    @classmethod
    def of(
        cls, g: Function, inputs: Any, vectorized: bool | None, like: "Callee | None" = None
    ) -> "Callee":
        """Its outputs are in the order of the one that it is `like`."""
        draws, function = draws_of(g, inputs, Calling(vectorized=vectorized))
        order = getattr(draws, "order", None) if like is None else like.order
        if isinstance(draws, Trial):
            function = Program(g, draws, "g", order) if order else function
        return cls(function, draws, order)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_traced": None}

    def with_coordinates(self, coordinates: Sequence[tuple[str, int]]) -> "Callee":
        """The same trial, on a point with these."""
        assert isinstance(self.inputs, Trial)
        inputs = dataclasses.replace(self.inputs.with_coordinates(coordinates), is_sized=True)
        twin = Callee(self.function, inputs, self._plain.order)
        twin._plain.outputs = self._plain.outputs
        return twin

    @property
    def order(self) -> Sequence[str] | None:
        return self.function.order if isinstance(self.function, Program) else self._plain.order

    @property
    def outputs(self) -> Outputs:
        """Known once it has been called."""
        outputs = self._plain.outputs or getattr(self._traced, "outputs", None)
        outputs = outputs or getattr(self.inputs, "outputs", None)
        assert outputs is not None
        return outputs

    def sample(self, rows: int) -> Any:
        """Its values at some draws that are always the same."""
        return self([law.sample(rows, rng=place) for place, law in enumerate(self.inputs.laws)])

    def traced(self) -> PreparedFused:
        """It raises the Refusal if it has no graph."""
        if self._traced is None:
            try:
                if any(draw.labels is not None for draw in self.inputs.draws):
                    raise Refusal("an input whose values are not numbers", "do not fuse it")
                self._traced = PreparedFused(self.function, self.inputs, "g", self.order)
            except Refusal as refusal:
                self._traced = refusal
        if isinstance(self._traced, Refusal):
            raise self._traced
        return self._traced

    def __call__(self, draws: Sequence[Any]) -> Any:
        if type(draws[0]) is Traced:
            graph: Graph = draws[0].graph
            cells = graph.include(self.traced().graph, [x.cells.ravel() for x in draws])
            return Traced(graph, cells[None], 0, FLOAT)
        own = [np.array(x, order="C") for x in draws]  # g may change them
        return self._plain.converted(self._plain.called(own), len(own[0])).copy()
