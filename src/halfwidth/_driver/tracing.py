"""Tracing plain functions unasked. A trace is used only if it gives the plain function's values."""

import copy
from collections.abc import Sequence

from .._checks.traces import agrees_closely, check_draws
from .._integrands.bound import Bound
from .._integrands.fused import BoundFused
from .._integrands.integrand import Integrand
from .._integrands.plain import Plain
from .._methods.choice import CRUDE
from .._running.problem import Problem
from .._tracing.refusal import Refusal

DISAGREES = "its trace gives other values"


def _traced(function: Plain, problem: Problem) -> Bound | str:
    """Or the reason why not."""
    try:
        fused = BoundFused(function.function, function.inputs, function.name, function.order)
    except Refusal as refusal:
        return f"tracing stops at {refusal.what}"
    except Exception:  # if the fault is g's own, a plain call will show it
        return "it cannot be traced"
    return fused if agrees_closely(problem, fused, check_draws(problem)) else DISAGREES


def with_traces(written: Integrand, wanted: Sequence[bool]) -> tuple[Integrand, str]:
    """With each `wanted` function traced, if it can be; and a line for the plan."""
    problem = Problem(written, CRUDE, 0, 2)
    found = [
        _traced(function, problem) if isinstance(function, Plain) and want else function
        for function, want in zip(written.functions, wanted, strict=True)
    ]
    integrand = copy.copy(written)
    integrand.g, *integrand.controls = (
        function if isinstance(each, str) else each
        for each, function in zip(found, written.functions, strict=True)
    )
    return integrand, found[0] if isinstance(found[0], str) else ""


def hold_under_map(mapped: Problem, traced: Sequence[bool]) -> bool:
    """At draws from the map. A rare event's trace may have been tried only where it is 0."""
    if not any(traced):
        return True
    draws = mapped.for_inputs(check_draws(mapped, spreads=(1, 1)))
    problem = Problem(mapped.integrand, CRUDE, 0, 2)
    return all(
        agrees_closely(problem, function, draws)
        for function, is_ours in zip(mapped.integrand.functions, traced, strict=True)
        if is_ours and isinstance(function, BoundFused)
    )
