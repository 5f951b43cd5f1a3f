"""The draws of a g that runs one trial a call, as inputs.

A trial's k-th uniform draw is the k-th uniform coordinate of its row, and likewise for normal ones.
One more coordinate seeds whatever it draws beyond those. So it is a function of its row alone,
however many draws it makes, and every method, map and check applies to it as to any other g.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._compiler.graph import Graph
from ..._distributions.core.distribution import Distribution
from ..._distributions.families.location_scale import Normal, Uniform
from ..._outputs.outputs import Outputs
from ..._tracing.refusal import Refusal
from ..._trials.compiling.translation import RNG, Given
from ..._trials.routing import Points
from ..._trials.tracing.numbers import Number
from ..._trials.tracing.tape import Tape, give_up
from ..._trials.tracing.ways import Ways
from ..._types import Array, Function
from ..inputs import Inputs

_LAWS: dict[str, Distribution] = {"uniform": Uniform(), "normal": Normal()}
SEED = "later draws"  # the label of the last input
_NO_INPUTS = Inputs((), None)


@dataclasses.dataclass(frozen=True)
class Trial(Inputs):
    """Its laws are those of the user's `own` inputs, the `coordinates`, and the seed."""

    own: Inputs = _NO_INPUTS
    coordinates: tuple[tuple[str, int], ...] = ()  # "uniform" or "normal", and how many
    takes_rng: bool = False
    unrouted: str = ""  # why its generators are only seeded
    is_sized: bool = False  # a trace may not change its coordinates
    changes_state: bool = False  # its test trials have changed a variable
    is_tested: bool = False  # it has had a full set of those
    seconds: float = 0.0  # that one of them took
    may_draw: bool = True  # False if neither its code nor a test trial shows a draw of its own

    by_trial = True
    uses_globals: bool = True

    def with_coordinates(self, coordinates: Sequence[tuple[str, int]]) -> Self:
        used = tuple((kind, count) for kind, count in coordinates if count)
        own = self.laws[: len(self.own.laws)]
        laws = (*own, *(_LAWS[kind].iid(count) for kind, count in used), _LAWS["uniform"])
        return dataclasses.replace(self, laws=laws, coordinates=used)

    def labels(self) -> Sequence[str]:
        return [*self.own.labels(), *(kind for kind, _ in self.coordinates), SEED]

    def parameter_names(self, function: Function) -> Sequence[str]:
        own = self.own.parameter_names(function) if self.own.laws else []
        return [*own, *self.labels()[len(own) :]]

    def show(self, row: Sequence[Any]) -> str:
        return self.own.show(row[: len(self.own.laws)]) or "one trial"

    def call(self, function: Function, name: str, draws: Sequence[Any]) -> Any:
        return function(self, draws)

    def arguments(self, draws: Sequence[Array], rows: int) -> list[Any]:
        """For each row: Python's own numbers, or for a vector an array."""
        if not self.own.laws:
            return [{} if self.takes_rng else ()] * rows
        columns = [x.tolist() if x.ndim == 1 else list(x.copy()) for x in draws]
        found = zip(*columns, strict=True)
        names = self.own.names
        return [dict(zip(names, row, strict=True)) for row in found] if names else list(found)

    def points(self, draws: Sequence[Array]) -> Points:
        count, rows = len(self.own.laws), len(draws[-1])
        by_kind = dict(zip((kind for kind, _ in self.coordinates), draws[count:], strict=False))
        uniforms, normals = (
            np.ascontiguousarray(by_kind.get(kind, np.empty((rows, 0)))) for kind in _LAWS
        )
        seeds = np.ascontiguousarray(draws[-1]).view(np.uint64)
        return Points(uniforms, normals, seeds, self.arguments(draws[:count], rows))

    def _passed(self, values: list[Any], rng: Any) -> tuple[list[Any], dict[str, Any]]:
        if self.own.names:
            return [], dict(zip(self.own.names, values, strict=True))
        return [rng] if self.takes_rng else values, {}

    def to_compile(self) -> tuple[list[Any], dict[str, Any]] | None:
        """What stands for its arguments in a translation, if they are numbers."""
        draws = self.own.draws
        if any(draw.shape or draw.labels is not None for draw in draws):
            return None
        given = [Given(place, int if draw.integer else float) for place, draw in enumerate(draws)]
        return self._passed(given, RNG)

    def _called_on_stand_ins(self, function: Function, rng: Any, tape: Tape) -> Any:
        values = []
        for index, draw in enumerate(self.own.draws):
            if draw.labels is not None:
                give_up("an input whose values are not numbers")
            stand_in = functools.partial(
                Number, tape, kind="i" if draw.integer else "f", bounds=(-np.inf, np.inf)
            )
            numbers = [stand_in(tape.add("input", index, j)) for j in range(draw.size)]
            values.append(np.array(numbers, object).reshape(draw.shape)[()])
        args, named = self._passed(values, rng)
        return function(*args, **named)

    def traced(
        self, function: Function, name: str, order: Sequence[str] | None
    ) -> tuple[Graph, Outputs, "Trial"]:
        """Its graph and its outputs, on inputs that have a coordinate for every draw."""
        if self.unrouted or self.changes_state:
            what = "draws that are not routed" if self.unrouted else "a change to a variable"
            raise Refusal(what, "do not fuse this function")
        ways = Ways(function, self._called_on_stand_ins, name, order, self.counts(name))
        needed, counts = ways.tape.most_drawn, dict(self.coordinates)
        inputs = self
        if not (self.is_sized or name.startswith("controls")):
            inputs = self.with_coordinates(list((counts | needed).items()))
        elif any(count > counts.get(kind, 0) for kind, count in needed.items()):
            raise Refusal("more draws than its point has", "do not fuse this function")
        graph = Graph()
        keys = [*range(len(self.own.laws)), *(kind for kind, _ in inputs.coordinates), "seed"]
        loaded = [graph.load(index, draw.size).tolist() for index, draw in enumerate(inputs.draws)]
        return graph, ways.written_to(graph, dict(zip(keys, loaded, strict=True))), inputs
