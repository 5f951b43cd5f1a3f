"""The one way in which a run calls the user's functions, whatever it needs their values for."""

import enum
import math
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mc_ext._evaluation.stages import Stage
from mc_ext._sampling.streams import BLOCK_ROWS

from .._integrands.failures import where_it_works
from .._types import Array, Executor
from .delivery import Job
from .problem import Problem
from .workers import Workers, available_cores, processes

Result = TypeVar("Result")

_FIRST_TASK = 2**18  # uniforms for compiled code: about as long as a thread takes to start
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


class OutOfTime(Exception):
    """max_seconds has passed."""


class Evaluator:
    """Owns the workers, the pilot's budget, and the `journal` of rows evaluated for each purpose.

    The rows of the estimate go to a `pool`, where an error or a NaN ends the run. Other rows are
    evaluated here. g need not work on those, since the run might never have drawn them.
    """

    def __init__(self, workers: int | None = None, executor: Executor | None = None) -> None:
        self._workers = workers
        self._executor = executor
        self.journal: dict[Purpose, int] = dict.fromkeys(Purpose, 0)
        self.has_failed = False  # g has raised an error in the pilot
        self._budget = 0
        self._deadline = math.inf

    def limit_pilot(self, evaluations: int, seconds: float) -> None:
        """The pilot keeps to `pilot_left` by itself, and gets OutOfTime after those seconds."""
        self._budget = evaluations
        self._deadline = time.perf_counter() + seconds

    @property
    def pilot_left(self) -> int:
        return self._budget - self.journal[Purpose.PILOT]

    def pool(self, problem: Problem, job: Job, purpose: Purpose = Purpose.ESTIMATE) -> Workers:
        """Workers for a job of the problem, whose tasks are ranges of its rows."""

        def note(rows: int) -> None:
            self.journal[purpose] += rows

        is_slow = problem.integrand.calls_python or problem.is_native
        first_size = 1 if is_slow else _FIRST_TASK // sum(problem.widths)
        count = self._workers or self._threads(problem, first_size)
        executor = self._executor
        if executor is None and count > 1 and problem.integrand.needs_processes:
            executor = processes(count)
        return Workers(job, count, executor, first_size, note)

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
