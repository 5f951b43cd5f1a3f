"""A graph whose means are those of g and their slopes (Broadie and Glasserman, 1996).

A slope is the mean of three parts: the slope along each row, by one reverse pass (Giles and
Glasserman, 2006); the score of each discrete law that changes; and a term for each jump.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks.traces import agrees_closely, check_draws
from ..._checks.traces_in_use import wrong_in_use
from ..._compiler.derivatives import Differentiated
from ..._compiler.graph import Graph, TooLarge
from ..._compiler.operations import CODES
from ..._compiler.passes import with_shared_subexpressions
from ..._distributions.composed.mixture import has_atoms
from ..._distributions.families.location_scale import Normal
from ..._integrands.integrand import Integrand
from ..._methods.choice import CRUDE
from ..._running.evaluator import Evaluator, Failed, Purpose
from ..._running.problem import Problem
from ..._tracing.refusal import Refusal
from ..._tracing.traced import FLOAT, Traced
from ..._types import Array
from ..callee import Callee
from ..parameters import Parametric
from ..scores import at_scores
from .evaluation import Evaluated
from .jumps import Jumps
from .point import Point
from .rates import Family, NoGraph, differentiated

# The graph is traced a hair away from the point, since 0, 1 and 2 give graphs of their own.
_HAIR = 1.37 * 2.0**-46
_BUMP = 2.0**-14  # of a parameter, by which the terms of jumps give their second derivatives
_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}  # whose error is of the fourth order
# Of a slope, and of a second derivative: bounds on what the small differences within them leave.
_ACCURACY, _SECOND_ACCURACY = 2e-6, 5e-5
_MOST_COUNTS = 2**20  # in the table of a law's score
_FEW_ROWS, _BASELINE_ROWS = 61, 1024
_AS_IF_ROWS = 2**20  # of a run, after which a trace would be checked in full


def _values(graph: Graph, cells: Any) -> Any:
    return Traced(graph, np.array(cells, np.int32)[None], 0, FLOAT)


def _score_table(below: Any, above: Any, distance: float) -> tuple[int, Array]:
    """The least count, and from there on the derivative of each one's log probability."""
    ends = [law.ppf([2.0**-53, 1 - 2.0**-53]) for law in (below, above)]
    low, high = int(np.min(ends)), int(np.max(ends))
    if high - low > _MOST_COUNTS:
        raise NoGraph("a discrete law that changes has too many values")
    with np.errstate(all="ignore"):
        first, second = (law._log_density(np.arange(low, high + 1)) for law in (below, above))
        scores = np.where(first == second, 0, (second - first) / distance)
    if not np.isfinite(scores).all():
        raise NoGraph("a parameter changes the values that a discrete law can take")
    return low, scores


class _Moving:
    """A family's graph at one point, and its slopes by some of the parameters."""

    def __init__(
        self, family: Family, values: Array, scales: Array, groups: Sequence[Sequence[int]]
    ) -> None:
        found = differentiated(family, values, scales, groups)
        self._source = source = found.source
        laws = found.rates.samplers
        self.scored = {k: laws[k] for k in laws if source.makers[k].law._draw.integer}  # type: ignore[attr-defined]
        smooth = {k: laws[k] for k in laws if k not in self.scored}
        self.of = (
            Differentiated(source, found.rates._replace(samplers=smooth)) if self.scored else found
        )

    def along_rows(self, z: Any, baselines: Array) -> tuple[Any, Any]:
        """Its values; and their slopes without the jumps, shaped (rows, outputs, parameters)."""
        graph, copy = z.graph, self.of.copied_to(z.graph, z.cells[0])
        values = _values(graph, copy.outputs)
        slopes = _values(graph, [copy.slopes_of_output(j) for j in range(len(copy.outputs))])
        nodes = self._source.nodes
        for maker, own in self.scored.items():
            places = np.flatnonzero((nodes[:, 0] == CODES["sample"]) & (nodes[:, 2] == maker))
            counts = _values(graph, copy.start + places)
            for parameter, (below, above, distance) in own.items():
                low, table = _score_table(below.law, above.law, distance)
                index = np.clip(counts - low, 0, len(table) - 1)
                score = _values(graph, graph.look_up(table, index.cells[0])).sum(axis=1)
                slopes[:, :, parameter] += (values - baselines) * score[:, None]
        return values, slopes


class ByGraph:
    """It raises NoGraph if it cannot be. Otherwise it is a g, of the inputs `laws`."""

    def __init__(
        self, g: Parametric, inputs: Any, point: Point, centre: Callee, vectorized: bool | None
    ) -> None:
        self._g, self._inputs, self._point, self._vectorized = g, inputs, point, vectorized
        self._centre = centre
        self.outputs = centre.outputs
        self._values = point.values + _HAIR * np.where(point.values == 0, 1e-80, point.values)
        self._traced = functools.lru_cache(maxsize=4 * len(point.second) + 1)(self._of_bytes)
        self._evaluated: Evaluated | None = None
        self.has_scores = False
        self.jumps = 0
        try:
            self._require_true_trace()
            self._graph = self._built()
        except TooLarge as error:
            raise NoGraph(f"its slopes would take {error}") from None
        self.titles = point.titles(self.outputs)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "_graph": self._graph,
            "titles": self.titles,
            "_width": self._width,
            "_evaluated": None,
        }

    def _callee(self, values: Array) -> Callee:
        function = self._g.at(self._point.setting(values))
        return Callee.of(function, self._inputs, self._vectorized, self._centre)

    def _fused(self, values: Array) -> Any:
        try:
            return Evaluator().tried(Purpose.CHECK, 0, lambda: self._callee(values).traced())
        except Failed as failure:
            what = getattr(failure.__cause__, "what", None)
            raise NoGraph(f"tracing stops at {what}" if what else "it cannot be traced") from None

    def _require_true_trace(self) -> None:
        """The trace must give the values of plain calls, and those the values at the point."""
        fused, evaluator = self._fused(self._values), Evaluator()
        fused.is_traced_unasked = True
        with np.errstate(all="ignore"):
            here, near = (x.sample(_FEW_ROWS) for x in (self._centre, self._callee(self._values)))
        if (
            np.isclose(here, near, 1e-6, 1e-9 * np.nan_to_num(np.abs(here)).max(), True).mean()
            < 0.9
        ):
            raise NoGraph("g's own code has a jump at these parameters")
        problem = Problem(Integrand(fused, (), ()), CRUDE, 0, 2)
        errors = np.full(len(self.outputs.kinds), math.inf)
        is_right = agrees_closely(evaluator, problem, fused, check_draws(evaluator, problem))
        if not is_right or wrong_in_use(evaluator, problem, fused, _AS_IF_ROWS, errors):
            raise NoGraph("its trace gives other values")
        parts = [part for law in fused.inputs.laws for part in law._components()]
        self._continuous = np.repeat(
            [not has_atoms(x) for x in parts], [x._draw.width for x in parts]
        )

    def _of_bytes(self, values: bytes) -> Graph:
        fused, graph = self._fused(np.frombuffer(values)), Graph()
        z, draws = _values(graph, graph.load(0, fused.inputs.width)), []
        try:
            for law in fused.inputs.laws:
                draws.append(at_scores(law, z[:, : law._draw.width]).cells.ravel())
                z = z[:, law._draw.width :]
        except Refusal as refusal:
            raise NoGraph(f"tracing stops at {refusal.what}") from None
        graph.output(graph.include(fused.graph, draws))
        return graph

    def _family(self, values: Array) -> Graph:
        return self._traced(values.tobytes())

    def _baselines(self, moving: _Moving) -> Array:
        """Near the means, from which a score has the least variance. Any constants are right."""
        if not moving.scored:
            return np.zeros(moving.of.source.columns)
        self.has_scores, width = True, len(self._continuous)
        z = Normal().sample(_BASELINE_ROWS * width, rng=0).reshape(-1, width)
        means = Evaluated(moving.of.source, width)(z).mean(axis=1)
        return np.where(np.isfinite(means), means, 0)

    def _slopes(self, moving: _Moving, z: Any) -> tuple[Any, Any, Jumps]:
        """The values, and their whole slopes. The last score chooses among jumps."""
        jumps = Jumps(moving.of, self._continuous)
        values, slopes = moving.along_rows(z[:, :-1], self._baselines(moving))
        return values, slopes + jumps.terms(moving.of, z[:, :-1], z[:, -1]), jumps

    def _second(self, place: int, z: Any) -> Any:
        """The slope along the rows is differentiated as g is, and the jumps' terms by a bump."""
        point, own = self._point, [[place]]
        here = _Moving(self._family, self._values, point.scales, own)
        baselines = self._baselines(here)

        def along_rows(values: Array) -> Graph:
            graph = Graph()
            scores = _values(graph, graph.load(0, len(self._continuous)))
            slopes = _Moving(self._family, values, point.scales, own).along_rows(scores, baselines)[
                1
            ]
            graph.output(slopes.cells.ravel())
            return graph

        total = self._slopes(_Moving(along_rows, self._values, point.scales, own), z)[1]
        jumps, step = Jumps(here.of, self._continuous), _BUMP * point.scales[place]
        for side, weight in _STENCIL.items() if jumps.groups else ():
            there = _Moving(
                self._family, point.moved(self._values, place, side * step), point.scales, own
            )
            if there.of.names != here.of.names:
                raise NoGraph("g's own code has a kink or a jump near these parameters")
            total = total + jumps.terms(there.of, z[:, :-1], z[:, -1]) * (weight / step)
        return total

    def _built(self) -> Graph:
        point, graph = self._point, Graph()
        self._width = len(self._continuous) + 1
        z = _values(graph, graph.load(0, self._width))
        moving = _Moving(self._family, self._values, point.scales, list(point.groups.values()))
        values, slopes, jumps = self._slopes(moving, z)
        self.jumps = sum(len(group.members) for group in jumps.groups)
        seconds = [self._second(place, z) for place in point.second]
        columns: Any = np.concatenate([values[:, :, None], slopes, *seconds], axis=2)
        graph.output(columns.cells.ravel())
        return with_shared_subexpressions(graph)

    def accuracy(self, means: Array) -> Array:
        """The error in each of its means that more draws would not remove."""
        point = self._point
        sizes = np.abs(means).reshape(len(self.outputs.kinds), -1)
        values, slopes, seconds = np.split(sizes, [1, 1 + len(point.values)], axis=1)
        seconds = seconds + (4 * slopes / point.scales)[:, point.second]
        return np.hstack([0 * values, _ACCURACY * slopes, _SECOND_ACCURACY * seconds]).ravel()

    @property
    def laws(self) -> list[Any]:
        return [Normal().iid(self._width)]

    def __call__(self, z: Any) -> dict[str, Any]:
        if type(z) is Traced:
            columns = _values(z.graph, z.graph.include(self._graph, [z.cells[0]])).T
        else:
            self._evaluated = self._evaluated or Evaluated(self._graph, self._width)
            columns = self._evaluated(z)
        return {title: columns[place] for place, title in enumerate(self.titles)}

    def in_words(self) -> str:
        parts = ["one reverse pass"]
        parts += ["the score of each discrete law that changes"] * self.has_scores
        if self.jumps:
            parts.append(
                "a term for its jump" if self.jumps == 1 else f"terms for {self.jumps:,} jumps"
            )
        return f"Found every slope from the graph of g, by {', and '.join(parts)}."
