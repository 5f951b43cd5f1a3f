"""The driver: one call of an estimator, from its arguments to its result."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._checks.free_models import look_for_dependence
from .._checks.mixing import examined, look_for_mixing
from .._checks.remote import compare_with_a_worker
from .._checks.side_sample import look_for_missed_region
from .._checks.traces import require_true_traces
from .._integrands.model.sources import Departure
from .._integrands.prepare import Calling, either_way, prepare
from .._integrands.trial.program import Program
from .._methods.choice import AUTO, CRUDE, any_method_named
from .._pilot.wording import choice_in_words, pilot_in_words
from .._questions.question import Answer, Question
from .._running.gauge import Gauge
from .._running.goal import Goal
from .._running.options import Options
from .._running.problem import Problem
from .._running.replay import Replay
from .._running.run import Run
from .._running.sampling import Sampling
from .._running.stopping import StoppingRule, Verdict
from .._statistics.base import Read
from .._warnings import Diagnostic, Kind, messages
from .auto import Planner, WrongTrace
from .borrowed import with_its_method
from .findings import of_omitted, of_the_inputs, of_the_plan, require_true_traces_in_use
from .reviews import Review
from .setup import Setup


def answered(
    question: Question[Any, Answer], g: object, inputs: object, options: Options
) -> Answer:
    """Prepare g, choose the points, and sample until the stopping rule ends the run."""
    options = with_its_method(options, question.default_method)
    method = any_method_named(options.method)
    asked = Goal(method if question.has_pilot else AUTO, options)  # before any call of g
    with Run(options, question.kind) as run:
        return either_way(
            lambda vectorized: _by_method(question, run, g, inputs, options, asked, vectorized),
            inputs,
            options.vectorized,
        )


def _by_method(
    question: Question[Any, Answer],
    run: Run,
    g: object,
    inputs: object,
    options: Options,
    asked: Goal,
    vectorized: bool | None,
) -> Answer:
    method = any_method_named(options.method)
    calling = Calling(
        options.block_size,
        vectorized,
        None if method is AUTO or not question.has_pilot else method.if_dependent,
        question.counts_outcomes,
        None if asked.has_tolerance else asked.last,
        question.name,
    )
    prepared = prepare(g, inputs, options.controls, calling)
    prepared = examined(run.evaluator, prepared) if options.check else prepared
    prepared.fills = () if options.omits else None
    integrand = question.integrand(run, prepared, method)
    if options.check:
        require_true_traces(run.evaluator, Problem(integrand, CRUDE, run.seed, 2))
    if method is not AUTO:
        goal = question.goal(method, options, asked)
        if integrand.inputs.freedom:
            goal.advice = ""
        setup = Setup(integrand, goal, question.identity(run, method, integrand))
        return _answer(question, run, setup, options.check)
    planner = Planner(question, run, options, asked, integrand)
    while True:
        try:
            return _answer(question, run, planner.setup(), options.check)
        except (Departure, OverflowError, WrongTrace) as fault:
            if not planner.rules_out(fault):
                raise


def _answer(question: Question[Read, Answer], run: Run, setup: Setup, check: bool) -> Answer:
    goal, plan, evaluator = setup.goal, setup.plan, run.evaluator
    averaged = question.averaged(run, setup.integrand)
    problem = Problem(averaged, goal.method, run.seed, goal.last, setup.mapped)
    statistic = question.statistic(averaged, goal, setup.reweighted)
    review = Review(question, run, setup, problem, check)
    gauge = Gauge(run.progress, goal)
    # A weighted map takes g where NumPy may complain, and the engine judges the values there.
    quiet = nullcontext() if setup.reweighted is None else np.errstate(all="ignore")
    with quiet, evaluator.pool(problem, problem.accumulate) as pool:
        sampling = Sampling(run, problem, statistic, setup.identity, pool, gauge)
        fit, verdict = _sampled(run, sampling, goal, review, gauge)
        found = compare_with_a_worker(evaluator, problem, pool) if check else []
    if check or plan is not None:
        require_true_traces_in_use(evaluator, setup, fit, check)
    state = sampling.state
    state.seconds = run.total_seconds()
    inputs = setup.integrand.inputs
    state.widths, state.coordinates = inputs.widths, getattr(inputs, "coordinates", None)
    if fit.sample.moments.pairs is not None:
        state.replay = Replay(problem, state.accumulator)
    found += verdict.diagnostics
    if plan is not None:
        found += of_the_plan(plan, state, fit, found)
    if setup.borrowed is not None:
        found += setup.borrowed.diagnose(fit)
    if check:  # afterwards, so that a g with a state of its own gives the same estimate
        if setup.mapped is not None or averaged is not setup.integrand:
            problem = Problem(setup.integrand, goal.method, run.seed, goal.last)
        faults = look_for_mixing(evaluator, problem, state.rows) or look_for_dependence(
            problem, state
        )
        found = faults + found
    if check and averaged.inputs.weighted and not averaged.is_integral:
        sought = question.sought(averaged, fit, plan.largest if plan else ())
        found += look_for_missed_region(evaluator, problem, state.rows, sought)
    found += of_the_inputs(averaged) + of_omitted(fit.sample)
    if verdict.shortfall:
        found.append(Diagnostic(Kind.NOT_CONVERGED, verdict.shortfall))
    return question.result(
        state,
        fit,
        goal.confidence,
        seed=run.seed,
        omitted=fit.sample.omitted,
        converged=verdict.shortfall is None,
        warnings=messages(found, fit.outputs.label),
        **_cost(question, setup, sampling, fit),
    )


def _sampled(
    run: Run, sampling: Sampling[Read], goal: Goal, review: Callable[[Read], Read], gauge: Gauge
) -> tuple[Read, Verdict]:
    """The loop: draw up to the next look, fit, and ask whether to stop."""
    gauge.start(sampling.rows)
    rule = StoppingRule(goal, sampling.rows, sampling.next_cut, run.elapsed)
    while True:
        sampling.advance(rule.look)
        fit = sampling.fitted()
        if rule.may_stop(fit):
            fit = sampling.reviewed(fit, review)
            if verdict := rule.verdict(fit, sampling.statistic.diagnose):
                gauge.show(fit)
                run.progress.is_complete = verdict.shortfall is None
                return fit, verdict
        gauge.forecast(fit)
        rule.move_on()


def _cost(
    question: Question[Read, Any], setup: Setup, sampling: Sampling[Read], fit: Read
) -> dict[str, Any]:
    """The result's n, method and plan. Only a run with a pilot counts its looks and probes."""
    integrand, goal, plan, state = setup.integrand, setup.goal, setup.plan, sampling.state
    n = int(goal.evaluations(state.rows))
    if plan is None:
        return {"n": n, "method": goal.method.name}
    lines = choice_in_words(plan, integrand.g.name)
    if isinstance(program := integrand.g.function, Program) and integrand.g.graph is None:
        lines.insert(len(lines) - 1, program.in_words())
    if question.has_pilot:
        n = int(goal.evaluations(state.rows + state.discarded)) + sampling.probed
        crude_rows: float = state.rows
        if plan.points != "crude" or integrand.controls:
            crude_rows = question.gain(integrand, plan.crude, fit)
        if setup.borrowed is None:
            lines += pilot_in_words(plan, crude_rows / n)
        else:
            lines.append("Took that plan from an earlier result, with no pilot.")
    return {"n": n, "method": AUTO.name, "plan": "\n".join(lines)}
