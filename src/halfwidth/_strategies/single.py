"""One phase, by the method that the user chose."""

from .._checks.traces import require_true_traces
from .._integrands.binding import inputs_of
from .._integrands.control import check_controls
from .._integrands.event import Event
from .._integrands.integrand import Integrand
from .._integrands.model.model import Model
from .._methods.choice import method_named
from .._results.estimate import Estimate
from .._running.goal import Goal
from .._running.options import Options
from .._running.phase import Phase
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.probes import Probe
from .means import identity_of, mean_of, reported


def run_single(
    g: object, inputs: object, options: Options, volume: float | None, event: Event | None
) -> Estimate:
    method = method_named(options.method)
    goal = Goal(method, options)
    with Run(options) as run:
        laws = inputs_of(g, inputs, options.block_size, method.if_dependent)
        if isinstance(laws, Model) and laws.freedom:
            goal.advice = ""
        integrand = Integrand(g, laws, check_controls(options.controls), volume, event)
        problem = Problem(integrand, method, run.seed, goal.last)
        if options.check:
            require_true_traces(problem)
        probe = Probe(problem.values_for, laws.width)
        review = probe.review if method.replicated and options.check else None
        identity = identity_of(run, method, integrand)
        outcome = Phase(run, problem, mean_of(integrand, goal), goal, identity, review).finish()
    return reported(problem, goal, outcome, options.check, n=run.finished_rows)
