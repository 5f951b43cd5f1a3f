"""Drawing a problem's rows up to any count, and keeping what they add up to. It never decides."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, Generic

from mc_ext._sampling.streams import BLOCK_ROWS

from .._methods.base import Layout
from .._statistics.base import Read, Statistic
from .._statistics.histogram.histograms import Histograms
from .delivery import Task
from .evaluator import Purpose
from .gauge import Gauge
from .problem import Gathered, Problem
from .run import Run
from .state import State
from .workers import Workers

_SHORT = 16 * BLOCK_ROWS  # rows, which are one call of most models


class Sampling(Generic[Read]):
    """The rows of one run. It goes on from earlier work with the same `identity`, and is saved."""

    def __init__(
        self,
        run: Run,
        problem: Problem,
        statistic: Statistic[Read],
        identity: dict[str, Any],
        pool: Workers,
        gauge: Gauge,
    ) -> None:
        self._run = run
        self._problem = problem
        self.statistic = statistic
        self._identity = identity
        self._pool = pool
        self._gauge = gauge
        self._state = run.resume(problem, identity)
        if not self._is_a_cut(self.rows):
            self._state = None
        self._discarded = self._state.discarded if self._state else 0
        self.probed = self._state.probed if self._state else 0  # evaluations, in all reviews
        if self._state is not None:
            self._state.statistic, self._state.omission = statistic, problem.omission
            if self._state.histograms is not None and statistic.histograms is not None:
                self._state.histograms = self._state.histograms.watching(statistic.histograms)
            run.keep(self._state)

    @property
    def rows(self) -> int:
        return self._state.rows if self._state else 0

    @property
    def state(self) -> State:
        assert self._state is not None
        return self._state

    def _is_a_cut(self, rows: int) -> bool:
        return self._problem.cuts_around(rows)[0] == rows

    def next_cut(self, rows: int) -> int:
        """The first count from `rows` on at which drawing can pause."""
        return self._problem.cuts_around(rows)[1]

    def advance(self, rows: int) -> None:
        """Draw until there are that many rows."""
        layout = self._problem.method.layout(rows)
        if self._state is not None:
            tally = self._state.accumulator
            if (tally.group, tally.replicates) != (layout.group, layout.replicates):
                self._discarded += tally.rows
                self._state = None  # small replicates cannot be extended, so larger ones start anew
        if (start := self.rows) < rows:
            spans = self._spans(start - start % BLOCK_ROWS, rows, self._task_rows)
            for found in self._pool.results(self._task(span, layout, start) for span in spans):
                self._take(found)

    def fitted(self) -> Read:
        """What the statistic makes of the rows so far."""
        while (fit := self.statistic.fit(self.state.sample())).recount is not None:
            self._recount(fit.recount)
        return fit

    def reviewed(self, fit: Read, review: Callable[[Read], Read]) -> Read:
        """The fit after a review, which may widen its intervals or ask for a recount."""
        journal = self._run.evaluator.journal
        before = journal[Purpose.PROBE]
        while (fit := review(fit)).recount is not None:
            self._recount(fit.recount)
            fit = self.fitted()
        self.probed += journal[Purpose.PROBE] - before
        return fit

    def _recount(self, histograms: Histograms) -> None:
        state = self.state
        assert state.histograms is not None
        request = histograms.request(0)
        sequel = state.accumulator.sequel()
        layout = self._problem.method.layout(state.rows)
        spans = self._spans(0, state.rows, histograms.task_rows)
        for found in self._pool.results((*span, layout, sequel, request) for span in spans):
            histograms = histograms.joined(found.returns)
        state.histograms = histograms.recounted(state.histograms)

    def _spans(self, first: int, rows: int, most: Callable[[], int]) -> Iterator[tuple[int, int]]:
        layout = self._problem.method.layout(rows)
        # The last cut is where a resume goes on from, unless the run is too short to be worth it.
        is_short = first == 0 and rows <= _SHORT
        cut = rows if is_short else self._problem.cuts_around(rows)[0]
        yield from self._problem.tasks(self._pool, first, cut, layout, most)
        if cut < rows:
            yield from self._problem.tasks(self._pool, cut, rows, layout, most)

    @property
    def _histograms(self) -> Histograms | None:
        return self._state.histograms if self._state else self.statistic.histograms

    def _task_rows(self) -> int:
        return self._problem.n if self._histograms is None else self._histograms.task_rows()

    def _task(self, span: tuple[int, int], layout: Layout, counted: int) -> Task:
        sequel = self._state.accumulator.sequel() if self._state else None
        return *span, layout, sequel, self._histograms and self._histograms.request(counted)

    def _take(self, found: Gathered) -> None:
        accumulator, outputs, returns, lost = found
        state, histograms = self._state, self._histograms
        if state is not None:
            state.outputs = outputs.joined(state.outputs, self._problem.integrand.g.name)
        if histograms is not None and returns is not None:
            histograms = histograms.joined(returns)
        if state is None:
            state = State(self._identity, self.statistic, outputs, accumulator)
            state.histograms, state.omission = histograms, self._problem.omission
        else:
            if not self._is_a_cut(accumulator.rows):
                state.settled = copy.copy(state.accumulator), state.histograms
            # No Ctrl-C can come between this line and the next one's work.
            state.histograms = histograms
            state.accumulator.extend(accumulator)
        state.lost += lost
        state.discarded, state.probed = self._discarded, self.probed
        self._state = state
        self._gauge.reach(state.rows)
        self._run.keep(state)
        if self._run.progress.is_stale:
            with contextlib.suppress(ValueError, OverflowError):  # a look will raise it
                sample = state.sample()
                if sample.moments.size >= self.statistic.least_observations:
                    self._gauge.show(self.statistic.fit(sample))
