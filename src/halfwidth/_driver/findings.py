"""The warnings of a run that has ended: those of its checks, its plan and its inputs."""

import math
from typing import Any, cast

import numpy as np

from .._checks.free_models import look_for_dependence
from .._checks.logged import look_for_mixed_rows
from .._checks.mixing import look_for_mixing
from .._checks.remote import compare_with_a_worker
from .._checks.side_sample import look_for_missed_region
from .._checks.traces import wrong_trace
from .._checks.traces_in_use import wrong_in_use
from .._distributions.composed.importance import misses_support
from .._integrands.integrand import Integrand
from .._integrands.trial.trial import Trial
from .._methods.choice import CRUDE
from .._pilot.plan import Plan
from .._pilot.wording import diagnostics_of
from .._questions.question import Question
from .._running.evaluator import Evaluator
from .._running.problem import Problem
from .._running.run import Run
from .._running.sampling import Sampling
from .._running.state import State
from .._statistics.base import Fit, Read, Reading, Sample
from .._statistics.order import Ranked
from .._warnings import Diagnostic, Kind
from .auto import WrongTrace
from .setup import Setup

_SUPPORT = Diagnostic(
    Kind.SUPPORT,
    "the proposal never draws from part of the target's support, so the estimate is right only if "
    "g is zero there. Otherwise, use a proposal with a wider support",
)
_LOST = Diagnostic(
    Kind.NOT_FINITE,
    "g is not finite at draws whose probability is about {:.1g}, which could change the estimate "
    "by as much as its error. They were counted as ordinary ones. Make g finite there, or truncate "
    "an input",
)
_OMITTED = Diagnostic(
    Kind.OMITTED_ROWS,
    "g gave NaN in {:,} of {:,} rows, which were omitted. So the answer is conditional on the "
    "draws at which every call of g for a row works, and may be far from that for all draws",
)
_LOST_MATTERS = 0.25  # of a half-width; a value that is lost may be a few times any that was seen


def faults_of(
    question: Question[Read, Any],
    run: Run,
    setup: Setup,
    sampling: Sampling[Read],
    fit: Read,
    of_fit: list[Diagnostic],
    check: bool,
) -> list[Diagnostic]:
    """All that there is to doubt, with what the checks find. The likely causes come first."""
    problem, state = sampling.problem, sampling.state
    plan, goal, evaluator, averaged = setup.plan, setup.goal, run.evaluator, problem.integrand
    found = (
        compare_with_a_worker(evaluator, problem, sampling.pool, goal.is_capped) if check else []
    )
    if check or plan is not None:
        _require_true_traces_in_use(evaluator, setup, fit, check)
    found += of_fit
    if plan is not None:
        found += _of_the_plan(plan, state, fit, found)
    if setup.borrowed is not None:
        found += setup.borrowed.diagnose(fit)
    if check:  # afterwards, so that a g with a state of its own gives the same estimate
        if setup.mapped is not None or averaged is not setup.integrand:
            problem = Problem(setup.integrand, goal.method, run.seed, goal.last)
        found = _of_the_rows(run, setup, problem, state) + found
    if check and averaged.inputs.weighted and not (averaged.is_integral or goal.is_small):
        sought = question.sought(averaged, fit, plan.largest if plan else ())
        found += look_for_missed_region(evaluator, problem, state.rows, sought)
    return found + _of_the_inputs(averaged) + _of_omitted(fit.sample)


def _of_the_rows(run: Run, setup: Setup, problem: Problem, state: State) -> list[Diagnostic]:
    """Whether they are independent, and g a function of them."""
    goal, g, inputs = setup.goal, setup.integrand.g, setup.integrand.inputs
    if isinstance(inputs, Trial) and not inputs.is_tested:
        return []
    if goal.is_small and not inputs.by_trial and run.log is not None:
        return look_for_mixed_rows(run.evaluator, g, run.log) if g.calls_python else []
    rows = goal.limit if inputs.by_trial and not goal.has_tolerance else state.rows
    return look_for_mixing(run.evaluator, problem, rows) or look_for_dependence(problem, state)


def _require_true_traces_in_use(
    evaluator: Evaluator, setup: Setup, fit: Reading, check: bool
) -> None:
    """Raise WrongTrace for a trace that "auto" made, and a TypeError for one that was asked for."""
    integrand = setup.integrand
    for function in integrand.functions:
        if function.graph and function.outputs and (check or function.is_traced_unasked):
            errors = np.full(len(function.outputs.kinds), math.inf)
            if function is integrand.g and integrand.event is None and isinstance(fit, Fit):
                errors = fit.reach(setup.goal.confidence) / abs(integrand.factor)
            problem = Problem(
                integrand, CRUDE, setup.identity["seed"], setup.goal.last, setup.mapped
            )
            if wrong_in_use(evaluator, problem, function, fit.sample.rows, errors):
                raise WrongTrace if function.is_traced_unasked else wrong_trace(function)


def _of_the_plan(
    plan: Plan, state: State, fit: Reading, found: list[Diagnostic]
) -> list[Diagnostic]:
    """The pilot's diagnostics, but for a heavy tail that the run has found too; and lost rows."""
    said = {each.kind for each in found} & {Kind.HEAVY_TAIL}
    own = [each for each in diagnostics_of(plan) if each.kind not in said]
    if state.lost and _matters(state.lost / state.rows, plan, fit):
        own.append(_LOST.format(state.lost / state.rows))
    return own


def _matters(probability: float, plan: Plan, fit: Reading) -> bool:
    """Whether rows with this probability could move a figure by a fair part of its error."""
    if not isinstance(fit, Fit):  # a quantile moves with the probability beyond it
        tails = cast(Ranked, getattr(fit, "ranked", fit)).figures
        return any(probability > _LOST_MATTERS * figure.share_error for figure in tails)
    spans = fit.sample.extremes[: len(fit.scale), :, 0].sum(axis=1)
    is_event = np.array([kind == "b" for kind in fit.outputs.kinds])
    sizes = np.maximum(np.maximum(spans, np.array(plan.largest or 0)), is_event)
    return bool((probability * sizes > _LOST_MATTERS * 2 * fit.interval.stderr).any())


def _of_omitted(sample: Sample) -> list[Diagnostic]:
    return [_OMITTED.format(sample.omitted, sample.rows)] if sample.omitted else []


def _of_the_inputs(integrand: Integrand) -> list[Diagnostic]:
    inputs = integrand.inputs
    return [_SUPPORT] if inputs.weighted and any(map(misses_support, inputs.laws)) else []
