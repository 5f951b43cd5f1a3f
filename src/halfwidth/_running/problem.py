"""An integrand, a method and a seed: everything that a task needs, in any process."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mc_ext import _engine
from mc_ext._evaluation.stages import PythonStage, Signal, Stage
from mc_ext._reduction.accumulator import NARROW, Accumulator, Sequel
from mc_ext._reduction.histogram import Counter
from mc_ext._sampling.points import Points
from mc_ext._sampling.samplers import Sampler
from mc_ext._sampling.streams import BLOCK_ROWS

from .._caching import cached_property
from .._distributions.families.location_scale import Uniform
from .._integrands.failures import rows_named
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._integrands.model.sources import Departure
from .._integrands.native.lost_exceptions import watch_callbacks
from .._integrands.plain import ManyOutputs
from .._integrands.prepared import Form
from .._maps.compiled import CompiledMap
from .._methods.base import Layout, Method
from .._outputs.outputs import FEW_OUTPUTS, Outputs
from .._statistics.covariance import pairs_to_keep
from .._statistics.histogram.histograms import Request, Returns
from .._statistics.omission import MARKS, Omission
from .._statistics.tails import EXTREMES, EXTREMES_IF_WIDE
from .._types import Array
from .workers import Workers

Result = TypeVar("Result")
OMIT_HINT = '. To leave out such rows, pass nan_policy="omit"'


class _Built(NamedTuple):
    layout: Layout
    points: Points
    samplers: list[Sampler]
    pipeline: _engine.Pipeline
    is_hopeful: bool


class Gathered(NamedTuple):
    """What a task gives."""

    accumulator: Accumulator
    outputs: Outputs
    returns: Returns | None
    lost: float  # the weight of the rows that a map led to, and where g was not finite


class Problem:
    """The rows of an integrand under a method and a seed, up to `n` of them.

    Under a map, the points give its scores, and those are what the methods here call the draws.
    """

    def __init__(
        self,
        integrand: Integrand,
        method: Method,
        seed: int,
        n: int,
        mapped: CompiledMap | None = None,
    ) -> None:
        self._mapped = mapped
        self.integrand = integrand
        self.method = method
        self.seed = seed
        self.n = n
        self.is_native = any(f.form is Form.NATIVE for f in integrand.functions)
        self._calls_python = integrand.calls_python
        self._built: _Built | None = None
        # A model that keeps its rows apart has the same values in larger calls, until it departs.
        self._is_hopeful = integrand.inputs.depends_on_calls and integrand.inputs.mixing == ()

    def of(self, integrand: Integrand) -> "Problem":
        """The same rows for another integrand."""
        return Problem(integrand, self.method, self.seed, self.n, self._mapped)

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_built": None}
        state.pop("_samplers", None)
        return state

    @property
    def is_mapped(self) -> bool:
        return self._mapped is not None

    @property
    def omission(self) -> Omission | None:
        """What turns its sums into those of the rows that are kept, if some may be omitted."""
        integrand = self.integrand
        if integrand.fills is None:
            return None
        is_weighted = integrand.inputs.weighted or self.is_mapped
        fills = tuple(fill * integrand.factor for fill in integrand.fills)
        return Omission(fills, self.method.independent_rows and not is_weighted)

    def is_refused(self, values: Array) -> bool:
        """Whether these values of g are sure to end the run with an error."""
        integrand = self.integrand
        if self.is_mapped or integrand.inputs.weighted:  # such a row may count for nothing
            return False
        is_nan = integrand.fills is None and np.isnan(values).any()
        return bool(is_nan or (integrand.event is None and np.isinf(values).any()))

    @property
    def widths(self) -> list[int]:
        """The uniforms in each of a row's draws."""
        if self._mapped is not None:
            return [self._mapped.width]
        return self.integrand.inputs.widths

    @cached_property
    def _samplers(self) -> list[Sampler]:
        laws = self.integrand.inputs.laws
        if self._mapped is not None:
            return [self._mapped.sampler(law, self.n) for law in laws]
        return [law._sampler(self.n) for law in laws]

    def _build(self, layout: Layout) -> _Built:
        built = self._built
        if built is None or (built.layout, built.is_hopeful) != (layout, self._is_hopeful):
            integrand, is_hopeful = self.integrand, self._is_hopeful
            if is_hopeful:
                integrand = integrand.with_inputs(integrand.inputs.strict(self.method.name))
            inputs, columns = integrand.inputs, integrand.known_columns
            points = self.method.points(self.seed, self.widths, layout)
            samplers = self._samplers
            pipeline = _engine.Pipeline(
                points,
                samplers,
                integrand.stages(),
                inputs.weighted,
                self.integrand.factor,
                *self._calls(inputs),
                self._mapped and self._mapped.mapping(),
                self.integrand.centres,
                columns if columns > FEW_OUTPUTS else 0,
                integrand.fills,
            )
            self._built = built = _Built(layout, points, samplers, pipeline, is_hopeful)
        return built

    def _calls(self, inputs: Inputs) -> tuple[int, int]:
        """The most rows in a call of Python, or 0 for the engine's choice; and their ramp."""
        return (inputs.call_rows or 0, inputs.ramp) if self._calls_python else (0, 0)

    def tasks(
        self,
        pool: Workers,
        first: int,
        last: int,
        layout: Layout,
        most: Callable[[], int] | None = None,
    ) -> Iterator[tuple[int, int]]:
        return pool.ranges(first, last, self._build(layout).pipeline.batch_rows, most)

    def cuts_around(self, rows: int) -> tuple[int, int]:
        """The nearest rows on each side at which work can be cut, and go on to the same values."""
        if not (self._calls_python and self.integrand.inputs.depends_on_calls):
            return rows, rows
        start, stop = _engine.batch_around(rows, *self._calls(self.integrand.inputs))
        return start, rows if start == rows else stop

    def accumulate(
        self,
        stop: Signal | None,
        first: int,
        last: int,
        layout: Layout,
        sequel: Sequel | None,
        request: Request | None = None,
    ) -> Gathered:
        counters = []

        def counter() -> Counter:
            assert request is not None
            columns = len(self.integrand.outputs().kinds)
            outputs = len(self.integrand.centres) or columns
            if outputs > NARROW:
                raise ValueError(
                    f"g has {outputs:,} outputs, but quantiles take at most {NARROW:,}"
                )
            controls = len(self.integrand.control_means)
            counters.append(request.counter(outputs, last - first, layout.group, columns, controls))
            return counters[0]

        empty = functools.partial(self._empty, layout, sequel)
        make = None if request is None else counter

        def blocks() -> Iterator[list[Array]]:
            for start in range(first, last, BLOCK_ROWS):
                yield self.draws_at(self.uniforms(start, min(start + BLOCK_ROWS, last), layout))

        def work(run: _engine.Pipeline) -> tuple[Accumulator, float]:
            with self.naming_rows(blocks):
                return run.accumulate(first, last, empty, stop, make)

        (accumulator, lost), outputs = self._task(layout, work)
        returns = None if request is None else request.returns(counters[0])
        return Gathered(accumulator, outputs, returns, lost)

    def naming_rows(
        self, batches: Callable[[], Iterable[list[Array]]]
    ) -> AbstractContextManager[None]:
        """A context in which an error of g at these draws gets a note of its row."""
        if self.integrand.names_failed_rows:
            return nullcontext()
        return rows_named(self.integrand.g, batches, self.for_inputs, self._of_g)

    def _of_g(self, draws: list[Array]) -> Array:
        return self.values_of(self.integrand.g.stage(), draws)

    def _empty(self, layout: Layout, sequel: Sequel | None, columns: int) -> Accumulator:
        """The accumulator of a task, once its first rows have shown the number of columns."""
        integrand = self.integrand
        outputs, controls = len(integrand.outputs().kinds), len(integrand.control_means)
        pairs = None
        if not (integrand.needs_covariance or (sequel and sequel.is_dense)):
            of_marks = [] if integrand.fills is None else [columns - MARKS]
            with_all = [*range(outputs, outputs + controls), *of_marks]
            pairs = pairs_to_keep(columns, with_all, len(integrand.centres))
        keep = EXTREMES if columns <= NARROW else EXTREMES_IF_WIDE
        accumulator = Accumulator(columns, layout.group, layout.replicates, keep, pairs)
        if (controls > 0 or layout.group > 1) and not self.method.replicated:
            accumulator.watch_residuals(outputs, controls)
        if sequel is not None:
            accumulator.follow(sequel)
        return accumulator

    def values(
        self,
        stop: Signal | None,
        first: int,
        last: int,
        layout: Layout,
        columns: Array | None = None,
    ) -> tuple[Array, Outputs]:
        """The values of a range of rows, shaped (columns, rows): all columns, or those given."""
        return self._task(layout, lambda run: run.values(first, last, stop, columns))

    def uniforms(self, first: int, last: int, layout: Layout) -> Array:
        """The points of a range of rows that starts a block, shaped (rows, width)."""
        found = [np.empty((last - first, width)) for width in self.widths]
        for index, u in enumerate(found):
            sampler = Uniform().iid(u.shape[1])._sampler(len(u))
            _engine.draw(
                self._build(layout).points, index, sampler, first // BLOCK_ROWS, u.reshape(-1)
            )
        return np.hstack(found)

    def draws_at(self, u: Array) -> list[Array]:
        """The raw draws of each input, for rows of uniforms."""
        draws = []
        first = 0
        for width, sampler in zip(self.widths, self._sources, strict=True):
            draws.append(sampler.apply(np.ascontiguousarray(u[:, first : first + width])))
            first += width
        return draws

    @property
    def _sources(self) -> list[Sampler]:
        """The samplers that read the points."""
        return self._samplers if self._mapped is None else [self._mapped.scores()]

    def for_inputs(self, draws: list[Array]) -> list[Array]:
        """The raw draws that the inputs get: the same, except under a map."""
        if self._mapped is None:
            return draws
        tiles = []

        def keep(raw: list[Array], rows: int) -> Array:
            tiles.append([x.reshape(rows, -1).copy() for x in raw])
            return np.zeros((rows, 1))

        self.values_of(PythonStage(keep), draws)
        return [np.concatenate(each) for each in zip(*tiles, strict=True)]

    def values_at(self, draws: list[Array], columns: Array | None = None) -> Array:
        """The columns at raw draws from outside the run. The values need not be finite."""
        return self._run(self._any.layout, lambda run: run.values_at(draws, columns))

    def values_for(self, u: Array, columns: Array | None = None) -> Array:
        """The columns at rows of uniforms."""
        return self.values_at(self.draws_at(u), columns)

    def values_of(self, stage: Stage, draws: list[Array], columns: Array | None = None) -> Array:
        """The columns of one stage at raw draws, without the inputs' weight or the volume."""
        built = self._any
        known = self.integrand.known_columns
        pipeline = _engine.Pipeline(
            built.points,
            built.samplers,
            [stage],
            False,
            1.0,
            tile_rows=self._calls(self.integrand.inputs)[0],
            mapping=self._mapped and self._mapped.without_weight(),
            columns=known if known > FEW_OUTPUTS else 0,
        )
        with self._watching():
            return pipeline.values_at(draws, columns)

    @property
    def _any(self) -> _Built:
        """A pipeline for work that does not use the points."""
        return self._built or self._build(self.method.layout(self.method.least))

    @property
    def runs_python(self) -> bool:
        """Whether a task calls any of the user's Python code."""
        return self._calls_python or any(draw.calls_user for draw in self.integrand.inputs.draws)

    def _watching(self) -> AbstractContextManager[None]:
        return watch_callbacks() if self.is_native else nullcontext()

    def _run(self, layout: Layout, work: Callable[[_engine.Pipeline], Result]) -> Result:
        """The work, done again on a new pipeline if a function proves that one unsuitable."""
        while True:
            built = self._build(layout)
            try:
                with self._watching():
                    return work(built.pipeline)
            except Departure:
                if not built.is_hopeful:
                    raise
                self._is_hopeful = False
            except ManyOutputs:
                self._built = None

    def _task(
        self, layout: Layout, work: Callable[[_engine.Pipeline], Result]
    ) -> tuple[Result, Outputs]:
        try:
            result = self._run(layout, work)
        except _engine.NotFinite as fault:
            raise self._not_finite(layout, *fault.args) from None
        return result, self.integrand.outputs()

    def _not_finite(
        self, layout: Layout, row: int, stage: int, column: int, value: float
    ) -> ValueError:
        """The draws are made again, since the function may have changed its copy."""
        built = self._build(layout)
        inputs = self.integrand.inputs
        block, position = divmod(row, BLOCK_ROWS)
        sizes = self.widths if self._mapped else [draw.size for draw in inputs.draws]
        drawn = []
        for index, (size, sampler) in enumerate(zip(sizes, self._sources, strict=True)):
            raw = np.empty((position // 2 * 2 + 2, size))
            _engine.draw(built.points, index, sampler, block, raw.reshape(-1))
            drawn.append(raw[position : position + 1])
        pairs = zip(inputs.draws, self.for_inputs(drawn), strict=True)
        draws = [draw.decode(raw.view(draw.raw_dtype))[0] for draw, raw in pairs]
        name, cause = "the importance weight", ""
        hint = OMIT_HINT * (stage == 0 and bool(np.isnan(value)))
        if stage < len(self.integrand.functions):
            function = self.integrand.functions[stage]
            name, cause = function.name, ", or raises an error" * function.hides_errors
            if function.outputs is not None and function.outputs.shape:
                name = f"{function.outputs.title(column)} of {name}"
        return ValueError(
            f"{name} is not finite{cause}: it gave {'NaN' if np.isnan(value) else value} "
            f"at draw {row} of seed {self.seed}"
            + (f", for {inputs.show(draws)}" if draws else "")
            + hint
        )
