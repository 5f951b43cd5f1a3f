"""Functions, inputs, method and seed together: everything that a task needs, in any process."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from mc_ext import _engine
from mc_ext._accumulator import Accumulator
from mc_ext._points import Points
from mc_ext._samplers import Sampler
from mc_ext._stages import PythonStage, Signal
from mc_ext._streams import BLOCK_ROWS

from .._integrands.base import MAX_OUTPUTS, Outputs
from .._integrands.binding import bind
from .._integrands.inputs import Inputs
from .._integrands.native.native import BoundNative, watch_callbacks
from .._integrands.plain import Plain
from .._methods.base import Layout, Method
from .._statistics.diagnostics import EXTREMES
from .._types import Array
from .spread import Job, Spread, available_cores

Result = TypeVar("Result")


class Problem:
    """`n` is the most rows that the run may use. `factor` multiplies every value."""

    def __init__(
        self,
        functions: Sequence[Any],
        inputs: Inputs,
        method: Method,
        seed: int,
        n: int,
        factor: float = 1.0,
        name: str = "g",
    ) -> None:
        names = [name, *(f"controls[{index}]" for index in range(len(functions) - 1))]
        self.bound = [bind(f, inputs, label) for f, label in zip(functions, names, strict=True)]
        self.inputs, self.method, self.seed, self.n, self.factor = inputs, method, seed, n, factor
        self._native = BoundNative in map(type, self.bound)
        self._built: tuple[Layout, Points, list[Sampler], _engine.Pipeline] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": None}

    def _build(self, layout: Layout) -> tuple[Layout, Points, list[Sampler], _engine.Pipeline]:
        built = self._built
        if built is None or built[0] != layout:
            laws, weighted = self.inputs.laws, self.inputs.weighted
            points = self.method.points(self.seed, [law._draw.width for law in laws], layout)
            samplers = built[2] if built else [law._sampler(self.n) for law in laws]
            stages = [function.stage() for function in self.bound]
            if weighted:
                stages.append(PythonStage(self.inputs.weights))
            pipeline = _engine.Pipeline(points, samplers, stages, weighted, self.factor)
            self._built = built = layout, points, samplers, pipeline
        return built

    def spread(self, job: Job, workers: int | None, executor: Any = None) -> Spread:
        """Threads by default only where they are safe, and the work is worth starting them for."""
        if Plain in map(type, self.bound):
            return Spread(job, workers or 1, executor)
        width, fused = sum(law._draw.width for law in self.inputs.laws), not self._native
        if workers is None:
            # A draw that runs the user's Python code may be no safer than a plain g.
            safe = not any(law._draw.calls_user for law in self.inputs.laws)
            worthwhile = self.n * width >= 2**18 if fused else self.n > 4 * BLOCK_ROWS
            workers = available_cores() if safe and worthwhile and executor is None else 1
        return Spread(job, workers, executor, 2**18 // width if fused else 1)

    def tasks(
        self, spread: Spread, first: int, last: int, layout: Layout, most: int = 2**62
    ) -> Iterator[tuple[int, int]]:
        return spread.ranges(first, last, self._build(layout)[3].batch_rows, most)

    def accumulate(
        self, stop: Signal | None, first: int, last: int, layout: Layout, floors: list[float]
    ) -> tuple[Accumulator, list[Outputs]]:
        return self._task(
            layout,
            lambda run: run.accumulate(
                first, last, layout.replicates, EXTREMES, floors, MAX_OUTPUTS, stop
            ),
        )

    def values(
        self, stop: Signal | None, first: int, last: int, layout: Layout
    ) -> tuple[Array, list[Outputs]]:
        return self._task(layout, lambda run: run.values(first, last, stop))

    def _task(
        self, layout: Layout, work: Callable[[_engine.Pipeline], Result]
    ) -> tuple[Result, list[Outputs]]:
        pipeline = self._build(layout)[3]
        try:
            with watch_callbacks() if self._native else nullcontext():
                result = work(pipeline)
        except _engine.NotFinite as fault:
            raise self._not_finite(layout, *fault.args) from None
        return result, [function.outputs for function in self.bound if function.outputs]

    def _not_finite(
        self, layout: Layout, row: int, stage: int, column: int, value: float
    ) -> ValueError:
        """The draws are made again, since the function may have changed its copy."""
        _, points, samplers, _ = self._build(layout)
        draws = []
        for index, (law, sampler) in enumerate(zip(self.inputs.laws, samplers, strict=True)):
            raw = np.empty((row % BLOCK_ROWS // 2 * 2 + 2) * law._draw.size)
            _engine.draw(points, index, sampler, row // BLOCK_ROWS, raw)
            draws.append(
                law._draw.decode(raw.view(np.int64) if law._draw.integer else raw)[row % BLOCK_ROWS]
            )
        name = "the importance weight"
        if stage < len(self.bound):
            function = self.bound[stage]
            several = function.outputs is not None and function.outputs.shape
            name = f"output {column} of {function.name}" if several else function.name
        return ValueError(
            f"{name} is not finite: it gave {'NaN' if np.isnan(value) else value} at draw {row} of "
            f"seed {self.seed}, for {self.inputs.show(draws)}"
        )
