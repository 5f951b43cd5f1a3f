"""The loop: draw up to the next look, fit, and decide whether to go on."""

import copy
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from mc_ext._accumulator import Accumulator
from mc_ext._streams import BLOCK_ROWS

from .._integrands.base import Outputs
from .._statistics.base import Doubt, Fit, Statistic, briefly
from .delivery import Task
from .goal import Goal
from .problem import Problem
from .resuming import agree
from .run import Run
from .spread import Spread
from .state import State

_COMPARED_ROWS = 16


class Outcome(NamedTuple):
    state: State
    fit: Fit
    doubts: list[Doubt]
    shortfall: str | None  # why the goal was not met
    probed: int  # the evaluations of all its reviews

    @property
    def warnings(self) -> list[str]:
        return briefly(self.doubts)


class Phase:
    """One problem, taken to one goal.

    The phase that has an `identity` is the run's main one: it resumes earlier work, and is saved.
    `review` may widen an interval, and is only asked about one that could end the phase.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        statistic: Statistic,
        goal: Goal,
        identity: dict[str, Any] | None = None,
        review: Callable[[Fit], Fit] | None = None,
    ) -> None:
        self._run = run
        self._problem = problem
        self._statistic = statistic
        self._goal = goal
        self._identity = identity
        self._review = review
        self._state = None if identity is None else run.resume(problem, identity)
        if not self._is_a_cut(self._rows):
            self._state = None
        self._discarded = self._state.discarded if self._state else 0
        self._probed = self._state.probed if self._state else 0
        if self._state is not None:
            self._state.statistic = statistic
            run.keep(self._state)

    @property
    def _rows(self) -> int:
        return self._state.rows if self._state else 0

    def _is_a_cut(self, rows: int) -> bool:
        return self._problem.cuts_around(rows)[0] == rows

    def _next_look(self, rows: int) -> int:
        return min(self._problem.cuts_around(self._goal.next_look(rows))[1], self._goal.last)

    def finish(self) -> Outcome:
        run = self._run
        problem = self._problem
        goal = self._goal
        total = None if goal.has_tolerance else run.finished_rows + goal.last
        run.progress.start(run.finished_rows + self._rows, total)
        with problem.spread(problem.accumulate, run.workers, run.executor) as spread:
            outcome = self._loop(spread)
            if run.checks and spread.is_remote and problem.runs_python:
                outcome.doubts[:0] = self._compare_with_a_worker(spread)
        run.finished_rows += outcome.state.rows
        outcome.state.seconds = run.total_seconds()
        return outcome

    def _loop(self, spread: Spread) -> Outcome:
        run, goal = self._run, self._goal
        look = self._next_look(self._rows)
        while True:
            before = self._rows
            began = run.elapsed()
            state = self._advance(look, spread)
            fit = state.fit()
            following = self._next_look(look + 1)
            late = self._out_of_time(began, before, look, following)
            ending = look == goal.last or late or goal.is_hopeless(fit)
            if ending or self._is_met(fit):
                fit = self._review(fit) if self._review else fit
                self._probed += fit.probed
                met = self._is_met(fit)
                doubts = self._statistic.doubts(fit) if met or ending else []
                if met and not goal.is_held_up(fit, doubts):
                    return Outcome(state, fit, doubts, goal.out_of_reach(fit), self._probed)
                if ending:
                    shortfall = goal.shortfall(fit, look < goal.last)
                    return Outcome(state, fit, doubts, shortfall, self._probed)
            look = following

    def _compare_with_a_worker(self, spread: Spread) -> list[Doubt]:
        """Pickling can change an object, and a worker imports each module afresh."""
        method = self._problem.method
        task: Task = (0, _COMPARED_ROWS, method.layout(method.least), [])
        try:
            here, again = (self._problem.accumulate(None, *task)[0].total() for _ in range(2))
        except Exception:  # g may need something that only the workers have
            return []
        there = next(spread.results([task]))[0].total()
        if agree(here, there, 1e-6) or not agree(here, again):
            return []
        return [
            Doubt(
                "a worker gives other values than this process does for the same draws, so the "
                "estimate may be wrong. A worker imports each module afresh: pass the values that "
                "you have set in one through a closure or functools.partial"
            )
        ]

    def _is_met(self, fit: Fit) -> bool:
        run, goal = self._run, self._goal
        rows = fit.sample.rows
        if not goal.has_tolerance:
            return rows == goal.last
        excess = goal.excess(fit)
        run.progress.expect(run.finished_rows + int(min(rows * excess * excess, goal.last)))
        return excess <= 1

    def _out_of_time(self, began: float, before: int, look: int, following: int) -> bool:
        """Judged by the step from `before` to `look` rows, which began at the time `began`."""
        limit = self._goal.seconds
        now = self._run.elapsed()
        if limit is None:
            return False
        next_step = (now - began) * (following - look) / max(look - before, 1)
        # The first step also pays for set-up, so it says little about the pace.
        return now >= limit or (before > 0 and now + next_step > 1.25 * limit)

    def _advance(self, rows: int, spread: Spread) -> State:
        layout = self._problem.method.layout(rows)
        if self._state is not None:
            tally = self._state.accumulator
            if (tally.group, tally.replicates) != (layout.group, layout.replicates):
                self._discarded += tally.rows
                self._state = None  # small replicates cannot be extended, so larger ones start anew
        if self._rows < rows:
            first = self._rows - self._rows % BLOCK_ROWS
            cut = self._problem.cuts_around(rows)[0]
            spans = itertools.chain(
                self._problem.tasks(spread, first, cut, layout),
                self._problem.tasks(spread, cut, rows, layout),
            )
            tasks = (
                (*span, layout, self._state.accumulator.floors() if self._state else [])
                for span in spans
            )
            for accumulator, outputs in spread.results(tasks):
                self._take(accumulator, outputs)
        assert self._state is not None
        return self._state

    def _take(self, accumulator: Accumulator, outputs: Outputs) -> None:
        if self._state is None:
            self._state = State(self._identity, self._statistic, outputs, accumulator)
        else:
            name = self._problem.integrand.g.name
            self._state.outputs = outputs.joined(self._state.outputs, name)
            if not self._is_a_cut(accumulator.rows):
                self._state.settled = copy.copy(self._state.accumulator)
            self._state.accumulator.extend(accumulator)
        self._state.discarded, self._state.probed = self._discarded, self._probed
        self._run.progress.reach(self._run.finished_rows + self._rows)
        if self._identity is not None:
            self._run.keep(self._state)
