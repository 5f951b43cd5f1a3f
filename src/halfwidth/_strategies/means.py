"""What the strategies that estimate a mean have in common."""

from collections.abc import Sequence
from typing import Any

from .._checks.free_models import look_for_dependence
from .._checks.mixing import look_for_mixing
from .._checks.side_sample import look_for_missed_region
from .._distributions.composed.importance import misses_support
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._results.estimate import Estimate
from .._running.goal import Goal
from .._running.phase import Outcome
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.mean import Mean

_SUPPORT = (
    "the proposal never draws from part of the target's support, so the estimate is right only if "
    "g is zero there. Otherwise, use a proposal with a wider support"
)


def mean_of(integrand: Integrand, goal: Goal) -> Mean:
    inputs = integrand.inputs
    return Mean(
        goal.method,
        integrand.control_means,
        weighted=inputs.weighted,
        sequential=goal.has_tolerance,
        integral=integrand.is_integral,
        axes=inputs.width,
        input_error=max((draw.error for draw in inputs.draws), default=0.0),
    )


def identity_of(run: Run, method: Method, integrand: Integrand) -> dict[str, Any]:
    """What must match for one run to continue another."""
    identity = {
        "seed": run.seed,
        "method": method.name,
        "inputs": integrand.inputs.identity(),
        "controls": list(integrand.control_means),
    }
    if integrand.event is not None and integrand.event.has_bounds:
        identity["event"] = str(integrand.event)
    return identity


def reported(
    problem: Problem,
    goal: Goal,
    outcome: Outcome,
    check: bool,
    doubts: Sequence[str] = (),
    met: Sequence[float] = (),
    **details: Any,
) -> Estimate:
    """`problem` has no map, and `met` is as for `look_for_missed_region`.

    `doubts` are the strategy's own, and `details` go to the Estimate.
    """
    integrand = problem.integrand
    warnings = [*outcome.warnings, *doubts]
    if check:  # afterwards, so that a g with a state of its own gives the same estimate
        faults = look_for_mixing(problem) or look_for_dependence(problem, outcome.state)
        warnings = faults + warnings + look_for_missed_region(problem, outcome.fit, met)
    if integrand.inputs.weighted and any(map(misses_support, integrand.inputs.laws)):
        warnings.append(_SUPPORT)
    if outcome.shortfall:
        warnings.append(outcome.shortfall)
    return outcome.state.report(
        outcome.fit,
        goal.confidence,
        seed=problem.seed,
        converged=outcome.shortfall is None,
        warnings=tuple(warnings),
        **details,
    )
