"""Tracing plain functions unasked. A trace is used only if it gives the plain function's values."""

import functools
from collections.abc import Sequence

from .._checks.check_rows import tolerantly
from .._checks.traces import agrees_closely, check_draws
from .._integrands.fused import PreparedFused
from .._integrands.integrand import Integrand
from .._integrands.prepared import Prepared
from .._methods.choice import CRUDE
from .._running.evaluator import Evaluator, Failed, Purpose
from .._running.problem import Problem
from .._tracing.refusal import Refusal

DISAGREES = "its trace gives other values"
FAULTS = "at some draws it raises an error, or its integers outgrow a trace"
OVERFLOWS = "its integers outgrow a trace"


def as_black_box(function: Prepared, reason: str) -> Prepared:
    """A copy that records why it has no graph."""
    marked = function.on(function.inputs)
    marked.black_box = reason
    return marked


def _traced(evaluator: Evaluator, problem: Problem, function: Prepared) -> Prepared:
    trace = functools.partial(
        PreparedFused, function.function, function.inputs, function.name, function.order
    )
    try:
        fused = evaluator.tried(Purpose.CHECK, 0, trace)
        fused.is_traced_unasked = True
        if fused.inputs is not function.inputs:  # a trial's trace has a coordinate for every draw
            problem = problem.of(problem.integrand.with_inputs(fused.inputs))
        draws = check_draws(evaluator, problem)
    except Failed as failure:  # if the fault is g's own, a plain call will show it
        if isinstance(cause := failure.__cause__, Refusal):
            return as_black_box(function, f"tracing stops at {cause.what}")
        return as_black_box(function, "it cannot be traced")
    if agrees_closely(evaluator, problem, fused, draws):
        return fused
    return as_black_box(function, DISAGREES)


def with_traces(evaluator: Evaluator, written: Integrand, wanted: Sequence[bool]) -> Integrand:
    """The integrand with each `wanted` function traced, if it can be."""
    for place, want in enumerate(wanted):
        functions = written.functions
        if want and functions[place].calls_python:
            functions[place] = _traced(evaluator, Problem(written, CRUDE, 0, 2), functions[place])
            written = written.with_functions(functions).with_inputs(functions[0].inputs)
    return written


def hold_under_map(evaluator: Evaluator, mapped: Problem, traced: Sequence[bool]) -> bool:
    """Whether the traces agree at the map's draws: a rare event's may have been tried only at 0."""
    if not any(traced):
        return True
    problem = Problem(mapped.integrand, CRUDE, 0, 2)
    with tolerantly():
        scores = check_draws(evaluator, mapped, spreads=(1, 1))
        draws = evaluator.tried(Purpose.CHECK, 0, lambda: mapped.for_inputs(scores))
        return all(
            agrees_closely(evaluator, problem, function, draws)
            for function, is_ours in zip(mapped.integrand.functions, traced, strict=True)
            if is_ours and function.graph is not None
        )
    return False
