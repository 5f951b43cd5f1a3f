"""One phase, by the method that the user chose."""

from .._checks.free_models import look_for_dependence
from .._checks.mixing import look_for_mixing
from .._checks.side_sample import look_for_missed_region
from .._checks.traces import require_true_traces
from .._distributions.composed.importance import misses_support
from .._integrands.binding import inputs_of
from .._integrands.control import check_controls
from .._integrands.integrand import Integrand
from .._labels import require_same_order
from .._methods.choice import method_named
from .._results.estimate import Estimate
from .._running.goal import Goal
from .._running.options import Options
from .._running.phase import Phase
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.mean import Mean
from .._statistics.probes import Probe

_SUPPORT = (
    "the proposal never draws from part of the target's support, so the estimate is right only if "
    "g is zero there. Otherwise, use a proposal with a wider support"
)


def run_single(
    g: object, inputs: object, options: Options, volume: float | None = None
) -> Estimate:
    """The mean of g, or with a `volume`, its integral."""
    method = method_named(options.method)
    goal = Goal(method, options)
    with Run(options) as run:
        laws = inputs_of(g, inputs, options.block_size, method.if_dependent)
        integrand = Integrand(g, laws, check_controls(options.controls), volume)
        statistic = Mean(
            method,
            integrand.control_means,
            weighted=laws.weighted,
            sequential=goal.has_tolerance,
            integral=integrand.is_integral,
            axes=laws.width,
            input_error=max((draw.error for draw in laws.draws), default=0.0),
        )
        identity = {
            "seed": run.seed,
            "method": method.name,
            "inputs": laws.identity(),
            "controls": list(integrand.control_means),
        }
        problem = Problem(integrand, method, run.seed, goal.last)
        if options.check:
            require_true_traces(problem)
        probe = Probe(lambda u: problem.values_at(problem.draws_at(u)), laws.width)
        review = probe.review if method.replicated and options.check else None
        outcome = Phase(run, problem, statistic, goal, identity, review).finish()
    warnings = outcome.warnings
    if options.check:  # afterwards, so that a g with a state of its own gives the same estimate
        faults = look_for_mixing(problem) or look_for_dependence(problem, outcome.state)
        warnings = faults + warnings + look_for_missed_region(problem, outcome.fit)
    require_same_order("the tolerance", goal.labels, integrand.g.name, integrand.g.columns)
    if laws.weighted and any(map(misses_support, laws.laws)):
        warnings.append(_SUPPORT)
    if outcome.shortfall:
        warnings.append(outcome.shortfall)
    return outcome.state.report(
        outcome.fit,
        goal.confidence,
        n=run.finished_rows,
        seed=run.seed,
        converged=outcome.shortfall is None,
        warnings=tuple(warnings),
    )
