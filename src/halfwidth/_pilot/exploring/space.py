"""All that the pilot may know: g at scores of its choice, and random numbers of its own."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from mc_ext import _engine
from mc_ext._evaluation.programs import Program
from mc_ext._evaluation.stages import Stage
from mc_ext._sampling.streams import BLOCK_ROWS

from ... import _seeds
from ..._caching import cached_property
from ..._compiler.graph import Graph
from ..._compiler.passes import compiled
from ..._distributions.composed.mixture import has_atoms
from ..._distributions.families.location_scale import Normal, Uniform
from ..._distributions.families.normal_vectors import normals
from ..._integrands.inputs import Inputs
from ..._integrands.integrand import Integrand
from ..._maps.compiled import compile_map
from ..._maps.map import Map
from ..._methods.choice import CRUDE
from ..._methods.planned import PlannedSobol
from ..._outputs.outputs import Outputs
from ..._running.evaluator import Evaluator, Purpose
from ..._running.problem import Problem
from ..._types import Array

REPLICATES = 16  # in the test of a map: enough to tell variances that differ threefold
_NETS = PlannedSobol(REPLICATES)
_NORMAL, _UNIFORM = Normal(), Uniform()
_MOST_VALUES = 2**18  # scores that are held at a time, which take 2 MB

Surface: TypeAlias = Callable[[Array], Array]  # from scores (rows, size) to a value for each row


def _is_standard_normal(inputs: Inputs) -> bool:
    """Whether there is one input, whose draws are the scores themselves."""
    if len(inputs.laws) != 1 or not inputs.laws[0]._takes_scores:
        return False
    parts = inputs.laws[0]._components()
    return all(type(part) is Normal and (part._loc, part._scale) == (0, 1) for part in parts)


class NormalSpace:
    """g as a function of `size` independent normal scores."""

    def __init__(self, evaluator: Evaluator, integrand: Integrand, seed: int) -> None:
        inputs = integrand.inputs
        self.integrand = integrand
        self.size = inputs.width
        self.forgiving = False  # whether an error in g counts as a NaN
        self._evaluator = evaluator
        self._seed = seed
        self._streams = 0
        identity = None if _is_standard_normal(inputs) else compile_map(Map(self.size), inputs)
        self._problem = Problem(integrand, CRUDE, seed, self.left, identity)
        self._columns = 0
        self._chosen: Array | None = None  # the columns that it shows, if not all

    @property
    def left(self) -> int:
        """The evaluations that remain of the budget, which its callers keep to."""
        return self._evaluator.pilot_left

    @property
    def has_failed(self) -> bool:
        """Whether g has raised an error at some point that was tried."""
        return self._evaluator.has_failed

    @property
    def all_outputs(self) -> Outputs:
        """The outputs to plan for, once `values` has been called."""
        return self.integrand.outputs()

    @property
    def outputs(self) -> Outputs:
        """The first columns of `values`: all the outputs, or those that `show_only` was given."""
        kinds = self.all_outputs.kinds
        if self._chosen is None:
            return self.all_outputs
        own = "".join(kinds[j] for j in self._chosen.tolist() if j < len(kinds))
        return Outputs((len(own),), own)

    def show_only(self, outputs: Array, columns: int) -> None:
        """From now on, leave out every other output, of the `columns` that there are."""
        self._chosen = np.append(outputs, np.arange(len(self.all_outputs.kinds), columns))

    @property
    def gaussian(self) -> Array:
        """For each axis, whether its input takes the score itself."""
        laws = self.integrand.inputs.laws
        return np.repeat([law._takes_scores for law in laws], [law._draw.width for law in laws])

    @cached_property
    def groups(self) -> list[slice]:
        """The axes of each vector input, and of each run of small ones."""
        widths = [draw.width for draw in self.integrand.inputs.draws]
        ends = np.cumsum(widths).tolist()
        is_last = [a > 3 or b > 3 for a, b in itertools.pairwise([*widths, 4])]
        cuts = [0, *itertools.compress(ends, is_last)]
        return [slice(*pair) for pair in itertools.pairwise(cuts)]

    @cached_property
    def continuous(self) -> Array:
        """For each axis, whether its input moves with the score."""
        laws = self.integrand.inputs.laws
        parts = [part for law in laws for part in law._components()]
        stepped = {key: has_atoms(part) for key, part in {id(p): p for p in parts}.items()}
        return np.repeat([not stepped[id(p)] for p in parts], [p._draw.width for p in parts])

    def values(self, z: Array) -> Array:
        """The outputs, the controls and any weights, shaped (columns, rows). Some may be NaN."""
        return self._columns_at(z, self._chosen)

    def _columns_at(self, z: Array, chosen: Array | None) -> Array:
        evaluate = functools.partial(self._problem.values_at, columns=chosen)
        values = self._evaluate(evaluate, z, self._columns if chosen is None else len(chosen))
        self._columns = len(values) if chosen is None else self._columns
        return values

    def margin(self, output: int) -> tuple[Surface, Graph | None] | None:
        """What may be an output's margin, or its negative; and its graph, if g is traced."""
        return self._margin(output if self._chosen is None else int(self._chosen[output]))

    def _margin(self, output: int) -> tuple[Surface, Graph | None] | None:
        event = self.integrand.event
        if (graph := self.integrand.margin_graph(output)) is not None:
            traced = self._of_stage(compiled(graph), 0)
            return traced, graph
        if event is None or not event.has_bounds:
            return None
        plain = self._of_stage(self.integrand.g.stage(), output)
        return lambda z: np.asarray(event.margin(plain(z))), None

    def sides_of_event(self, output: int) -> list[Surface]:
        """The margin of each bound, if the event is that an output lies outside two."""
        event = self.integrand.event
        if event is None or event.above is None or event.below is None or event.above < event.below:
            return []
        column = output if self._chosen is None else int(self._chosen[output])
        plain = self._of_stage(self.integrand.g.stage(), column)
        return [lambda z: plain(z) - event.above, lambda z: event.below - plain(z)]

    def graph_of(self, outputs: Array) -> tuple[Graph, Array] | None:
        """The graph of g and its columns for these outputs, if they are g's own values."""
        integrand, graph = self.integrand, self.integrand.g.graph
        if graph is None or integrand.event or integrand.inputs.weighted or integrand.squares:
            return None
        if self.all_outputs.kinds != integrand.outputs().kinds or integrand.needs_covariance:
            return None
        return graph, outputs if self._chosen is None else self._chosen[outputs]

    def of_graph(self, graph: Graph) -> Callable[[Array], Array]:
        """Every output of another graph on the same inputs, shaped (outputs, rows)."""
        evaluate = functools.partial(self._problem.values_of, compiled(graph))
        return lambda z: self._evaluate(evaluate, z, graph.columns)

    @cached_property
    def _draws(self) -> Program:
        graph = Graph()
        for index, draw in enumerate(self.integrand.inputs.draws):
            graph.output(graph.load(index, draw.size))
        return compiled(graph)

    def draws(self, z: Array) -> Array:
        """The inputs' raw draws, shaped (numbers, rows). It costs no evaluation of g."""
        evaluate = functools.partial(self._problem.values_of, self._draws)
        size = sum(draw.size for draw in self.integrand.inputs.draws)
        return self._evaluator.tried_or_nan(Purpose.CHECK, size, evaluate, z, 0)

    def _of_stage(self, stage: Stage, column: int) -> Surface:
        evaluate = functools.partial(self._problem.values_of, stage, columns=np.array([column]))
        return lambda z: self._evaluate(evaluate, z, 1)[0]

    def _evaluate(self, evaluate: Callable[[list[Array]], Array], z: Array, columns: int) -> Array:
        def shared(draws: list[Array]) -> Array:
            return self._evaluator.on_threads(self._problem, lambda z: evaluate([z]), *draws)

        if self.forgiving:
            return self._evaluator.tried_or_nan(Purpose.PILOT, columns, shared, z)
        with self._problem.naming_rows(lambda: [[z]]):
            return self._evaluator.called(Purpose.PILOT, len(z), lambda: shared([z]))

    def _stream(self) -> int:
        self._streams += 1
        return _seeds.derive(self._seed, str(self._streams))

    def normals(self, rows: int) -> Array:
        return _NORMAL.sample(rows * self.size, rng=self._stream()).reshape(rows, -1)

    def uniforms(self, count: int) -> Array:
        return _UNIFORM.sample(count, rng=self._stream())

    def nets(self, points: int, width: int) -> Iterator[Array]:
        """The scores of REPLICATES fresh Sobol nets, in pieces, as a run would order them."""
        total = REPLICATES * points
        source = _NETS.points(self._stream(), [width], _NETS.layout(total))
        step = max(_MOST_VALUES // width // BLOCK_ROWS, 1) * BLOCK_ROWS
        for first in range(0, total, step):
            scores = np.empty((min(step, total - first), width))
            _engine.draw(source, 0, normals(width), first // BLOCK_ROWS, scores.reshape(-1))
            yield scores
