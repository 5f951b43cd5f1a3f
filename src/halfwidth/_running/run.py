"""One run of an estimate, from its arguments to its result."""

import time
from typing import Any

import numpy as np

from mc_ext._accumulator import Accumulator
from mc_ext._streams import BLOCK_ROWS

from .. import _seeds
from .._distributions.composed.importance import misses_support
from .._integrands.base import Outputs
from .._integrands.inputs import Inputs
from .._methods.choice import method_named
from .._results.estimate import Estimate
from .._statistics import diagnostics
from .._statistics.controls import check_controls
from .._statistics.mean import Columns
from .._types import Seed
from . import resuming
from .checkpoint import Checkpoint, Saver
from .goal import Goal
from .problem import Problem
from .progress import Progress
from .spread import Spread, check_workers
from .state import RunState

_SUPPORT = (
    "the proposal never draws from part of the target's support, so the estimate is right only if "
    "g is zero there. Otherwise, use a proposal with a wider support"
)


class Run:
    """The keywords are those of `estimate`. An integral multiplies the mean by `volume`."""

    def __init__(
        self,
        g: Any,
        inputs: Any,
        volume: float | None = None,
        /,
        *,
        n: Any = None,
        atol: Any = None,
        rtol: Any = None,
        max_n: Any = None,
        max_seconds: Any = None,
        confidence: Any = 0.95,
        method: str = "crude",
        controls: Any = (),
        rng: Seed = None,
        workers: int | None = None,
        executor: Any = None,
        resume: Estimate | None = None,
        checkpoint: Any = None,
        progress: bool = False,
    ) -> None:
        self._started = time.perf_counter()
        self._method = method_named(method)
        self._goal = Goal(self._method, n, atol, rtol, max_n, max_seconds, confidence)
        self._controls, self._workers = check_controls(controls), check_workers(workers)
        self._executor, self._progress = executor, progress
        laws = Inputs.of(inputs)
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, "estimate")
        earlier = resuming.earlier_states(resume, self._checkpoint)
        self._state = earlier[-1][1] if earlier else None
        adopted = self._state.identity if self._state and rng is None else None
        seed = adopted["seed"] if adopted else _seeds.resolve(rng)
        functions = [g, *(control.f for control in self._controls)]
        self._integral = volume is not None
        factor, name = (1.0, "g") if volume is None else (volume, "f")
        self._problem = Problem(functions, laws, self._method, seed, self._goal.last, factor, name)
        means = [mean for control in self._controls for mean in np.ravel(control.mean).tolist()]
        self._identity: dict[str, Any] = {
            "seed": seed,
            "method": method,
            "inputs": laws.identity(),
            "controls": means,
        }
        for source, state in earlier:
            resuming.verify(source, state, self._identity, self._problem)
            if state.accumulator.rows > self._goal.last:
                raise ValueError(
                    f"{source} already holds {state.accumulator.rows:,} evaluations, more than the "
                    f"{self._goal.last:,} that n or max_n allows"
                )
        self._earlier_seconds = self._state.seconds if self._state else 0.0

    @property
    def _rows(self) -> int:
        return self._state.accumulator.rows if self._state else 0

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    def finish(self) -> Estimate:
        goal, problem = self._goal, self._problem
        total = None if goal.has_tolerance else goal.last
        with (
            Progress(self._progress, " draws", self._rows, total) as progress,
            Saver(self._checkpoint, lambda: self._state.to_json() if self._state else None) as save,
            problem.spread(problem.accumulate, self._workers, self._executor) as spread,
        ):
            look = goal.next_look(self._rows)
            while True:
                before, began = self._rows, self._elapsed()
                state = self._advance(look, spread, progress, save)
                result, doubts = state.fit(), None
                if goal.has_tolerance:
                    excess = goal.excess(result)
                    progress.expect(int(min(look * excess * excess, goal.last)))
                    if met := excess <= 1:
                        doubts = diagnostics.doubts(result, state.columns, self._integral)
                        met = not any(doubt.premature for doubt in doubts)
                else:
                    met = look == goal.last
                if met or look == goal.last:
                    break
                following = goal.next_look(look + 1)
                if goal.seconds is not None:
                    now = self._elapsed()
                    step = (now - began) * (following - look) / max(look - before, 1)
                    # The first step also pays for set-up, so it says little about the pace.
                    if now >= goal.seconds or (before and now + step > 1.25 * goal.seconds):
                        break
                look = following
        if doubts is None:
            doubts = diagnostics.doubts(result, state.columns, self._integral)
        warnings = [doubt.text for doubt in doubts]
        if state.columns.weighted and any(map(misses_support, problem.inputs.laws)):
            warnings.append(_SUPPORT)
        if not met:
            warnings.append(goal.shortfall(result, timed_out=look < goal.last))
        state.seconds = self._earlier_seconds + self._elapsed()
        return state.report(
            result,
            goal.confidence,
            method=self._method.name,
            seed=problem.seed,
            converged=met,
            warnings=tuple(warnings),
        )

    def _advance(self, rows: int, spread: Spread, progress: Progress, save: Saver) -> RunState:
        layout = self._method.layout(rows)
        if (
            self._state
            and (self._state.accumulator.group, self._state.accumulator.replicates) != layout[:2]
        ):
            self._state = None  # a small design cannot be extended, so a larger one starts afresh
        if self._rows < rows:
            first = self._rows - self._rows % BLOCK_ROWS
            tasks = (
                (*span, layout, self._state.accumulator.floors() if self._state else [])
                for span in self._problem.tasks(spread, first, rows, layout)
            )
            for accumulator, outputs in spread.results(tasks):
                self._take(accumulator, outputs)
                progress.reach(self._rows)
                save()
        assert self._state is not None
        self._state.columns = self._state.columns._replace(sequential=self._goal.has_tolerance)
        return self._state

    def _take(self, accumulator: Accumulator, outputs: list[Outputs]) -> None:
        for index, (control, found) in enumerate(zip(self._controls, outputs[1:], strict=True)):
            if len(found.kinds) != np.size(control.mean):
                raise ValueError(
                    f"controls[{index}] returns {len(found.kinds)} values for each draw, but its "
                    f"mean has {np.size(control.mean)}"
                )
        own, problem = outputs[0], self._problem
        if problem.factor != 1:
            own = own._replace(kinds="f" * len(own.kinds))
        if self._state is None:
            means = tuple(self._identity["controls"])
            columns = Columns(own, self._method, means, problem.inputs.weighted)
            self._state = RunState(self._identity, columns, accumulator)
        else:
            own = own.joined(self._state.columns.outputs, problem.bound[0].name)
            self._state.columns = self._state.columns._replace(outputs=own)
            self._state.accumulator.extend(accumulator)
        self._state.seconds = self._earlier_seconds + self._elapsed()
