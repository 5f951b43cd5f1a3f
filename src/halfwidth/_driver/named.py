"""One phase, by the method that the user chose."""

from .._checks.traces import require_true_traces
from .._integrands.binding import inputs_of
from .._integrands.control import check_controls
from .._integrands.model.model import Model
from .._methods.choice import method_named
from .._questions.question import Answer, Question
from .._running.goal import Goal
from .._running.options import Options
from .._running.phase import Phase
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Read


def run_single(
    question: Question[Read, Answer], g: object, inputs: object, options: Options
) -> Answer:
    method = method_named(options.method)
    goal = Goal(method, options)
    with Run(options, question.kind) as run:
        laws = inputs_of(g, inputs, options.block_size, method.if_dependent)
        if isinstance(laws, Model) and laws.freedom:
            goal.advice = ""
        integrand = question.integrand(run, g, laws, check_controls(options.controls))
        problem = Problem(integrand, method, run.seed, goal.last)
        if options.check:
            require_true_traces(problem)
        review = question.review_of(problem, options.check)
        identity = question.identity(run, method, integrand)
        statistic = question.statistic(integrand, goal)
        outcome = Phase(run, problem, statistic, goal, identity, review).finish()
    return question.answer(problem, goal, outcome, options.check, n=run.finished_rows)
