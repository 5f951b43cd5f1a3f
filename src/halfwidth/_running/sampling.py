"""Drawing a problem's rows up to any count, and keeping what they add up to. It never decides."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, Generic, Self

from mc_ext._sampling.streams import BLOCK_ROWS

from .._methods.base import Layout
from .._statistics.base import Read, Statistic
from .._statistics.histogram.histograms import Histograms
from .delivery import Task
from .evaluator import Purpose
from .gauge import Gauge
from .learning import Learner
from .problem import Gathered, Problem
from .run import Run
from .state import State
from .workers import Workers

_LOGGED = 4 * BLOCK_ROWS  # rows at a time, after each of which the log may be given up
_MOST_LOGGED = 2**17  # calls, which take some 50 MB
_QUICK = 1e-3  # seconds for a call, below which a block of them is lost in a second
_SHORT = 16 * BLOCK_ROWS  # rows, which are one call of most models


class Sampling(Generic[Read]):
    """The rows of one run. It goes on from earlier work with the same `identity`, and is saved.

    It is a context, whose end calls off any tasks.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        statistic: Statistic[Read],
        identity: dict[str, Any],
        gauge: Gauge,
        learner: Learner | None = None,
    ) -> None:
        self._run = run
        self.problem = problem
        self.statistic = statistic
        self._identity = identity
        self._learner = learner
        self._workers: Workers | None = None
        self._gauge = gauge
        self._state = run.resume(problem, identity)
        if not self._is_a_cut(self.rows):
            self._state = None
        self._is_fresh = self._state is None
        self.discarded = self._state.discarded if self._state else 0
        self.probed = self._state.probed if self._state else 0  # evaluations, in all reviews
        if self._state is not None:
            self._state.statistic, self._state.omission = statistic, problem.omission
            if self._state.histograms is not None and statistic.histograms is not None:
                self._state.histograms = self._state.histograms.watching(statistic.histograms)
            run.keep(self._state)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._workers is not None:
            self._workers.__exit__()
            self._workers = None

    @property
    def pool(self) -> Workers:
        if self._workers is None:
            self._workers = self._run.evaluator.pool(self.problem, self.problem.accumulate)
        return self._workers

    @property
    def rows(self) -> int:
        return self._state.rows if self._state else 0

    @property
    def state(self) -> State:
        assert self._state is not None
        return self._state

    def _is_a_cut(self, rows: int) -> bool:
        return self.problem.cuts_around(rows)[0] == rows

    def next_cut(self, rows: int) -> int:
        """The first count from `rows` on at which drawing can pause."""
        return self.problem.cuts_around(rows)[1]

    def _extends_to(self, rows: int) -> bool:
        """Small replicates cannot be extended, so larger ones start anew."""
        layout, tally = self.problem.method.layout(rows), self.state.accumulator
        return (tally.group, tally.replicates) == (layout.group, layout.replicates)

    def reuses_rows_at(self, rows: int) -> bool:
        """Whether a look at that many would cost no second call for the rows so far."""
        is_logged = self._run.log is not None and self.problem.method.is_nested
        return self._state is None or is_logged or self._extends_to(rows)

    def advance(self, rows: int) -> None:
        """Draw until there are that many rows, or the time has run out for logged calls."""
        layout = self.problem.method.layout(rows)
        start = self.rows if self._state is not None and self._extends_to(rows) else 0
        while start < rows:
            last = rows if self._run.log is None else self._logged(start, rows, layout)
            if last <= start:
                return
            if not start:
                self.discarded += 0 if self.reuses_rows_at(rows) else self.rows
                self._state = None
            spans = self._spans(start - start % BLOCK_ROWS, last, self._task_rows, layout)
            for found in self.pool.results(self._task(span, layout, start) for span in spans):
                self._take(found)
            start = last

    def _logged(self, start: int, rows: int, layout: Layout) -> int:
        """Have g called for some more of the rows. It gives the count that can then be used."""
        run, method = self._run, self.problem.method
        log, dispatch = run.log, run.evaluator.dispatch
        assert log is not None and dispatch is not None
        is_quick = len(log) >= _LOGGED and dispatch.seconds < _QUICK and not method.has_own_floors
        if (is_quick or len(log) >= _MOST_LOGGED) and not start % BLOCK_ROWS:
            run.drop_calls()
            self.__exit__()  # so that the workers now get whole ranges of rows
            return rows
        first = start - start % BLOCK_ROWS
        is_whole = method.replicated and layout.group > 1  # a part of its design is no use
        last = rows if is_whole else min(first + _LOGGED, rows)
        reached = run.evaluator.log_rows(self.problem, first, last, layout)
        reached = start if is_whole and reached < last else reached
        log.notes["rows"] = max(reached, self.rows)
        return reached

    def fitted(self) -> Read:
        """What the statistic makes of the rows so far."""
        if self._learner is not None:
            self.state.corrected = self._learner.moments(self.state)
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
        layout = self.problem.method.layout(state.rows)
        spans = self._spans(0, state.rows, histograms.task_rows, layout)
        for found in self.pool.results((*span, layout, sequel, request) for span in spans):
            histograms = histograms.joined(found.returns)
        state.histograms = histograms.recounted(state.histograms)

    def _spans(
        self, first: int, rows: int, most: Callable[[], int], layout: Layout
    ) -> Iterator[tuple[int, int]]:
        # The last cut is where a resume goes on from, unless the run is too short to be worth it.
        is_short = first == 0 and rows <= _SHORT
        cut = rows if is_short else self.problem.cuts_around(rows)[0]
        yield from self.problem.tasks(self.pool, first, cut, layout, most)
        if cut < rows:
            yield from self.problem.tasks(self.pool, cut, rows, layout, most)

    @property
    def _histograms(self) -> Histograms | None:
        return self._state.histograms if self._state else self.statistic.histograms

    def _task_rows(self) -> int:
        return self.problem.n if self._histograms is None else self._histograms.task_rows()

    def _task(self, span: tuple[int, int], layout: Layout, counted: int) -> Task:
        sequel = self._state.accumulator.sequel() if self._state else None
        return *span, layout, sequel, self._histograms and self._histograms.request(counted)

    def _take(self, found: Gathered) -> None:
        accumulator, outputs, returns, lost = found
        state, histograms = self._state, self._histograms
        if state is not None:
            state.outputs = outputs.joined(state.outputs, self.problem.integrand.g.name)
        if histograms is not None and returns is not None:
            histograms = histograms.joined(returns)
        if state is None:
            state = State(self._identity, self.statistic, outputs, accumulator)
            state.histograms, state.omission = histograms, self.problem.omission
        else:
            if not self._is_a_cut(accumulator.rows):
                state.settled = copy.copy(state.accumulator), state.histograms
            # No Ctrl-C can come between this line and the next one's work.
            state.histograms = histograms
            state.accumulator.extend(accumulator)
        state.lost += lost
        state.log = log = self._run.log
        state.is_in_log = log is not None and log.notes["is_small"] and self._is_fresh
        state.corrected = None
        state.discarded, state.probed = self.discarded, self.probed
        self._state = state
        self._gauge.reach(state.rows)
        self._run.keep(state)
        if self._run.progress.is_stale and self._learner is None:
            with contextlib.suppress(ValueError, OverflowError):  # a look will raise it
                sample = state.sample()
                if sample.moments.size >= self.statistic.least_observations:
                    self._gauge.show(self.statistic.fit(sample))
