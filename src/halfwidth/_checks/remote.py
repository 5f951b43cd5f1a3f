"""Test calls that compare a worker process with this one."""

import functools
from typing import cast

from mc_ext._reduction.moments import Moments

from .._integrands.trial.program import Program
from .._running.delivery import Task
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Gathered, Problem
from .._running.resuming import agree
from .._running.workers import Workers
from .._trials.fingerprint import fingerprint
from .._warnings import Diagnostic, Kind
from .check_rows import gap, tolerantly

_ROWS = 16  # enough to show a changed object, and cheap for a slow g
_DIFFERS = Diagnostic(
    Kind.WORKER_DIFFERS,
    "a worker gives other values than this process does for the same draws, so the "
    "estimate may be wrong. A worker imports each module afresh: pass the values that "
    "you have set in one through a closure or functools.partial",
)


def _trials_differ(evaluator: Evaluator, problem: Problem) -> bool:
    """Whether the test trials, which a worker made, give other values here."""
    program = cast(Program, problem.integrand.g.function)
    if program.tested is None:
        return False
    points, there = program.tested
    again = functools.partial(program.in_python, program.inputs, points)
    return bool(
        gap(there.values, evaluator.tried(Purpose.CHECK, len(points.seeds), again).values).any()
    )


def _rows_differ(evaluator: Evaluator, problem: Problem, pool: Workers) -> bool:
    task: Task = (0, _ROWS, problem.method.layout(problem.method.least), None)
    work = functools.partial(problem.accumulate, None, *task)

    def here() -> Moments:
        return evaluator.tried(Purpose.CHECK, _ROWS, work).accumulator.total()

    def on_a_worker() -> Gathered:
        # The workers of the pool have the job already, unless calls are logged.
        return next(pool.results([task])) if evaluator.log is None else evaluator.on_a_worker(work)

    first, again = here(), here()
    there = evaluator.tried(Purpose.CHECK, _ROWS, on_a_worker)
    return agree(first, again) and not agree(first, there.accumulator.total(), 1e-6)


def compare_with_a_worker(
    evaluator: Evaluator, problem: Problem, pool: Workers, spares: bool
) -> list[Diagnostic]:
    """Look for an object that pickling has changed, or a module that a worker has fresh.

    If it `spares` calls, it makes them only where the worker has other variables.
    """
    integrand = problem.integrand
    if not (evaluator.is_remote(integrand) and problem.runs_python):
        return []
    if spares and integrand.g.calls_python:
        marks = functools.partial(
            fingerprint, [f.function for f in integrand.functions if f.calls_python]
        )
        if evaluator.on_a_worker(marks) == marks():
            return []
    is_trial = integrand.inputs.by_trial and integrand.g.calls_python
    with tolerantly(), evaluator.here():  # g may need something that only the workers have
        if is_trial:
            return [_DIFFERS] * _trials_differ(evaluator, problem)
        return [_DIFFERS] * _rows_differ(evaluator, problem, pool)
    return []
