"""The one way in which a run calls the user's functions, whatever it needs their values for."""

import bisect
import enum
import functools
import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np

from mc_ext._evaluation.stages import Stage
from mc_ext._sampling.streams import BLOCK_ROWS

from .._integrands.failures import OutOfTime, where_it_works
from .._integrands.integrand import Integrand
from .._methods.base import Layout
from .._types import Array, Executor
from .call_log import CallLog
from .delivery import Job
from .dispatch import Dispatch
from .problem import Problem
from .workers import Workers, available_cores, processes

Result = TypeVar("Result")

_FIRST_TASK = 2**18  # uniforms for compiled code: about as long as a thread takes to start
_LEAST_PART = 2**16  # uniforms for a thread that is waiting, which outweigh the time to wake it
_NATIVE_ROWS = 4 * BLOCK_ROWS  # a native function may be slow, so threads start early
_MOST_RETRIES = 256  # calls on parts of a batch that has failed, after which the rest is lost


class Purpose(enum.IntEnum):
    """What some evaluations are for."""

    ESTIMATE = enum.auto()
    PILOT = enum.auto()
    PROBE = enum.auto()  # of what a balanced design hides
    CHECK = enum.auto()


class Failed(Exception):
    """The user's code has raised an error, which is the cause of this one."""


class Spent(Failed):
    """The budget has no room for these rows."""


def _errand(work: Callable[[], Result], stop: object, first: int, last: int) -> Result:
    return work()


def _of_part(
    stop: object, first: int, last: int, evaluate: Callable[[Array], Array], points: Array
) -> Array:
    return evaluate(points[first:last])


class Evaluator:
    """Owns the workers, the budgets, and the `journal` of rows evaluated for each purpose.

    The rows of the estimate go to a `pool`, where an error or a NaN ends the run. Other rows are
    asked for here. g need not work on those, since the run might never have drawn them.
    """

    def __init__(self, workers: int | None = None, executor: Executor | None = None) -> None:
        self._workers = workers
        self._executor = executor
        self.journal: dict[Purpose, int] = dict.fromkeys(Purpose, 0)
        self.has_failed = False  # g has raised an error in the pilot
        self.spare = math.inf  # the rows that are left for probes and checks
        self.dispatch: Dispatch | None = None
        self._budget = 0
        self._deadline = math.inf
        self._helpers: Workers | None = None  # the threads of `on_threads`

    def limit_pilot(self, evaluations: int, seconds: float) -> None:
        """The pilot keeps to `pilot_left` by itself, and gets OutOfTime after those seconds."""
        self._budget = evaluations
        self._deadline = time.perf_counter() + seconds

    @property
    def pilot_left(self) -> int:
        return self._budget - self.journal[Purpose.PILOT]

    @property
    def has_workers(self) -> bool:
        """Whether the user has asked for any, beside the calling thread."""
        return self._executor is not None or (self._workers or 1) > 1

    def is_remote(self, integrand: Integrand) -> bool:
        """Whether its workers are other processes."""
        if self._executor is None:
            return self.has_workers and integrand.needs_processes
        return not isinstance(self._executor, ThreadPoolExecutor)

    def here(self) -> AbstractContextManager[None]:
        """A context in which the calling thread evaluates for itself."""
        return nullcontext() if self.dispatch is None else self.dispatch.bypassed()

    @property
    def log(self) -> CallLog | None:
        return None if self.dispatch is None else self.dispatch.log

    def _workers_for(self, job: Job, count: int, needs_processes: bool, **more: Any) -> Workers:
        executor = self._executor
        if executor is None and count > 1 and needs_processes:
            executor = processes(count)
        return Workers(job, count, executor, **more)

    def pool(self, problem: Problem, job: Job, purpose: Purpose = Purpose.ESTIMATE) -> Workers:
        """Workers for a job of the problem, whose tasks are ranges of its rows.

        While calls are logged, that is the calling thread, and g's delegate has the workers.
        """

        def note(rows: int) -> None:
            self.journal[purpose] += rows

        if self.log is not None:
            return Workers(job, 1, None, note=note)
        is_slow = problem.integrand.calls_python or problem.is_native
        first_size = 1 if is_slow else _FIRST_TASK // sum(problem.widths)
        count = self._workers or self._threads(problem, first_size)
        needs_processes = problem.integrand.needs_processes
        return self._workers_for(job, count, needs_processes, first_size=first_size, note=note)

    def delegate(self, integrand: Integrand) -> Dispatch:
        """From now on, the workers also make the calls of g that this thread asks for."""
        self.close()
        count, needs_processes = self._workers or 1, integrand.needs_processes
        self.dispatch = Dispatch(lambda job: self._workers_for(job, count, needs_processes))
        integrand.g.delegate = self.dispatch
        return self.dispatch

    def on_a_worker(self, work: Callable[[], Result], needs_processes: bool = True) -> Result:
        """The result of some work that calls g."""
        job = functools.partial(_errand, work)
        with self._workers_for(job, self._workers or 1, needs_processes) as pool:
            return cast(Result, next(pool.results([(0, 1)])))

    def log_rows(self, problem: Problem, first: int, last: int, layout: Layout) -> int:
        """Have these rows logged. It gives the count of rows that were, when the time ran out."""
        assert self.dispatch is not None

        def are_logged(rows: int) -> bool:
            try:
                problem.values(None, first, rows, layout)
            except OutOfTime:
                return False
            return True

        self.dispatch.ends_run = problem.is_refused
        try:
            if are_logged(last):
                return last
            counts = range(first + layout.group, last, layout.group)
            return first + layout.group * bisect.bisect(counts, 0, key=lambda x: not are_logged(x))
        finally:
            self.dispatch.ends_run = None

    def on_threads(
        self, problem: Problem, evaluate: Callable[[Array], Array], points: Array
    ) -> Array:
        """evaluate(points), shaped (columns, rows). Where g is fused, threads share the rows."""
        is_fused = all(function.graph is not None for function in problem.integrand.functions)
        if points.size < 2 * _LEAST_PART or self._executor or problem.runs_python or not is_fused:
            return evaluate(points)
        if self._helpers is None:
            self._helpers = Workers(_of_part, self._workers or available_cores())
        count = min(self._helpers.count, points.size // _LEAST_PART, len(points))
        ends = itertools.pairwise(len(points) * part // count for part in range(count + 1))
        try:
            return np.hstack(list(self._helpers.results((*x, evaluate, points) for x in ends)))
        except BaseException:
            self._dismiss_helpers()  # or the next call would get the results of this one
            raise

    def _dismiss_helpers(self) -> None:
        if self._helpers is not None:
            self._helpers.__exit__()
            self._helpers = None

    def close(self) -> None:
        self._dismiss_helpers()
        if self.dispatch is not None:
            self.dispatch.close()

    def _threads(self, problem: Problem, first_size: int) -> int:
        """Every core where that is safe, and the work is worth starting threads for."""
        functions = problem.integrand.functions
        if self._executor or problem.runs_python or any(f.holds_gil for f in functions):
            return 1
        worthwhile = problem.n > _NATIVE_ROWS if problem.is_native else problem.n >= first_size
        return available_cores() if worthwhile else 1

    def _note(self, purpose: Purpose, rows: int) -> None:
        if purpose is Purpose.PILOT and time.perf_counter() > self._deadline:
            raise OutOfTime
        if purpose in (Purpose.PROBE, Purpose.CHECK):
            if rows > self.spare:
                raise Spent
            self.spare -= rows
        self.journal[purpose] += rows

    def called(self, purpose: Purpose, rows: int, call: Callable[[], Result]) -> Result:
        """The result of a `call` that evaluates that many ordinary rows, where g must work."""
        self._note(purpose, rows)
        return call()

    def tried(self, purpose: Purpose, rows: int, call: Callable[[], Result]) -> Result:
        """The result of such a call where g need not work. Any error becomes Failed."""
        self._note(purpose, rows)
        try:
            with np.errstate(all="ignore"):
                return call()
        except OutOfTime:
            if purpose is Purpose.PILOT:
                raise
            raise Spent from None
        except Exception as error:
            raise Failed from error

    def tried_or_nan(
        self,
        purpose: Purpose,
        columns: int,
        evaluate: Callable[[list[Array]], Array],
        z: Array,
        cost: int = 1,
    ) -> Array:
        """evaluate([z]), shaped (columns, rows), with NaN around the rows at which it fails."""
        self._note(purpose, cost * len(z))

        def part(rows: slice) -> Array:
            if (count := rows.stop - rows.start) < len(z):  # it is a second try
                self._note(purpose, cost * count)
            return evaluate([z[rows]])

        with np.errstate(all="ignore"):
            values, has_failed = where_it_works(part, columns, len(z), _MOST_RETRIES)
        self.has_failed |= has_failed
        return values

    def draws(self, problem: Problem, u: Array) -> list[Array]:
        """The raw draws for rows of uniforms. A distribution may run the user's code too."""
        return self.tried(Purpose.CHECK, 0, lambda: problem.draws_at(u))

    def values(self, problem: Problem, stage: Stage, draws: list[Array]) -> Array:
        """A stage's values for a check, shaped (columns, rows)."""
        return self.tried(Purpose.CHECK, len(draws[0]), lambda: problem.values_of(stage, draws))
