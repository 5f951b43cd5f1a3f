"""The driver: one call of an estimator, from its arguments to its result."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._checks.mixing import examined
from .._checks.traces import require_true_traces
from .._integrands.model.sources import Departure
from .._integrands.prepare import Calling, either_way, prepare
from .._integrands.trial.program import Program
from .._methods.choice import AUTO, CRUDE, any_method_named
from .._pilot.wording import NO_SEARCH, choice_in_words, learning_in_words, pilot_in_words
from .._questions.question import Answer, Question
from .._running.evaluator import Purpose
from .._running.gauge import Gauge
from .._running.goal import Goal
from .._running.learning import Learner
from .._running.options import Options
from .._running.problem import Problem
from .._running.replay import Replay
from .._running.run import Run
from .._running.sampling import Sampling
from .._running.stopping import StoppingRule, Verdict
from .._statistics.base import Read
from .._warnings import Diagnostic, Kind, messages
from .auto import Outgrown, Planner, WrongTrace
from .borrowed import with_its_method
from .budget import Budget
from .findings import faults_of
from .reviews import Review
from .setup import Setup
from .short_goal import ShortGoal
from .spending import Spending


def answered(
    question: Question[Any, Answer], g: object, inputs: object, options: Options
) -> Answer:
    """Prepare g, choose the points, and sample until the stopping rule ends the run."""
    options = with_its_method(options, question.default_method)
    method = any_method_named(options.method)
    asked = Goal(method if question.has_pilot else AUTO, options)  # before any call of g
    with Run(options, question.kind) as run:
        vectorized = options.vectorized
        if vectorized is None and inputs is not None and run.earlier.was_by_trial:
            vectorized = False
        return either_way(
            lambda vectorized: _by_method(question, run, g, inputs, options, asked, vectorized),
            inputs,
            vectorized,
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
    run.start_again()
    budget = Budget(run, options, method, asked, vectorized is not options.vectorized)
    calling = Calling(
        options.block_size,
        vectorized,
        None if method is AUTO or not question.has_pilot else method.if_dependent,
        question.counts_outcomes,
        None if asked.has_tolerance else asked.last,
        question.name,
        budget.testing,
    )
    prepared = prepare(g, inputs, options.controls, calling)
    budget.settle(prepared)
    if options.check and not budget.is_small:
        prepared = examined(run.evaluator, prepared)
    prepared.fills = () if options.omits else None
    integrand = question.integrand(run, prepared, method)
    if options.check:
        run.evaluator.spare = budget.limit if budget.is_hard else math.inf
        require_true_traces(run.evaluator, Problem(integrand, CRUDE, run.seed, 2))
        run.evaluator.spare = math.inf
    if method is not AUTO:
        goal, identity = (
            question.goal(method, options, asked),
            question.identity(run, method, integrand),
        )
        if budget.is_hard:
            goal = budget.capped(goal, method, integrand)
            identity |= {"replicates": goal.method.replicates}
        if integrand.inputs.freedom:
            goal.advice = ""
        return _answer(question, run, Setup(integrand, goal, identity), budget, options.check)
    planner = Planner(question, run, options, asked, integrand, budget)
    while True:
        try:
            return _answer(question, run, planner.setup(), budget, options.check)
        except (Departure, Outgrown, OverflowError, WrongTrace) as fault:
            run.evaluator.spare = math.inf
            if not planner.rules_out(fault):
                raise


def _answer(
    question: Question[Read, Answer], run: Run, setup: Setup, budget: Budget, check: bool
) -> Answer:
    goal, plan, evaluator = setup.goal, setup.plan, run.evaluator
    averaged = question.averaged(run, setup.integrand)
    problem = Problem(averaged, goal.method, run.seed, goal.last, setup.mapped)
    statistic = question.statistic(averaged, goal, setup.reweighted)
    learner = question.learner(problem) if isinstance(goal, ShortGoal) else None
    review, gauge = Review(question, run, setup, problem, check), Gauge(run.progress, goal)
    # A weighted map takes g where NumPy may complain, and the engine judges the values there.
    quiet = nullcontext() if setup.reweighted is None else np.errstate(all="ignore")
    # Checks of a trace make few calls of g, and the run makes none.
    is_limited = goal.is_capped and setup.integrand.g.graph is None
    with Sampling(run, problem, statistic, setup.identity, gauge, learner) as sampling:
        spending = Spending(goal, sampling, review)
        with quiet:
            fit, verdict = _sampled(
                run, sampling, goal, review, gauge, spending, budget.earlier_rows
            )
        evaluator.spare = (
            spending.left + budget.for_checks(setup.integrand) if is_limited else math.inf
        )
        before = evaluator.journal[Purpose.CHECK]
        found = faults_of(question, run, setup, sampling, fit, verdict.diagnostics, check)
    state = sampling.state
    if verdict.shortfall:
        found.append(Diagnostic(Kind.NOT_CONVERGED, verdict.shortfall))
    state.seconds = run.total_seconds()
    inputs = setup.integrand.inputs
    state.widths, state.coordinates = inputs.widths, getattr(inputs, "coordinates", None)
    if fit.sample.moments.pairs is not None and learner is None:
        state.replay = Replay(problem, state.accumulator)
    n = int(goal.evaluations(state.rows))
    if goal.is_capped or (plan is not None and question.has_pilot):
        n = spending.evaluations
    if is_limited and (plan is None or goal.is_small):
        n += evaluator.journal[Purpose.CHECK] - before
    return question.result(
        state,
        fit,
        goal.confidence,
        n=n,
        method=(goal.method if plan is None else AUTO).name,
        plan=_in_words(question, setup, fit, n, learner, review),
        seed=run.seed,
        omitted=fit.sample.omitted,
        converged=verdict.shortfall is None,
        warnings=messages(found, fit.outputs.label),
        _runs=run.runs(),
    )


def _sampled(
    run: Run,
    sampling: Sampling[Read],
    goal: Goal,
    review: Callable[[Read], Read],
    gauge: Gauge,
    spending: Spending,
    earlier_rows: int,
) -> tuple[Read, Verdict]:
    """The loop: draw up to the next look, fit, and ask whether to stop."""
    gauge.start(sampling.rows)
    first = max(sampling.rows, earlier_rows)
    rule = StoppingRule(goal, first, sampling.next_cut, run.elapsed, spending.affordable)
    while True:
        sampling.advance(rule.look)
        fit = sampling.fitted()
        if rule.may_stop(fit):
            run.evaluator.spare = spending.for_a_review
            fit = sampling.reviewed(fit, review)
            run.evaluator.spare = math.inf
            if verdict := rule.verdict(fit, sampling.statistic.diagnose):
                is_short = verdict.shortfall is not None or not goal.has_tolerance
                if is_short and getattr(goal, "is_provisional", False) and not rule.is_timed_out:
                    raise Outgrown(sampling.rows * goal.cost)
                gauge.show(fit)
                run.progress.is_complete = verdict.shortfall is None
                return fit, verdict
        gauge.forecast(fit)
        rule.move_on(fit)


def _in_words(
    question: Question[Read, Any],
    setup: Setup,
    fit: Read,
    n: int,
    learner: Learner | None,
    review: Review[Read],
) -> str | None:
    """The result's plan."""
    integrand, plan = setup.integrand, setup.plan
    if plan is None:
        return NO_SEARCH if setup.goal.is_capped and review.has_no_search else None
    lines = choice_in_words(plan, integrand.g.name)
    if isinstance(program := integrand.g.function, Program) and integrand.g.graph is None:
        lines.insert(len(lines) - 1, program.in_words())
    if isinstance(setup.goal, ShortGoal):
        found = learner and learner.found
        lines += learning_in_words(found.explained, found.used) if found else [NO_SEARCH]
    elif setup.borrowed is not None and question.has_pilot:
        lines.append("Took that plan from an earlier result, with no pilot.")
    elif question.has_pilot:
        crude_rows: float = fit.sample.rows
        if plan.points != "crude" or integrand.controls:
            crude_rows = question.gain(integrand, plan.crude, fit)
        lines += pilot_in_words(plan, crude_rows / n)
    return "\n".join(lines)
