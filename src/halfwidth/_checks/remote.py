"""Test calls that compare a worker process with this one."""

from mc_ext._reduction.moments import Moments

from .._running.delivery import Task
from .._running.evaluator import Evaluator, Failed, Purpose
from .._running.problem import Problem
from .._running.resuming import agree
from .._running.workers import Workers
from .._warnings import Diagnostic, Kind

_ROWS = 16  # enough to show a changed object, and cheap for a slow g
_DIFFERS = Diagnostic(
    Kind.WORKER_DIFFERS,
    "a worker gives other values than this process does for the same draws, so the "
    "estimate may be wrong. A worker imports each module afresh: pass the values that "
    "you have set in one through a closure or functools.partial",
)


def compare_with_a_worker(
    evaluator: Evaluator, problem: Problem, pool: Workers
) -> list[Diagnostic]:
    """Look for an object that pickling has changed, or a module that a worker has fresh."""
    if not (pool.is_remote and problem.runs_python):
        return []
    task: Task = (0, _ROWS, problem.method.layout(problem.method.least), None)

    def here() -> Moments:
        found = evaluator.tried(Purpose.CHECK, _ROWS, lambda: problem.accumulate(None, *task))
        return found.accumulator.total()

    try:
        first, again = here(), here()
    except Failed:  # g may need something that only the workers have
        return []
    there = next(pool.results([task]))[0].total()
    return [] if agree(first, there, 1e-6) or not agree(first, again) else [_DIFFERS]
