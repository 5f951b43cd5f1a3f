"""The loop: draw up to the next look, fit, and decide whether to go on."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple

from mc_ext._sampling.streams import BLOCK_ROWS

from .._methods.base import Layout
from .._results.text import Measured, in_one_notation
from .._statistics.base import Read, Statistic
from .._statistics.histogram.histograms import Histograms
from .._warnings import Diagnostic, Kind
from .delivery import Task
from .goal import Goal
from .problem import Gathered, Problem
from .resuming import agree
from .run import Run
from .state import State
from .workers import Workers

_COMPARED_ROWS = 16


class Outcome(NamedTuple, Generic[Read]):
    state: State
    fit: Read
    diagnostics: list[Diagnostic]
    shortfall: str | None  # why the goal was not met
    probed: int  # the evaluations of all its reviews


class Phase(Generic[Read]):
    """One problem, taken to one goal.

    The phase that has an `identity` is the run's main one: it resumes earlier work, and is saved.
    `review` may widen an interval, and is only asked about one that could end the phase.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        statistic: Statistic[Read],
        goal: Goal,
        identity: dict[str, Any] | None = None,
        review: Callable[[Read], Read] | None = None,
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
            if self._state.histograms is not None and statistic.histograms is not None:
                self._state.histograms = self._state.histograms.watching(statistic.histograms.qs)
            run.keep(self._state)

    @property
    def _rows(self) -> int:
        return self._state.rows if self._state else 0

    def _is_a_cut(self, rows: int) -> bool:
        return self._problem.cuts_around(rows)[0] == rows

    def _next_look(self, rows: int) -> int:
        return min(self._problem.cuts_around(self._goal.next_look(rows))[1], self._goal.last)

    def finish(self) -> Outcome[Read]:
        run = self._run
        problem = self._problem
        goal = self._goal
        total = None if goal.has_tolerance else run.finished_rows + goal.last
        run.progress.start(run.finished_rows + self._rows, total)
        with problem.workers(problem.accumulate, run.workers, run.executor) as pool:
            outcome = self._loop(pool)
            if run.checks and pool.is_remote and problem.runs_python:
                outcome.diagnostics[:0] = self._compare_with_a_worker(pool)
        run.finished_rows += outcome.state.rows
        outcome.state.seconds = run.total_seconds()
        self._show(outcome.fit)
        run.progress.is_complete = outcome.shortfall is None
        return outcome

    def _loop(self, pool: Workers) -> Outcome[Read]:
        run, goal = self._run, self._goal
        look = self._next_look(self._rows)
        while True:
            before = self._rows
            began = run.elapsed()
            state = self._advance(look, pool)
            fit = self._fitted(pool)
            following = self._next_look(look + 1)
            late = self._out_of_time(began, before, look, following)
            ending = look == goal.last or late or goal.is_hopeless(fit)
            if ending or self._is_met(fit):
                fit = self._reviewed(fit, pool)
                self._probed += fit.probed
                met = self._is_met(fit)
                diagnostics = self._statistic.diagnose(fit) if met or ending else []
                if met and not goal.is_held_up(fit, diagnostics):
                    return Outcome(state, fit, diagnostics, goal.out_of_reach(fit), self._probed)
                if ending:
                    shortfall = goal.shortfall(fit, look < goal.last)
                    return Outcome(state, fit, diagnostics, shortfall, self._probed)
            look = following

    def _fitted(self, pool: Workers) -> Read:
        assert self._state is not None
        while (fit := self._statistic.fit(self._state.sample())).recount is not None:
            self._recount(fit.recount, pool)
        return fit

    def _reviewed(self, fit: Read, pool: Workers) -> Read:
        while self._review is not None and (fit := self._review(fit)).recount is not None:
            self._recount(fit.recount, pool)
            fit = self._fitted(pool)
        return fit

    def _recount(self, histograms: Histograms, pool: Workers) -> None:
        state = self._state
        assert state is not None and state.histograms is not None
        request = histograms.request(0)
        floors = state.accumulator.floors()
        layout = self._problem.method.layout(state.rows)
        spans = self._spans(pool, 0, state.rows, histograms.task_rows)
        for found in pool.results((*span, layout, floors, request) for span in spans):
            histograms = histograms.joined(found.returns)
        state.histograms = histograms.recounted(state.histograms)

    def _show(self, fit: Read) -> None:
        """Its first figure."""
        if self._run.progress.is_shown:
            figure = Measured(fit.value.item(0), fit.reach(self._goal.confidence).item(0))
            name = "" if fit.outputs.names is None else f"{fit.outputs.names[0]} "
            self._run.progress.show(name + in_one_notation([figure])[0])

    def _compare_with_a_worker(self, pool: Workers) -> list[Diagnostic]:
        """Pickling can change an object, and a worker imports each module afresh."""
        method = self._problem.method
        task: Task = (0, _COMPARED_ROWS, method.layout(method.least), [])
        try:
            here, again = (self._problem.accumulate(None, *task)[0].total() for _ in range(2))
        except Exception:  # g may need something that only the workers have
            return []
        there = next(pool.results([task]))[0].total()
        if agree(here, there, 1e-6) or not agree(here, again):
            return []
        return [
            Diagnostic(
                Kind.WORKER_DIFFERS,
                "a worker gives other values than this process does for the same draws, so the "
                "estimate may be wrong. A worker imports each module afresh: pass the values that "
                "you have set in one through a closure or functools.partial",
            )
        ]

    def _is_met(self, fit: Read) -> bool:
        run, goal = self._run, self._goal
        rows = fit.sample.rows
        if not goal.has_tolerance:
            return rows == goal.last
        excess = goal.excess(fit)
        run.progress.expect(run.finished_rows + rows * excess * excess)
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

    def _advance(self, rows: int, pool: Workers) -> State:
        layout = self._problem.method.layout(rows)
        if self._state is not None:
            tally = self._state.accumulator
            if (tally.group, tally.replicates) != (layout.group, layout.replicates):
                self._discarded += tally.rows
                self._state = None  # small replicates cannot be extended, so larger ones start anew
        if (start := self._rows) < rows:
            spans = self._spans(pool, start - start % BLOCK_ROWS, rows, self._task_rows)
            for found in pool.results(self._task(span, layout, start) for span in spans):
                self._take(found)
        assert self._state is not None
        return self._state

    def _spans(
        self, pool: Workers, first: int, rows: int, most: Callable[[], int]
    ) -> Iterator[tuple[int, int]]:
        layout = self._problem.method.layout(rows)
        cut = self._problem.cuts_around(rows)[0]
        yield from self._problem.tasks(pool, first, cut, layout, most)
        yield from self._problem.tasks(pool, cut, rows, layout, most)

    @property
    def _histograms(self) -> Histograms | None:
        return self._state.histograms if self._state else self._statistic.histograms

    def _task_rows(self) -> int:
        return self._goal.last if self._histograms is None else self._histograms.task_rows()

    def _task(self, span: tuple[int, int], layout: Layout, counted: int) -> Task:
        floors = self._state.accumulator.floors() if self._state else []
        return *span, layout, floors, self._histograms and self._histograms.request(counted)

    def _take(self, found: Gathered) -> None:
        accumulator, outputs, returns = found
        state, histograms = self._state, self._histograms
        if state is not None:
            state.outputs = outputs.joined(state.outputs, self._problem.integrand.g.name)
        if histograms is not None and returns is not None:
            histograms = histograms.joined(returns)
        if state is None:
            state = State(
                self._identity, self._statistic, outputs, accumulator, histograms=histograms
            )
        else:
            if not self._is_a_cut(accumulator.rows):
                state.settled = copy.copy(state.accumulator), state.histograms
            state.histograms = (
                histograms  # no Ctrl-C can come between this and the next line's work
            )
            state.accumulator.extend(accumulator)
        state.discarded, state.probed = self._discarded, self._probed
        self._state = state
        self._run.progress.reach(self._run.finished_rows + state.rows)
        if self._identity is not None:
            self._run.keep(state)
        if self._run.progress.is_stale:
            sample = state.sample()
            if sample.moments.size >= self._statistic.least_observations:
                with contextlib.suppress(ValueError, OverflowError):  # a look will raise it
                    self._show(self._statistic.fit(sample))
