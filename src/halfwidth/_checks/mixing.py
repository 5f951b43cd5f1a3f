"""Test calls that look for a plain function that mixes rows, or draws its own random numbers."""

import functools
from typing import cast

import numpy as np

from .._integrands.generators import Watch
from .._integrands.integrand import Integrand
from .._integrands.model.model import Model
from .._integrands.plain import Plain
from .._integrands.prepared import Form
from .._methods.choice import CRUDE
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Problem
from .._types import Array
from .._warnings import Diagnostic
from .check_rows import (
    MIXED,
    RANDOM,
    Evaluate,
    Row,
    amplified_rounding,
    gap,
    plainly,
    tolerantly,
    uniforms,
)
from .free_models import look_at_free_model, only_moves_draws
from .own_draws import look_at_batches, look_at_trials

# The rows that both calls get. Those of the first call alone hold the extremes, and raise any mean.
_SHARED = tuple(Row(centre, 0.7) for centre in (0, 2, -1, 0.5, -2, 1, -0.5, 2.5, 0, -1.5, 1.5, 0.2))
_FIRST = (Row(4, 0.1), Row(-4, 0.1), Row(3, 0.3), Row(0, 3), Row(2.5, 0.3), Row(0, 3), Row(2, 0.3))
_SECOND = (Row(-2.5, 0.3), Row(0, 2), Row(-2, 0.3), Row(-2, 0.3))


def _fault(
    function: object, evaluate: Evaluate, draws: list[Array], before: int
) -> Diagnostic | None:
    """Two calls share some rows, in opposite orders. `before` rows are in the first call alone."""
    first = [x[: before + len(_SHARED)] for x in draws]
    second = [x[: before - 1 : -1] for x in draws]
    values = evaluate(first)
    watch = Watch(function)  # from the second call on, since the first may have filled a cache
    again = evaluate(second)[::-1][: len(_SHARED)]
    if watch.moved():
        return RANDOM
    if values[before:].tobytes() == again.tobytes():
        return None
    difference = gap(values[before:], again)
    if not difference.any():
        return None
    if gap(values, evaluate(first)).any():
        return RANDOM
    return MIXED if (difference > amplified_rounding(evaluate, first, values)).any() else None


def _of_input(evaluator: Evaluator, problem: Problem, index: int) -> Evaluate:
    return lambda u: evaluator.draws(problem, np.clip(u[0], 1e-9, 1 - 1e-9))[index].astype(
        np.float64
    )


def examined(evaluator: Evaluator, integrand: Integrand) -> Integrand:
    """The integrand, with what test calls find if it is a fixed model. That decides its calls."""
    if integrand.g.form is not Form.MODEL or integrand.inputs.freedom:
        return integrand
    found = _faults(evaluator, Problem(integrand, CRUDE, 0, 2))
    return integrand.with_inputs(cast(Model, integrand.inputs).changed(mixing=tuple(found)))


def _of_trials(integrand: Integrand, rows: int, spare: float) -> tuple[list[Diagnostic], int]:
    """What is wrong with each program, and the calls that showed it. It runs in one process."""
    evaluator, problem = Evaluator(), Problem(integrand, CRUDE, 0, 2)
    evaluator.spare = spare
    found = [x for f in integrand.functions for x in look_at_trials(evaluator, problem, f, rows)]
    return found, evaluator.journal[Purpose.CHECK]


def look_for_mixing(evaluator: Evaluator, problem: Problem, rows: int) -> list[Diagnostic]:
    """A warning for each plain function that breaks the rules, after a run of that many rows."""
    inputs = problem.integrand.inputs
    if inputs.by_trial:
        work = functools.partial(_of_trials, problem.integrand, rows, evaluator.spare)
        is_called = problem.integrand.g.calls_python  # or else a trace has no need of workers
        found, calls = evaluator.on_a_worker(work) if is_called else work()
        evaluator.journal[Purpose.CHECK] += calls
        return found
    if inputs.uses_globals and (faults := look_at_batches(evaluator, problem.integrand.g)):
        return faults
    if inputs.freedom:
        return look_at_free_model(evaluator, problem)
    found = _faults(evaluator, problem) if inputs.mixing is None else list(inputs.mixing)
    # Independent draws may move among the rows, as they do where some are rejected.
    may_move = inputs.depends_on_calls and found == [MIXED.format("g")]
    return [] if may_move and only_moves_draws(evaluator, problem) else found


def _faults(evaluator: Evaluator, problem: Problem) -> list[Diagnostic]:
    inputs = problem.integrand.inputs
    functions = [f for f in problem.integrand.functions if f.calls_python]
    transforms = [i for i, draw in enumerate(inputs.draws) if draw.calls_user and not draw.weighted]
    if not functions and not transforms:
        return []
    # A square array would hide a sum along the wrong axis.
    sizes = {draw.size for draw in inputs.draws}
    first: tuple[Row, ...] = _FIRST
    second: tuple[Row, ...] = _SECOND
    while not sizes.isdisjoint((len(first + _SHARED), len(_SHARED + second))):
        first, second = (*first, Row(0, 1)), (*second, Row(0, 1))
    before = len(first)
    u = uniforms(first + _SHARED + second, inputs.width)
    found = []
    for index in transforms:
        with tolerantly():
            if fault := _fault(
                inputs.laws[index], _of_input(evaluator, problem, index), [u], before
            ):
                found.append(fault.format(f"the function in {inputs.labels()[index]}"))
    for function in functions:
        with tolerantly():
            draws = evaluator.draws(problem, u)
            evaluate = plainly(evaluator, Plain.as_written(function))
            if fault := _fault(function.function, evaluate, draws, before):
                found.append(fault.format(function.name))
    return found
